"""From a file of particles to its rows. The format is told by the content, not by the suffix.

A new format needs a reader that returns a `ParticleTable`, and a branch in `read_particle_table`.
"""

from pathlib import Path

from fddlm.base.exceptions import InputError, warn
from fddlm.base.text import decode, read_bytes
from fddlm.problem_file.particle_tables import lammps
from fddlm.problem_file.particle_tables.delimited import read_delimited
from fddlm.problem_file.particle_tables.rows import ParticleRow, ParticleTable, TableContext

# 64 MB leaves some 600 bytes for each of the most particles that a table may have.
_LARGEST_FILE_BYTES = 2**26


def read_particle_table(path: Path, context: TableContext) -> ParticleTable:
    """Read a table in any known format. With `materials`, a row's type is its material."""
    text = _read_text(path)
    if lammps.is_dump(text):
        table = lammps.read_dump(text, path.name)
    elif lammps.is_data_file(text):
        table = lammps.read_data_file(text)
    else:
        table = ParticleTable(read_delimited(text, path, context))

    if context.has_materials:
        for row in table.rows:
            if "type" in row.cells:
                row.cells["material"] = row.cells["type"]
    else:
        _warn_of_unused_types(table.rows, path.name)
    return table


def _read_text(path: Path) -> str:
    content = read_bytes(path, _LARGEST_FILE_BYTES + 1)
    if len(content) > _LARGEST_FILE_BYTES:
        raise InputError(f"is larger than {_LARGEST_FILE_BYTES // 2**20} MB: check the path")
    text = decode(content).replace("\N{NO-BREAK SPACE}", " ")
    if "\0" in text:
        raise InputError("is not text: save it as CSV, with a first row such as x,y,radius")
    return text


def _warn_of_unused_types(rows: list[ParticleRow], file_name: str) -> None:
    types = {row.cells.get("type") for row in rows}
    if len(types) > 1:
        warn(
            f"{file_name}: the {len(types)} types of particle are not used: to tell them apart, "
            "list them under `materials`",
            UserWarning,
        )

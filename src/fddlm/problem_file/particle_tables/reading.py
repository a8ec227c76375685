"""From a file to its rows, whatever its format."""

from pathlib import Path

from fddlm.base.exceptions import InputError, warn
from fddlm.base.text import decode, read_bytes
from fddlm.problem_file.particle_tables import lammps
from fddlm.problem_file.particle_tables.delimited import read_delimited
from fddlm.problem_file.particle_tables.rows import Table, Wanted

_LARGEST_FILE = 2**26


def read_table(path: Path, wanted: Wanted) -> Table:
    content = read_bytes(path, _LARGEST_FILE + 1)
    if len(content) > _LARGEST_FILE:
        raise InputError(f"is larger than {_LARGEST_FILE >> 20} MB: check the path")
    text = decode(content).replace("\N{NO-BREAK SPACE}", " ")
    if "\0" in text:
        raise InputError("is not text: save it as CSV, with a first row such as x,y,radius")
    if lammps.is_dump(text):
        table = lammps.read_dump(text, path.name)
    elif lammps.is_data_file(text):
        table = lammps.read_data_file(text)
    else:
        table = Table(read_delimited(text, path, wanted))
    types = {row.cells.get("type") for row in table.rows}
    if len(types) > 1 and not wanted.has_materials:
        warn(
            f"{path.name}: the {len(types)} types of particle are not used: to tell them apart, "
            "list them under `materials`",
            UserWarning,
        )
    for row in table.rows:
        if "type" in row.cells and wanted.has_materials:
            row.cells["material"] = row.cells["type"]
    return table

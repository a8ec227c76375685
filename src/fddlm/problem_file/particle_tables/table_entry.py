"""An item of a problem file's `inclusions` that has the key `table`, turned into inclusions.

Start at `read_table_entry`. It reads the rows, finds the centre, the radius and the properties of
each, and keeps one row for each particle. A property comes from the first of these that has it:
the row's own column, the row's material under `materials`, and the keys beside `table`.
"""

import unicodedata
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from fddlm.base.arrays import Floats, Integers, format_point
from fddlm.base.exceptions import InputError, unknown_name, warn
from fddlm.base.yaml_files import as_number
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh
from fddlm.problem_file.entries import Entry, prefixing_errors
from fddlm.problem_file.inclusions import Inclusion, read_path
from fddlm.problem_file.materials import INFINITY_SPELLINGS, PROPERTY_READERS, read_properties
from fddlm.problem_file.particle_tables.duplicates import originals_of_images, originals_of_repeats
from fddlm.problem_file.particle_tables.headings import PROPERTY_COLUMNS
from fddlm.problem_file.particle_tables.reading import read_particle_table
from fddlm.problem_file.particle_tables.rows import ParticleRow, ParticleTable, TableContext
from fddlm.problem_file.particle_tables.sizes import (
    SHAPE_COLUMNS,
    SIZE_COLUMNS,
    may_not_be_round,
    radius_of,
)
from fddlm.problem_file.particles import MOST_PARTICLES, make_particles

# The table's own box agrees with `box` within this fraction, which allows for four typed digits.
_PERIOD_TOLERANCE = 1e-3

_Properties = dict[str, Any]  # keyword arguments for `Inclusion`


def read_table_entry(
    entry: Entry, folder: Path, background: AnyMesh, periodic: bool
) -> tuple[Path, list[Inclusion]]:
    """Return the path of the table, which is relative to `folder`, and its inclusions.

    If the box is `periodic`, the periodic images of a particle count as one.
    """
    keys = entry.mapping(["table", "radius", "h", "materials", *PROPERTY_READERS])
    path = read_path(keys["table"], folder)
    defaults = read_properties(keys)
    default_radius = keys["radius"].number(positive=True) if "radius" in keys else None
    materials = _read_materials(keys["materials"]) if "materials" in keys else {}
    periodic_box = background if periodic and isinstance(background, Grid) else None
    context = TableContext(
        background.dim, has_radius=default_radius is not None, has_materials=bool(materials)
    )

    with prefixing_errors(f"{entry.location}: {path.name}"):
        table = read_particle_table(path, context)
        rows = table.rows
        _require_usable_rows(rows, context)
        centres, radii = _centres_and_radii(rows, background.dim, default_radius, path.name)
        properties = [_row_properties(row, defaults, materials) for row in rows]
        originals = _originals(rows, centres, radii, periodic_box, path.name)
        _require_same_properties(rows, properties, originals)
    if periodic_box is not None:
        _warn_of_other_periods(table, periodic_box, path.name)

    distinct = np.flatnonzero(originals == np.arange(len(rows))).tolist()
    locations = [f"{path.name}: line {rows[index].line}" for index in distinct]
    particles = make_particles(
        locations, centres[distinct].tolist(), radii[distinct].tolist(), keys
    )
    inclusions = [
        Inclusion(particle, **properties[index])
        for particle, index in zip(particles, distinct, strict=True)
    ]
    return path, inclusions


def _require_usable_rows(rows: list[ParticleRow], context: TableContext) -> None:
    if len(rows) > MOST_PARTICLES:
        raise InputError(f"has {len(rows):,} particles, and the limit is {MOST_PARTICLES:,}")
    if context.has_materials and not any("material" in row.cells for row in rows):
        raise InputError("names no material: add a column `material`, or remove `materials`")


def _numeric_cell(row: ParticleRow, column: str) -> Entry:
    """Return a cell as an entry. It must be a plain number, since a table holds no formulas."""
    if column not in row.cells:
        raise InputError(f"{column} is missing: add it")
    text = row.cells[column]
    is_infinite_resistance = column == "resistance" and text.lower() in INFINITY_SPELLINGS
    if isinstance(as_number(text), str) and not is_infinite_resistance:
        raise InputError(f"{column} must be a plain number with no unit, not {text[:40]!r}")
    return Entry(text, column)


# The geometry


def _centres_and_radii(
    rows: list[ParticleRow], dim: int, default_radius: float | None, file_name: str
) -> tuple[Floats, Floats]:
    """Return the centres `(n, d)` and the radii, and warn if any particle may not be round."""
    centres = []
    radii = []
    elongated_lines = []
    for row in rows:
        with prefixing_errors(f"line {row.line}"):
            centres.append(_centre(row, dim))
            sizes = _numbers_in(row, SIZE_COLUMNS, positive=True)
            radius = radius_of(sizes, default_radius)
            shape = _numbers_in(row, SHAPE_COLUMNS)
        radii.append(radius)
        if may_not_be_round(sizes, shape, radius):
            elongated_lines.append(row.line)
    if elongated_lines:
        warn(
            f"{file_name}: {len(elongated_lines):,} of the particles may not be round, as on line "
            f"{elongated_lines[0]}, but all are taken to be: give those as shapes of their own",
            UserWarning,
        )
    return np.array(centres), np.array(radii)


def _centre(row: ParticleRow, dim: int) -> list[float]:
    if dim == 2 and "z" in row.cells and _numeric_cell(row, "z").number() != 0:
        raise InputError("has a z, but the problem is 2D: remove the column, or give a 3D box")
    return [_numeric_cell(row, axis).number() for axis in "xyz"[:dim]]


def _numbers_in(
    row: ParticleRow, columns: tuple[str, ...], positive: bool = False
) -> dict[str, float]:
    """Return the numbers in those of the columns that the row has."""
    present = [column for column in columns if column in row.cells]
    return {column: _numeric_cell(row, column).number(positive) for column in present}


# The properties


def _read_materials(section: Entry) -> dict[str, _Properties]:
    """Return the properties of each material, by its normalized name."""
    materials = {}
    for name, entry in section.mapping().items():
        key = _normalized_name(name)
        if key in materials:
            raise entry.error("differs from another name only in its letter case: rename it")
        materials[key] = read_properties(entry.mapping(PROPERTY_READERS))
    return materials


def _normalized_name(name: str) -> str:
    """Return a material's name in a form that ignores letter case, spacing and number formats."""
    number = as_number(name)
    if not isinstance(number, str):  # numpy writes the type 1 as 1.000e+00
        name = f"{number:.15g}"
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _row_properties(
    row: ParticleRow, defaults: _Properties, materials: Mapping[str, _Properties]
) -> _Properties:
    with prefixing_errors(f"line {row.line}"):
        present = [column for column in PROPERTY_COLUMNS if column in row.cells]
        from_columns = read_properties({column: _numeric_cell(row, column) for column in present})
        from_material = {}
        if "material" in row.cells:
            from_material = _material_named(row.cells["material"], materials)
        properties = defaults | from_material | from_columns
        if "beta2" not in properties:
            raise InputError(
                "beta2 is missing: give it beside `table`, in a material, or in a column"
            )
    return properties


def _material_named(name: str, materials: Mapping[str, _Properties]) -> _Properties:
    if "\N{REPLACEMENT CHARACTER}" in name:
        raise InputError("is not in UTF-8: save the table as CSV UTF-8")
    if not materials:
        raise InputError(
            f"names the material {name!r}: state it beside `table`, as "
            f"`materials: {{{name}: {{beta2: 10}}}}`"
        )
    key = _normalized_name(name)
    if key not in materials:
        raise unknown_name("material", name, materials)
    return materials[key]


# Rows that stand for one particle


def _originals(
    rows: list[ParticleRow],
    centres: Floats,
    radii: Floats,
    periodic_box: Grid | None,
    file_name: str,
) -> Integers:
    """Return for each row the index of the row that is kept for its particle."""
    originals = originals_of_repeats(centres, radii)
    repeats = np.flatnonzero(originals != np.arange(len(rows)))
    if len(repeats):
        repeat = rows[repeats[0]]
        original = rows[originals[repeats[0]]]
        warn(
            f"{file_name}: {len(repeats):,} of the rows repeat a particle, as line {repeat.line} "
            f"does that of line {original.line}. Each particle counts once",
            UserWarning,
        )
    if periodic_box is None:
        return originals

    # Images are sought among the distinct rows, and a repeat follows the row that it repeats.
    distinct, distinct_of_row = np.unique(originals, return_inverse=True)
    distinct_rows = [rows[index] for index in distinct]
    kept = originals_of_images(distinct_rows, centres[distinct], radii[distinct], periodic_box)
    return distinct[kept][distinct_of_row]


def _require_same_properties(
    rows: list[ParticleRow], properties: list[_Properties], originals: Integers
) -> None:
    for index, original in enumerate(originals.tolist()):
        if properties[index] != properties[original]:
            raise InputError(
                f"lines {rows[original].line} and {rows[index].line} are one particle, with "
                "different properties: keep one"
            )


def _warn_of_other_periods(table: ParticleTable, periodic_box: Grid, file_name: str) -> None:
    """Warn if the simulation that wrote the table had a box of another size."""
    dim = periodic_box.dim
    if table.box is None or table.box.shape[1] < dim:
        return
    lower, upper = table.box[:, :dim]
    periods = periodic_box.upper - periodic_box.lower
    if not np.allclose(upper - lower, periods, rtol=_PERIOD_TOLERANCE, atol=0):
        warn(
            f"{file_name}: its own box is from {format_point(lower)} to {format_point(upper)}, but "
            "the particles repeat with `box`, which has another size: make the two agree",
            UserWarning,
        )

"""Many disks or balls from one entry of a problem file: a table, or a random packing."""

import functools
import math
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fddlm.base.arrays import Floats, format_point
from fddlm.base.exceptions import InputError, unknown_name, warn
from fddlm.base.memory import require_memory
from fddlm.base.yaml_files import as_number
from fddlm.mesh import shapes
from fddlm.mesh.curved.curves import Ellipse, Sphere
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh, trusted_mesh
from fddlm.mesh.shapes.packing import radius_for, random_centres
from fddlm.problem_file.entries import Entry, about
from fddlm.problem_file.inclusions import Inclusion, MeshSource, named_file
from fddlm.problem_file.materials import INFINITE, PROPERTIES, read_properties
from fddlm.problem_file.particle_tables.copies import duplicates, periodic_images
from fddlm.problem_file.particle_tables.headings import PROPERTY_COLUMNS
from fddlm.problem_file.particle_tables.reading import read_table
from fddlm.problem_file.particle_tables.rows import Row, Table, Wanted
from fddlm.problem_file.particle_tables.sizes import (
    SHAPES,
    SIZES,
    is_elongated,
    may_not_be_round,
    radius_of,
)

_LEAST_CELLS = 2  # along a radius, unless `h` is given: with fewer, a ball is a rounded cube
_MOST_SIZES = 8  # that are each meshed for themselves
_RUNGS = 4  # meshes to a doubling of the radius: h is then met within 9%
_GAP = 0.1  # of the radius, by default
_MOST_PARTICLES = 100_000
_SAME_PERIOD = 1e-3  # the rounding of a box that is typed with four digits
_BYTES_PER_CELL = 150  # points, cells and their copies side by side


@dataclass(frozen=True)
class Particle(MeshSource):
    """A scaled copy of a unit disk or ball."""

    count: int = 1  # of the particles that come with it
    is_one_of_many_sizes: bool = False

    def mesh(self, default_h: float, scale: float = 1.0) -> Mesh:
        centre, radius = tuple(self.arguments["center"]), self.arguments["radius"]
        h = scale * self.arguments.get("h", min(default_h, radius / _LEAST_CELLS))
        across = radius / h
        if self.is_one_of_many_sizes:
            across = 2 ** (round(_RUNGS * math.log2(across)) / _RUNGS)
        with about(self.place):
            unit = _unit_mesh(len(centre), across, self.count)
        curve = Ellipse(centre, radius, radius) if unit.dim == 2 else Sphere(centre, radius)
        mesh = trusted_mesh(radius * unit.points + centre, unit.cells, curve)
        mesh.boundary = unit.boundary
        return mesh


@functools.lru_cache(64)
def _unit_mesh(dim: int, across: float, copies: int) -> Mesh:
    mesh = (shapes.disk if dim == 2 else shapes.ball)(np.zeros(dim), 1, 1 / across)
    cells = copies * mesh.cell_count
    require_memory(_BYTES_PER_CELL * cells, f"meshing {copies:,} particles", "use a larger h")
    return mesh


def _particles(
    places: list[str], centres: list[list[float]], radii: list[float], given: Mapping[str, Entry]
) -> list[Particle]:
    size = {"h": given["h"].number(positive=True)} if "h" in given else {}
    shape, sizes = "disk" if len(centres[0]) == 2 else "ball", len(set(radii))
    copies = max(1, len(radii) // sizes)
    return [
        Particle(place, shape, {"center": c, "radius": r, **size}, copies, sizes > _MOST_SIZES)
        for place, c, r in zip(places, centres, radii, strict=True)
    ]


def read_packing(entry: Entry, background: AnyMesh, periodic: bool) -> list[Inclusion]:
    given = entry.mapping(["packing", "h", *PROPERTIES], ["beta2"])
    section, properties = given["packing"], read_properties(given)
    asked = section.mapping(("count", "fraction", "gap", "seed"), ("count", "fraction"))
    if not isinstance(background, Grid):
        raise section.fault(
            "fills a `box`: for another background, list the particles in a `table`"
        )
    count = asked["count"].whole_number(1, _MOST_PARTICLES)
    if (fraction := asked["fraction"].number(positive=True)) >= 1:
        raise asked["fraction"].fault("must be below 1: write 40% as 0.4")
    radius = radius_for(background, count, fraction)
    gap = asked["gap"].number() if "gap" in asked else _GAP * radius
    if gap < 0:
        raise asked["gap"].fault("must be zero or positive")
    seed = asked["seed"].whole_number(0, 2**53) if "seed" in asked else 0
    with about(section.place):
        centres = random_centres(background, count, radius, gap, seed, periodic).tolist()
    places = [f"{section.place}: particle {index}" for index in range(count)]
    sources = _particles(places, centres, [radius] * count, given)
    return [Inclusion(source, **properties) for source in sources]


def read_tabled(
    entry: Entry, folder: Path, background: AnyMesh, periodic: bool
) -> tuple[Path, list[Inclusion]]:
    """A row's own columns count before its material, and that before the entry's keys."""
    given = entry.mapping(["table", "radius", "h", "materials", *PROPERTIES])
    path, shared = named_file(given["table"], folder), read_properties(given)
    radius = given["radius"].number(positive=True) if "radius" in given else None
    materials = _materials(given["materials"]) if "materials" in given else {}
    cell = background if periodic and isinstance(background, Grid) else None
    with about(f"{entry.place}: {path.name}"):
        table = read_table(path, Wanted(background.dim, radius is not None, bool(materials)))
        rows = table.rows
        if len(rows) > _MOST_PARTICLES:
            raise InputError(f"has {len(rows):,} particles, and the limit is {_MOST_PARTICLES:,}")
        if materials and not any("material" in row.cells for row in rows):
            raise InputError("names no material: add a column `material`, or remove `materials`")
        centres, radii = _shapes(rows, background.dim, radius, path.name)
        properties = []
        for row in rows:
            with about(f"line {row.line}"):
                properties.append(_properties(row, shared, materials))
        kept = _distinct(rows, centres, radii, properties, cell, path.name)
    if cell is not None:
        _check_periods(table, cell, path.name)
    places = [f"{path.name}: line {rows[index].line}" for index in kept]
    sources = _particles(places, centres[kept].tolist(), radii[kept].tolist(), given)
    return path, [Inclusion(s, **properties[k]) for s, k in zip(sources, kept, strict=True)]


def _shapes(rows: list[Row], dim: int, shared: float | None, source: str) -> tuple[Floats, Floats]:
    """Give the centres and the radii."""
    centres, radii, misshapen = [], [], []
    for row in rows:
        with about(f"line {row.line}"):
            centres.append(_centre(row, dim))
            sizes = {c: _cell(row, c).number(positive=True) for c in SIZES if c in row.cells}
            radii.append(radius_of(sizes, shared))
            shape = {c: _cell(row, c).number() for c in SHAPES if c in row.cells}
        if may_not_be_round(sizes, radii[-1]) or is_elongated(shape):
            misshapen.append(row.line)
    if misshapen:
        warn(
            f"{source}: {len(misshapen):,} of the particles may not be round, as on line "
            f"{misshapen[0]}, but all are taken to be: give those as shapes of their own",
            UserWarning,
        )
    return np.array(centres), np.array(radii)


def _distinct(
    rows: list[Row],
    centres: Floats,
    radii: Floats,
    properties: list[dict[str, Any]],
    cell: Grid | None,
    source: str,
) -> list[int]:
    """Choose one row for each particle. In a periodic `cell`, its images are that particle too."""
    originals, every = duplicates(centres, radii), np.arange(len(rows))
    if len(repeated := np.flatnonzero(originals != every)):
        first, second = rows[originals[repeated[0]]].line, rows[repeated[0]].line
        warn(
            f"{source}: {len(repeated):,} of the rows repeat a particle, as line {second} does "
            f"that of line {first}. Each particle counts once",
            UserWarning,
        )
    if cell is not None:
        own, groups = np.unique(originals, return_inverse=True)
        images = periodic_images([rows[k] for k in own], centres[own], radii[own], cell)
        originals = own[images][groups]
    for index, original in enumerate(originals.tolist()):
        if properties[index] != properties[original]:
            raise InputError(
                f"lines {rows[original].line} and {rows[index].line} are one particle, with "
                "different properties: keep one"
            )
    return np.flatnonzero(originals == every).tolist()


def _check_periods(table: Table, cell: Grid, source: str) -> None:
    if table.box is None or table.box.shape[1] < cell.dim:
        return
    lower, upper = table.box[:, : cell.dim]
    if not np.allclose(upper - lower, cell.upper - cell.lower, rtol=_SAME_PERIOD, atol=0):
        warn(
            f"{source}: its own box is from {format_point(lower)} to {format_point(upper)}, but "
            "the particles repeat with `box`, which has another size: make the two agree",
            UserWarning,
        )


def _folded(name: str) -> str:
    if not isinstance(number := as_number(name), str):  # numpy writes the type 1 as 1.000e+00
        name = f"{number:.15g}"
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _materials(section: Entry) -> dict[str, dict[str, Any]]:
    materials = {}
    for name, entry in section.mapping().items():
        if _folded(name) in materials:
            raise entry.fault("differs from another name only in its letter case: rename it")
        materials[_folded(name)] = read_properties(entry.mapping(PROPERTIES))
    return materials


def _cell(row: Row, column: str) -> Entry:
    if column not in row.cells:
        raise InputError(f"{column} is missing: add it")
    cell = row.cells[column]
    insulates = column == "resistance" and cell.lower() in INFINITE
    if isinstance(as_number(cell), str) and not insulates:
        raise InputError(f"{column} must be a plain number with no unit, not {cell[:40]!r}")
    return Entry(cell, column)


def _centre(row: Row, dim: int) -> list[float]:
    if dim == 2 and "z" in row.cells and _cell(row, "z").number():
        raise InputError("has a z, but the problem is 2D: remove the column, or give a 3D box")
    return [_cell(row, axis).number() for axis in "xyz"[:dim]]


def _properties(
    row: Row, shared: dict[str, Any], materials: Mapping[str, dict[str, Any]]
) -> dict[str, Any]:
    own = read_properties({c: _cell(row, c) for c in PROPERTY_COLUMNS if c in row.cells})
    if (name := row.cells.get("material")) is not None:
        if "\N{REPLACEMENT CHARACTER}" in name:
            raise InputError("is not in UTF-8: save the table as CSV UTF-8")
        if not materials:
            raise InputError(
                f"names the material {name!r}: state it beside `table`, as "
                f"`materials: {{{name}: {{beta2: 10}}}}`"
            )
        if _folded(name) not in materials:
            raise unknown_name("material", name, materials)
        own = materials[_folded(name)] | own
    if "beta2" not in (properties := shared | own):
        raise InputError("beta2 is missing: give it beside `table`, in a material, or in a column")
    return properties

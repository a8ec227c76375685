"""Many disks or balls from one entry of a problem file: a table, or a random packing."""

import functools
import math
import unicodedata
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fddlm.base.exceptions import InputError, unknown_name
from fddlm.base.memory import require_memory
from fddlm.base.yaml_files import as_number
from fddlm.mesh import shapes
from fddlm.mesh.curves import Ellipse, Sphere
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh, trusted_mesh
from fddlm.mesh.packing import radius_for, random_centres
from fddlm.problem_file.entries import Entry, about
from fddlm.problem_file.inclusions import Inclusion, MeshSource, named_file
from fddlm.problem_file.materials import INFINITE, PROPERTIES, read_properties
from fddlm.problem_file.particle_table import PROPERTY_COLUMNS, Row, read_table

_LEAST_CELLS = 2  # along a radius, unless `h` is given: with fewer, a ball is a rounded cube
_MOST_SIZES = 8  # that are each meshed for themselves
_RUNGS = 4  # meshes to a doubling of the radius: h is then met within 9%
_GAP = 0.1  # of the radius, by default
_MOST_PARTICLES = 100_000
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


def read_tabled(entry: Entry, folder: Path, dim: int) -> tuple[Path, list[Inclusion]]:
    """A row's own columns count before its material, and that before the entry's keys."""
    given = entry.mapping(["table", "radius", "h", "materials", *PROPERTIES])
    path, shared = named_file(given["table"], folder), read_properties(given)
    radius = given["radius"].number(positive=True) if "radius" in given else None
    materials = _materials(given["materials"]) if "materials" in given else {}
    with about(f"{entry.place}: {path.name}"):
        rows = read_table(path)
        if len(rows) > _MOST_PARTICLES:
            raise InputError(f"has {len(rows):,} particles, and the limit is {_MOST_PARTICLES:,}")
        if materials and not any("material" in row.cells for row in rows):
            raise InputError("names no material: add a column `material`, or remove `materials`")
        centres, radii, properties = [], [], []
        for row in rows:
            with about(f"line {row.line}"):
                centres.append(_centre(row, dim))
                radii.append(_radius(row, radius))
                properties.append(_properties(row, shared, materials))
    sources = _particles([f"{path.name}: line {row.line}" for row in rows], centres, radii, given)
    return path, [Inclusion(s, **own) for s, own in zip(sources, properties, strict=True)]


def _folded(name: str) -> str:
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


def _radius(row: Row, shared: float | None) -> float:
    if "diameter" in row.cells:
        return _cell(row, "diameter").number(positive=True) / 2
    if "radius" in row.cells:
        return _cell(row, "radius").number(positive=True)
    if shared is None:
        raise InputError("radius is missing: give it in a column, or as a key beside `table`")
    return shared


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

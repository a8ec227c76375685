"""A solution as VTU files for ParaView."""

from collections.abc import Mapping
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Selection
from fddlm.base.atomic import PathLike
from fddlm.fem.fields import Field
from fddlm.fem.geometry import CellPoints
from fddlm.mesh.checks import without_unused
from fddlm.mesh.files.writing import write_blocks
from fddlm.mesh.topology import number_nodes
from fddlm.results.cut_cells import piece_simplices
from fddlm.results.fields import ComposedField
from fddlm.results.record import Record, known_indicators

# By cell, VTK's cells that hold a quadratic field, and one with a bubble too.
_QUADRATIC = {
    "quad": ("quad9", "quad9"),
    "hexahedron": ("hexahedron27", "hexahedron27"),
    "triangle": ("triangle6", "VTK_LAGRANGE_TRIANGLE"),
    "tetra": ("tetra10", "VTK_LAGRANGE_TETRAHEDRON"),
}


class _Part(NamedTuple):
    kind: str
    points: Floats
    cells: Integers
    values: Floats


def _part(field: Field, chosen: Selection = slice(None)) -> _Part:
    """In the first of VTK's cells that holds the field whole."""
    mesh, element = field.space.mesh, field.space.element
    cell_type, entities = mesh.cell_type, element.entities
    if element.has_bubble:
        entities = cell_type.entities
    linear = len(entities) == len(cell_type.corners)
    kind = cell_type.name if linear else _QUADRATIC[cell_type.name][element.has_bubble]
    nodes, count = field.space.cell_dofs, field.space.size
    if entities != element.entities:
        nodes, count = number_nodes(mesh.cells, len(mesh.points), entities)
    reference = cell_type.centres(entities)
    points, values = np.empty((count, mesh.dim)), np.empty(count)
    points[nodes] = CellPoints(mesh, slice(None), reference[None]).points
    values[nodes] = field.values[field.space.cell_dofs] @ element.values(reference).T
    points, nodes, values = *without_unused(points, nodes[chosen]), values[np.unique(nodes[chosen])]
    return _Part(kind, points, nodes, values)


def _write(path: Path, name: str, parts: list[_Part], cell_data: Mapping[str, np.ndarray]) -> None:
    starts = np.cumsum([0, *(len(part.points) for part in parts)])
    blocks = [(part.kind, part.cells + start) for part, start in zip(parts, starts, strict=False)]
    points, values = (np.concatenate([getattr(p, a) for p in parts]) for a in ("points", "values"))
    write_blocks(path, points, blocks, {name: values}, cell_data)


def write_solution(solution: Record, folder: PathLike) -> tuple[Path, Path]:
    u, inclusions, indicators = solution.u, solution.u2.inclusions, known_indicators(solution)
    paths = Path(folder, "u.vtu"), Path(folder, "u2.vtu")
    inner, owners = _part(solution.u2), inclusions.owners(np.arange(inclusions.mesh.cell_count))
    cell_data = {
        "multiplier": np.repeat(solution.multiplier, inclusions.children),
        "inclusion": owners,
    }
    if indicators is not None:
        cell_data["indicator"] = indicators.immersed
    if isinstance(u, ComposedField):
        kind, points, simplices, values, cut_cells = piece_simplices(u)
        whole = np.flatnonzero(u.whole)
        parts, cells = (
            [_part(u.outside, whole), _Part(kind, points, simplices, values), inner],
            np.append(whole, cut_cells),
        )
        outer_data = {"inclusion": np.append(np.full(len(cells), -1), owners)}
        if indicators is not None:
            outer_data["indicator"] = np.append(indicators.background[cells], indicators.immersed)
    else:
        parts, outer_data = [_part(u)], {"indicator": indicators.background} if indicators else {}
    _write(paths[0], "u", parts, outer_data)
    _write(paths[1], "u2", [inner], cell_data)
    return paths

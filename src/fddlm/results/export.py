"""A solution as VTU files for ParaView."""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Selection
from fddlm.base.atomic import PathLike
from fddlm.base.threads import chunks
from fddlm.fem.fields import Field
from fddlm.fem.mapping.locate import reference_in
from fddlm.fem.mapping.points import CellPoints
from fddlm.mesh.checks import without_unused
from fddlm.mesh.files.writing import write_blocks
from fddlm.mesh.topology import number_nodes
from fddlm.overlap.regions import NOT_WHOLE, OUTER
from fddlm.results.cut_cells import piece_simplices
from fddlm.results.fields import CELL, HOLLOW, INCLUSION, PIECE, ComposedField, Places, places
from fddlm.results.flux import flux_in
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

    def take(self, chosen: Selection) -> "_Part":
        cells = self.cells[chosen]
        return _Part(self.kind, *without_unused(self.points, cells), self.values[np.unique(cells)])


class _Block(NamedTuple):
    """Cells, with the places of their centres."""

    part: _Part
    centres: Places

    def take(self, chosen: Integers) -> "_Block":
        return _Block(self.part.take(chosen), self.centres.take(chosen))


def _part(field: Field) -> _Part:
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
    return _Part(kind, points, nodes, values)


def _block(field: Field, kind: int, regions: Integers) -> _Block:
    mesh, count = field.space.mesh, len(regions)
    reference = np.tile(mesh.cell_type.vertices.mean(axis=0), (count, 1))
    return _Block(_part(field), Places(np.full(count, kind), np.arange(count), reference, regions))


def _piece_block(u: ComposedField) -> _Block:
    kind, points, simplices, values, rows = piece_simplices(u)
    mesh, cells = u.space.mesh, u.pieces.cells[rows]
    offsets = points[simplices].mean(axis=1) - mesh.origins(cells)
    reference = reference_in(mesh, cells, offsets[:, None])[:, 0]
    centres = Places(np.full(len(rows), PIECE), rows, reference, u.pieces.regions[rows])
    return _Block(_Part(kind, points, simplices, values), centres)


def _write(
    path: Path, name: str, solution: Record, blocks: list[_Block], seen: Places | None = None
) -> None:
    """`seen` stands in for the centres, as the places that give the flux and the material."""
    parts = [block.part for block in blocks]
    at = Places(*map(np.concatenate, zip(*(block.centres for block in blocks), strict=True)))
    inner, seen = at.kinds == INCLUSION, seen or at
    data = {"inclusion": seen.regions, "material": seen.regions + 1}
    if solution._materials is not None:
        batches = (seen.take(part) for part in chunks(len(inner), 50_000))
        fluxes = np.concatenate([seen.reference[:0], *(flux_in(solution, own) for own in batches)])
        data["flux"] = np.pad(fluxes, ((0, 0), (0, 3 - fluxes.shape[1])))
    if name == "u2":
        means = np.repeat(solution.multiplier, solution.u2.inclusions.children)
        data["multiplier"] = np.append(means, np.nan)[np.where(inner, at.rows, -1)]
    if (indicators := known_indicators(solution)) is not None:
        cells = at.rows + inner * len(indicators.background)
        if isinstance(solution.u, ComposedField):
            cells[at.kinds == PIECE] = solution.u.pieces.cells[at.rows[at.kinds == PIECE]]
        data["indicator"] = np.concatenate(indicators)[cells]
    starts = np.cumsum([0, *(len(part.points) for part in parts)])
    tables = [(part.kind, part.cells + start) for part, start in zip(parts, starts, strict=False)]
    points, values = (np.concatenate([getattr(p, a) for p in parts]) for a in ("points", "values"))
    write_blocks(path, points, tables, {name: values}, data)


def write_solution(solution: Record, folder: PathLike) -> tuple[Path, Path]:
    u, u2, regions = solution.u, solution.u2, solution.u2.inclusions.regions
    paths, mesh = (Path(folder, "u.vtu"), Path(folder, "u2.vtu")), u.space.mesh
    owners, seen = regions.owners(np.arange(regions.starts[-1])), None
    if isinstance(u, ComposedField):
        whole = _block(u.outside, CELL, u.cell_regions).take(
            np.flatnonzero(u.cell_regions != NOT_WHOLE)
        )
        meshed = _block(u.inside, INCLUSION, owners).take(np.flatnonzero(regions.fitted_cells))
        blocks = [whole, _piece_block(u), meshed]
        _write(paths[0], "u", solution, blocks)
        blocks = [block.take(np.flatnonzero(block.centres.regions >= 0)) for block in blocks[::-1]]
        if not any(len(block.part.cells) for block in blocks):  # readers refuse a file of no cells
            part, at = _block(u2, INCLUSION, owners) if len(owners) else whole.take(np.arange(1))
            blocks = [_Block(part._replace(values=np.nan * part.values), at)]
            seen = at._replace(kinds=np.full(len(at.kinds), HOLLOW))
    else:
        centres = mesh.origins(slice(None)) + mesh.offsets(slice(None)).mean(axis=1)
        whole = _block(u, CELL, np.full(mesh.cell_count, OUTER))
        _write(paths[0], "u", solution, [whole], places(u, u2, centres))
        blocks = [_block(u2, INCLUSION, owners)]
    _write(paths[1], "u2", solution, blocks, seen)
    return paths

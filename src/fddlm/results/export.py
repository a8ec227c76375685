"""A solution as two VTU files for ParaView: `u.vtu` for the domain, `u2.vtu` for the inclusions.

A file is made of *blocks*, each of one cell type, with the solution at their nodes. With a
multiplier element, each file has one block: the whole background mesh, or the whole immersed mesh.
With a Nitsche element there are three: the uncut background cells, the pieces of cut cells as
simplices, and the cells of the fitted inclusions. `u2.vtu` then has those of their cells that lie
in an inclusion.

Start at `write_solution`. A new array of cell data goes in `_cell_data`, and in docs/formats.md.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.atomic import PathLike
from fddlm.base.threads import chunks
from fddlm.fem.fields import Field
from fddlm.fem.mapping.locate import reference_in
from fddlm.fem.mapping.points import CellPoints
from fddlm.mesh.checks import without_unused
from fddlm.mesh.files.writing import write_vtu_file
from fddlm.mesh.topology import number_nodes
from fddlm.overlap.regions import NOT_WHOLE, OUTER
from fddlm.results.fields import (
    IN_BACKGROUND_CELL,
    IN_IMMERSED_CELL,
    IN_PIECE,
    IN_VOID,
    ComposedField,
    InclusionField,
    Places,
    locate_in_solution,
)
from fddlm.results.flux import flux_in
from fddlm.results.piece_simplices import piece_simplices
from fddlm.results.record import Indicators, Record, known_indicators

# By cell type, meshio's name for the VTK cell that holds a quadratic field,
_QUADRATIC_CELLS = {
    "quad": "quad9",
    "hexahedron": "hexahedron27",
    "triangle": "triangle6",
    "tetra": "tetra10",
}
# and for the one that holds a bubble function too.
_BUBBLE_CELLS = {
    "quad": "quad9",
    "hexahedron": "hexahedron27",
    "triangle": "VTK_LAGRANGE_TRIANGLE",
    "tetra": "VTK_LAGRANGE_TETRAHEDRON",
}
# The flux is evaluated in this many cells at a time, to bound the memory.
_CELLS_PER_BATCH = 50_000


class _Block(NamedTuple):
    """Cells of one VTK type, with the solution at their nodes."""

    cell_name: str
    points: Floats
    cells: Integers
    values: Floats  # at the points
    centres: Places  # where the centre of each cell lies

    def take(self, chosen: Integers) -> "_Block":
        """Return the chosen cells, with only the points that they use."""
        cells = self.cells[chosen]
        values = self.values[np.unique(cells)]
        points, renumbered_cells = without_unused(self.points, cells)
        return _Block(self.cell_name, points, renumbered_cells, values, self.centres.take(chosen))


def write_solution(solution: Record, folder: PathLike) -> tuple[Path, Path]:
    """Write `u.vtu` and `u2.vtu` into a folder, and return their paths."""
    u_path = Path(folder, "u.vtu")
    u2_path = Path(folder, "u2.vtu")
    if isinstance(solution.u, ComposedField):
        _write_nitsche_solution(solution, solution.u, u_path, u2_path)
    else:
        _write_multiplier_solution(solution, u_path, u2_path)
    return u_path, u2_path


def _write_multiplier_solution(solution: Record, u_path: Path, u2_path: Path) -> None:
    mesh = solution.u.space.mesh
    background = _field_block(solution.u, IN_BACKGROUND_CELL, np.full(mesh.cell_count, OUTER))
    # The background extends under the inclusions, so a cell shows the material at its centre.
    centres = mesh.origins(slice(None)) + mesh.offsets(slice(None)).mean(axis=1)
    _write(
        u_path, "u", solution, [background], locate_in_solution(solution.u, solution.u2, centres)
    )
    _write(u2_path, "u2", solution, [_immersed_block(solution.u2)])


def _write_nitsche_solution(
    solution: Record, u: ComposedField, u_path: Path, u2_path: Path
) -> None:
    uncut_cells = np.flatnonzero(u.cell_regions != NOT_WHOLE)
    fitted_cells = np.flatnonzero(u.inside.inclusions.regions.fitted_cells)
    uncut = _field_block(u.outside, IN_BACKGROUND_CELL, u.cell_regions).take(uncut_cells)
    fitted = _immersed_block(u.inside).take(fitted_cells)
    pieces = _piece_block(u)
    _write(u_path, "u", solution, [uncut, pieces, fitted])

    in_inclusions = [
        block.take(np.flatnonzero(block.centres.regions != OUTER))
        for block in (fitted, pieces, uncut)
    ]
    if any(len(block.cells) for block in in_inclusions):
        _write(u2_path, "u2", solution, in_inclusions)
        return

    # Readers refuse a file with no cells. So it gets those of the voids, or else a single cell.
    if solution.u2.inclusions.given:
        filler = _immersed_block(solution.u2)
    else:
        filler = uncut.take(np.arange(1))
    filler = filler._replace(values=np.full(len(filler.values), np.nan))
    as_voids = filler.centres._replace(kinds=np.full(len(filler.cells), IN_VOID))
    _write(u2_path, "u2", solution, [filler], as_voids)


# The blocks


def _field_block(field: Field, kind: int, regions: Integers) -> _Block:
    """Return all cells of a field's mesh, as the simplest VTK cells that hold the field exactly.

    `kind` says which mesh that is, and `regions` has the region of each of its cells.
    """
    mesh = field.space.mesh
    element = field.space.element
    cell_type = mesh.cell_type
    entities = element.entities  # the vertices, edges, faces and so on that carry a node
    if element.has_bubble:
        cell_name = _BUBBLE_CELLS[cell_type.name]
        entities = cell_type.entities  # VTK has no cell with nodes at only the corners and centre
    elif len(entities) == len(cell_type.corners):
        cell_name = cell_type.name
    else:
        cell_name = _QUADRATIC_CELLS[cell_type.name]

    if entities == element.entities:
        cell_nodes = field.space.cell_dofs
        node_count = field.space.size
    else:
        cell_nodes, node_count = number_nodes(mesh.cells, len(mesh.points), entities)
    reference = cell_type.centres(entities)
    points = np.empty((node_count, mesh.dim))
    points[cell_nodes] = CellPoints(mesh, slice(None), reference[None]).points
    values = np.empty(node_count)
    values[cell_nodes] = field.values[field.space.cell_dofs] @ element.values(reference).T

    cell_count = len(regions)
    centres = Places(
        kinds=np.full(cell_count, kind),
        rows=np.arange(cell_count),
        reference=np.tile(cell_type.vertices.mean(axis=0), (cell_count, 1)),
        regions=regions,
    )
    return _Block(cell_name, points, cell_nodes, values, centres)


def _immersed_block(field: InclusionField) -> _Block:
    regions = field.inclusions.regions
    owners = regions.owners(np.arange(regions.starts[-1]))
    return _field_block(field, IN_IMMERSED_CELL, owners)


def _piece_block(u: ComposedField) -> _Block:
    simplices = piece_simplices(u)
    mesh = u.space.mesh
    background_cells = u.pieces.cells[simplices.rows]
    offsets = simplices.points[simplices.cells].mean(axis=1) - mesh.origins(background_cells)
    centres = Places(
        kinds=np.full(len(simplices.rows), IN_PIECE),
        rows=simplices.rows,
        reference=reference_in(mesh, background_cells, offsets[:, None])[:, 0],
        regions=u.pieces.regions[simplices.rows],
    )
    return _Block(simplices.cell_name, simplices.points, simplices.cells, simplices.values, centres)


# The file


def _write(
    path: Path,
    field_name: str,
    solution: Record,
    blocks: list[_Block],
    material_places: Places | None = None,
) -> None:
    """Write blocks as one file.

    A cell's material and flux are those at its centre, unless `material_places` has others.
    """
    centres = Places(
        kinds=np.concatenate([block.centres.kinds for block in blocks]),
        rows=np.concatenate([block.centres.rows for block in blocks]),
        reference=np.concatenate([block.centres.reference for block in blocks]),
        regions=np.concatenate([block.centres.regions for block in blocks]),
    )
    if material_places is None:
        material_places = centres
    cell_data = _cell_data(field_name, solution, centres, material_places)

    cells_by_type = []
    first_point = 0
    for block in blocks:
        cells_by_type.append((block.cell_name, block.cells + first_point))
        first_point += len(block.points)
    points = np.concatenate([block.points for block in blocks])
    values = np.concatenate([block.values for block in blocks])
    write_vtu_file(path, points, cells_by_type, {field_name: values}, cell_data)


def _cell_data(
    field_name: str, solution: Record, centres: Places, material_places: Places
) -> dict[str, np.ndarray]:
    """Return the arrays with an entry for each cell of a file, by name."""
    data: dict[str, np.ndarray] = {
        "inclusion": material_places.regions,
        "material": material_places.regions + 1,
    }
    if solution._materials is not None:
        data["flux"] = _fluxes(solution, material_places)
    if field_name == "u2":
        data["multiplier"] = _multipliers(solution, centres)
    indicators = known_indicators(solution)
    if indicators is not None:
        data["indicator"] = _indicators(solution, indicators, centres)
    return data


def _fluxes(solution: Record, at: Places) -> Floats:
    """Return the flux with three components, as VTK's vectors have."""
    count, dim = at.reference.shape
    fluxes = np.zeros((count, 3))
    for batch in chunks(count, _CELLS_PER_BATCH):
        fluxes[batch, :dim] = flux_in(solution, at.take(batch))
    return fluxes


def _multipliers(solution: Record, centres: Places) -> Floats:
    """Return the multiplier in the immersed cells, and NaN in all other cells."""
    # The solution has it by cell as the user gave them, and the element may have split those.
    by_immersed_cell = np.repeat(solution.multiplier, solution.u2.inclusions.children)
    is_immersed = centres.kinds == IN_IMMERSED_CELL
    result = np.full(len(centres.kinds), np.nan)
    result[is_immersed] = by_immersed_cell[centres.rows[is_immersed]]
    return result


def _indicators(solution: Record, indicators: Indicators, centres: Places) -> Floats:
    """Return the error indicator of each cell. A piece shows that of its background cell."""
    cells = centres.rows.copy()
    if isinstance(solution.u, ComposedField):
        is_piece = centres.kinds == IN_PIECE
        cells[is_piece] = solution.u.pieces.cells[centres.rows[is_piece]]
    cells[centres.kinds == IN_IMMERSED_CELL] += len(indicators.background)
    return np.concatenate([indicators.background, indicators.immersed])[cells]

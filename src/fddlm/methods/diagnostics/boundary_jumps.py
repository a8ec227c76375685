"""Warnings about places at which the boundary data ask for two values of u at once.

Where Dirichlet data jump, the flux density grows like 1 / r, and the flux is infinite. Where a
Robin side with the transfer coefficient h meets another value, the flux is finite. But it flows
within a distance beta / h of the corner, which may be far less than a cell. The *cell Biot number*
h dx / beta, for cells of size dx, tells whether it is; a Dirichlet side has an infinite h.

`boundary_jump_warning` checks each corner between two sides, and then searches along each
Dirichlet side.
"""

import itertools

import numpy as np

from fddlm.base.arrays import Floats, format_point
from fddlm.fem.mapping.locate import cell_sizes
from fddlm.mesh.topology import Facets
from fddlm.methods.background import Background
from fddlm.overlap.cut.convex_cells import facet_corners
from fddlm.results.flux import coefficients_at
from fddlm.results.solution import Solution

# A jump below this part of the range of u is ignored. A choice.
_MIN_JUMP = 0.01
# By degree, the greatest cell Biot number. In a square with one Dirichlet and one Robin side, the
# flux is 1% off at about these.
_MAX_BIOT = {1: 0.5, 2: 1.5}
# A change that survives this many bisections lies within 1e-9 of a cell, and counts as a jump.
_BISECTIONS = 30


def boundary_jump_warning(outer: Background, solution: Solution, u_range: float) -> str | None:
    """Check all sides for a jump of the data. `u_range` is the solution's `range_of_u`."""
    if u_range == 0:
        return None
    min_jump = _MIN_JUMP * u_range
    for first, second in itertools.combinations([*outer.dirichlet, *outer.transfer], 2):
        if text := _corner_warning(outer, solution, first, second, min_jump):
            return text
    for side, datum in outer.dirichlet.items():
        point = _find_jump(outer, side, min_jump) if datum.function else None
        if point is not None:
            return (
                f"{datum.name} jumps at {format_point(point, digits=4)}, where the true flux is "
                "infinite, so the energy and the flux there grow with every refinement: let "
                "the value change over a few cells, or use u away from that point only"
            )
    return None


def _corner_warning(
    outer: Background, solution: Solution, first: str, second: str, min_jump: float
) -> str | None:
    """Check the vertices that two sides share, each a Dirichlet or a Robin side."""
    points, sizes = _conflicting_vertices(outer, first, second, min_jump)
    if len(points) == 0:
        return None
    robin_sides = [side for side in (first, second) if side in outer.transfer]
    with np.errstate(divide="ignore", invalid="ignore"):
        resistances = np.zeros(len(points))  # 1 / h of the two sides, in series
        for side in robin_sides:
            resistances += 1 / outer.transfer[side](points)
        biot = np.nan_to_num(sizes / resistances / coefficients_at(solution, points), posinf=np.inf)
    max_biot = _MAX_BIOT[outer.scheme.degree]
    worst = biot.argmax()
    if biot[worst] <= max_biot:
        return None

    place = format_point(points[worst])
    conflict = f"the sides {first!r} and {second!r} ask for different values at {place}"
    if not robin_sides:
        return (
            f"{conflict}, where the true flux is infinite, so the energy and their fluxes grow "
            "with every refinement: let the values meet, make one a Robin side, or use u away from "
            "that corner only"
        )
    size_needed = sizes[worst] / biot[worst] * max_biot
    return (
        f"{conflict}, and h is so large that their fluxes are not resolved there: use cells below "
        f"{size_needed:.2g} at that corner, as refining to a tolerance does in 2D"
    )


def _conflicting_vertices(
    outer: Background, first: str, second: str, min_jump: float
) -> tuple[Floats, Floats]:
    """Return the points at which two sides meet with different data, and a cell's size at each."""
    data = outer.dirichlet | outer.ambient
    datum, other_datum = data[first], data[second]
    if datum.function is other_datum.function and datum.constant == other_datum.constant:
        return np.empty((0, outer.mesh.dim)), np.empty(0)
    points, sizes = _shared_vertices(outer, outer.sides[first], outer.sides[second])
    if len(points) == 0:
        return points, sizes
    differs = abs(datum(points) - other_datum(points)) > min_jump
    return points[differs], sizes[differs]


def _shared_vertices(outer: Background, first: Facets, second: Facets) -> tuple[Floats, Floats]:
    """Return the vertices that two sets of facets share, and the size of a cell at each."""
    mesh = outer.mesh
    local_vertices = np.array(mesh.cell_type.facets)
    # An element's first nodes are its vertices, so their unknowns identify them.
    first_dofs = outer.V.cell_dofs[first.cells[:, None], local_vertices[first.local]]
    second_dofs = outer.V.cell_dofs[second.cells[:, None], local_vertices[second.local]]
    facets, corners = np.nonzero(np.isin(first_dofs, second_dofs))
    return facet_corners(mesh, first)[facets, corners], cell_sizes(mesh, first.cells[facets])


def _find_jump(outer: Background, side: str, min_jump: float) -> Floats | None:
    """Return a point at which a side's Dirichlet data jump, or None.

    Segments across the facets are bisected, and the half with the greater change is kept. A jump
    keeps its size, whereas a steep but continuous change fades.
    """
    datum = outer.dirichlet[side]
    start, end = _segments_to_centres(facet_corners(outer.mesh, outer.sides[side]))
    for _ in range(_BISECTIONS):
        middle = (start + end) / 2
        at_start = datum(start, strict=False)
        at_middle = datum(middle, strict=False)
        at_end = datum(end, strict=False)
        may_jump = abs(at_end - at_start) > min_jump
        if not may_jump.any():
            return None
        is_in_first_half = (abs(at_middle - at_start) > abs(at_end - at_middle))[:, None]
        start = np.where(is_in_first_half, start, middle)[may_jump]
        end = np.where(is_in_first_half, middle, end)[may_jump]
    return np.asarray(start[0])


def _segments_to_centres(corners: Floats) -> tuple[Floats, Floats]:
    """Return the ends of segments from each facet's vertices and edge midpoints to its centre.

    `corners` has the shape (facets, vertices, dim), and both results have (segments, dim).
    """
    dim = corners.shape[2]
    edge_midpoints = (corners + np.roll(corners, 1, axis=1)) / 2
    starts = np.hstack([corners, edge_midpoints])
    ends = np.broadcast_to(corners.mean(axis=1, keepdims=True), starts.shape)
    return starts.reshape(-1, dim), ends.reshape(-1, dim)

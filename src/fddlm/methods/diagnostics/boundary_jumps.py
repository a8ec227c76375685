"""Places at which the boundary data ask for two values of u at once.

Where Dirichlet data jump, the flux is infinite. Where a Robin side meets another value, it is
finite, but flows within beta / h of the corner, which may be far less than a cell.
"""

import itertools

import numpy as np

from fddlm.base.arrays import Floats, format_point
from fddlm.fem.mapping.locate import cell_sizes
from fddlm.methods.background import Background
from fddlm.overlap.cut.convex_cells import facet_corners
from fddlm.results.flux import coefficients_at
from fddlm.results.solution import Solution

_LEAST_JUMP = 0.01  # of the spread of u
# A cell's Biot number h dx / beta. In a square with one Dirichlet and one Robin side, the flux is
# 1% off at about these, by degree.
_MOST_BIOT = {1: 0.5, 2: 1.5}
_BISECTIONS = 30


def boundary_jump_warning(outer: Background, solution: Solution, spread: float) -> str | None:
    """Check all sides. `spread` is the greatest value of u less the least."""
    for first, second in itertools.combinations([*outer.dirichlet, *outer.transfer], 2):
        if text := _at_a_corner(outer, solution, first, second, _LEAST_JUMP * spread):
            return text
    for side, datum in outer.dirichlet.items():
        point = _jump_along(outer, side, _LEAST_JUMP * spread) if datum.function else None
        if point is not None:
            return (
                f"{datum.name} jumps at {format_point(point, digits=4)}, where the true flux is "
                "infinite, so the energy and the flux there grow with every refinement: let "
                "the value change over a few cells, or use u away from that point only"
            )
    return None


def _at_a_corner(
    outer: Background, solution: Solution, first: str, second: str, least: float
) -> str | None:
    values = outer.dirichlet | outer.ambient
    if values[first].function is values[second].function and (
        values[first].constant == values[second].constant
    ):
        return None
    points, sizes = _shared_vertices(outer, first, second)
    if len(points) == 0:
        return None
    differ = abs(values[first](points) - values[second](points)) > least
    if not differ.any():
        return None
    points, sizes = points[differ], sizes[differ]
    robin = [side for side in (first, second) if side in outer.transfer]
    with np.errstate(divide="ignore", invalid="ignore"):
        resistances = sum(
            (1 / outer.transfer[side](points) for side in robin), np.zeros(len(points))
        )
        biot = np.nan_to_num(sizes / resistances / coefficients_at(solution, points), posinf=np.inf)
    if not (biot > _MOST_BIOT[outer.scheme.degree]).any():
        return None
    worst = biot.argmax()
    place = format_point(points[worst])
    meeting = f"the sides {first!r} and {second!r} ask for different values at {place}"
    if not robin:
        return (
            f"{meeting}, where the true flux is infinite, so the energy and their fluxes grow with "
            "every refinement: let the values meet, make one a Robin side, or use u away from "
            "that corner only"
        )
    needed = sizes[worst] / biot[worst] * _MOST_BIOT[outer.scheme.degree]
    return (
        f"{meeting}, and h is so large that their fluxes are not resolved there: use cells below "
        f"{needed:.2g} at that corner, as refining to a tolerance does in 2D"
    )


def _shared_vertices(outer: Background, first: str, second: str) -> tuple[Floats, Floats]:
    """Give the points at which two sides meet, and the size of a cell at each."""
    mesh, rings = outer.mesh, np.array(outer.mesh.cell_type.facets)
    own, other = outer.sides[first], outer.sides[second]
    # An element's first nodes are its vertices.
    numbers = [outer.V.cell_dofs[f.cells[:, None], rings[f.local]] for f in (own, other)]
    facets, corners = np.nonzero(np.isin(*numbers))
    return facet_corners(mesh, own)[facets, corners], cell_sizes(mesh, own.cells[facets])


def _jump_along(outer: Background, side: str, least: float) -> Floats | None:
    """Find a jump of a side's Dirichlet data by bisection, or None.

    It searches from each facet's centre to its vertices and the middles of its edges.
    A steep but continuous change fades as its span is halved.
    """
    datum, corners = outer.dirichlet[side], facet_corners(outer.mesh, outer.sides[side])
    nodes = np.hstack([corners, (corners + np.roll(corners, 1, axis=1)) / 2])
    spokes = np.broadcast_arrays(nodes, corners.mean(axis=1, keepdims=True))
    start, end = (points.reshape(-1, outer.mesh.dim) for points in spokes)
    for _ in range(_BISECTIONS):
        middle = (start + end) / 2
        low, mid, high = (datum(points, strict=False) for points in (start, middle, end))
        is_first_half = (abs(mid - low) > abs(high - mid))[:, None]
        is_steep = abs(high - low) > least
        if not is_steep.any():
            return None
        start = np.where(is_first_half, start, middle)[is_steep]
        end = np.where(is_first_half, middle, end)[is_steep]
    return np.asarray(start[0])

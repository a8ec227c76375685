"""Rows that stand for one particle: duplicates, and periodic images."""

import re
from collections.abc import Sequence

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.mesh.grid import Grid
from fddlm.problem_file.particle_tables.rows import Row

# Of the radius: images may be apart by the rounding of their digits, up to the first figure; and by
# the second in any case, for the rounding of the box. Their radii agree to the third.
_FARTHEST, _NEAR, _SAME_RADIUS = 0.25, 0.01, 1e-4


def duplicates(centres: Floats, radii: Floats) -> Integers:
    """Give for each particle the first one with the same centre and radius."""
    table = np.column_stack([centres, radii]) + 0.0  # which makes -0.0 equal 0.0
    _, firsts, groups = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return firsts[groups.ravel()]


def periodic_images(rows: Sequence[Row], centres: Floats, radii: Floats, cell: Grid) -> Integers:
    """Give for each particle the image that stands for it, which is in the cell if one is."""
    from scipy.spatial import KDTree

    periods = cell.upper - cell.lower
    places = (centres - cell.lower) % periods % periods  # the first can round up to a period
    near = KDTree(places, boxsize=periods).query_ball_point(places, _FARTHEST * radii, p=np.inf)
    is_outside = ((centres < cell.lower) | (centres >= cell.upper)).any(axis=1)
    originals = np.full(len(rows), -1)
    for own in np.argsort(is_outside, kind="stable").tolist():
        if originals[own] >= 0:
            continue
        originals[own] = own
        for other in (other for other in near[own] if originals[other] < 0):
            shift = centres[other] - centres[own]
            turns = np.round(shift / periods)
            rounding = _rounding(rows[own], cell.dim) + _rounding(rows[other], cell.dim)
            is_near = (abs(shift - turns * periods) <= rounding + _NEAR * radii[own]).all()
            if turns.any() and is_near and abs(radii[other] / radii[own] - 1) <= _SAME_RADIUS:
                originals[other] = own
    return originals


def _rounding(row: Row, dim: int) -> Floats:
    """Give half a unit of the last digit of each coordinate."""
    powers = []
    for axis in "xyz"[:dim]:
        digits = re.search(r"(?:\.(\d*))?(?:[ed]([-+]?\d+))?$", row.cells[axis].lower())
        assert digits is not None
        powers.append(min(int(digits[2] or 0) - len(digits[1] or ""), 300))
    return 0.5 * 10.0 ** np.array(powers)

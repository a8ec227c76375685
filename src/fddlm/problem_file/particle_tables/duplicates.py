"""The rows of a table that stand for one particle: exact repeats, and periodic images.

A table for a periodic cell often lists a particle that crosses a side once for each side. Such
*periodic images* lie whole periods apart, but only up to the rounding of the table's digits.

Both functions return, for each row, the index of its *original*: the row that is kept for that
particle.
"""

import re
from collections.abc import Sequence

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.mesh.grid import Grid
from fddlm.problem_file.particle_tables.rows import ParticleRow

# These three are fractions of the radius, and were not tuned.
# Images are sought within this distance, however few digits the table has.
_SEARCH_DISTANCE = 0.25
# They may be this much further apart than their digits explain, as the box may be rounded too.
_BOX_ROUNDING = 0.01
# Their radii must agree to this.
_RADIUS_TOLERANCE = 1e-4

# The end of a number: the digits after its point, and its exponent. Either may be missing.
_DECIMALS_AND_EXPONENT = r"(?:\.(\d*))?(?:[ed]([-+]?\d+))?$"
_LARGEST_EXPONENT = 300  # so that a power of ten stays finite


def originals_of_repeats(centres: Floats, radii: Floats) -> Integers:
    """Return for each particle the first one with exactly the same centre and radius."""
    table = np.column_stack([centres, radii]) + 0.0  # which turns -0.0 into 0.0
    _, firsts, groups = np.unique(table, axis=0, return_index=True, return_inverse=True)
    return firsts[groups.ravel()]


def originals_of_images(
    rows: Sequence[ParticleRow], centres: Floats, radii: Floats, box: Grid
) -> Integers:
    """Return for each particle the one of its periodic images to keep: one in the box, if any."""
    from scipy.spatial import KDTree

    periods = box.upper - box.lower
    wrapped = (centres - box.lower) % periods % periods  # the first can round up to a period
    tree = KDTree(wrapped, boxsize=periods)
    neighbours = tree.query_ball_point(wrapped, _SEARCH_DISTANCE * radii, p=np.inf)

    def is_image(candidate: int, original: int) -> bool:
        shift = centres[candidate] - centres[original]
        whole_periods = np.round(shift / periods)
        allowance = _rounding(rows[original], box.dim) + _rounding(rows[candidate], box.dim)
        allowance += _BOX_ROUNDING * radii[original]
        is_in_position = (abs(shift - whole_periods * periods) <= allowance).all()
        has_same_radius = abs(radii[candidate] / radii[original] - 1) <= _RADIUS_TOLERANCE
        return bool(whole_periods.any() and is_in_position and has_same_radius)

    is_outside = ((centres < box.lower) | (centres >= box.upper)).any(axis=1)
    originals = np.full(len(rows), -1)
    for index in np.argsort(is_outside, kind="stable").tolist():  # those in the box go first
        if originals[index] >= 0:
            continue
        originals[index] = index
        for neighbour in neighbours[index]:
            if originals[neighbour] < 0 and is_image(neighbour, index):
                originals[neighbour] = index
    return originals


def _rounding(row: ParticleRow, dim: int) -> Floats:
    """Return half a unit in the last written digit of each coordinate, as 0.005 for "1.97"."""
    last_digit_powers = []
    for axis in "xyz"[:dim]:
        match = re.search(_DECIMALS_AND_EXPONENT, row.cells[axis].lower())
        assert match is not None
        decimals = match[1] or ""
        exponent = int(match[2] or 0)
        last_digit_powers.append(min(exponent - len(decimals), _LARGEST_EXPONENT))
    return 0.5 * 10.0 ** np.array(last_digit_powers)

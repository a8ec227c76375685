"""Factors of a run of matrices that differ only in a window, such as that of a moving inclusion.

The unknowns outside the window are eliminated once. That leaves a dense matrix on the window's rim,
which joins them to those within. The window is a set of bins, and is found from the matrices alone.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import lu_factor, lu_solve
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.threads import single_threaded_blas
from fddlm.solvers.factor import Solves, frontal_factor

if TYPE_CHECKING:
    from fddlm.solvers.frontal import FrontalFactor

# Bins along an axis, and around what changed: the quickest tried on the benchmark's ellipse.
_BINS, _MARGIN = 48, 2
_MOST_WITHIN = 0.6  # of the unknowns; past it, there is too little left to gain
_LONGEST_RIM = 5  # times the root of the unknowns; its dense factor then eats up the gain


def _image(matrix: csr_array, outside: Integers) -> Floats:
    """A fingerprint of each row outside the window: NaN if it reaches into the window."""
    probe = np.full(matrix.shape[0], np.nan)
    probe[outside] = np.random.default_rng(0).uniform(1, 2, len(outside))
    return (matrix @ probe)[outside]


class _Far:
    """The factor of the unknowns that are outside the window and not on its rim."""

    def __init__(
        self, matrix: csr_array, points: Floats, scale: Floats, outside: Integers, image: Floats
    ) -> None:
        self.is_far, self._image, self._scale = ~np.isnan(image), image, scale[outside]
        self.size, self.unknowns = len(scale), outside[self.is_far]  # as numbered at that time
        self.factor = frontal_factor(matrix, points, scale, _mask(self.unknowns, self.size))
        self.on_rim = np.searchsorted(outside[~self.is_far], self.factor.rim)

    def holds_for(self, matrix: csr_array, scale: Floats, outside: Integers) -> bool:
        return np.array_equal(scale[outside], self._scale) and np.array_equal(
            _image(matrix, outside)[self.is_far], self._image[self.is_far]
        )


def _mask(chosen: Integers, size: int) -> Mask:
    mask = np.zeros(size, dtype=bool)
    mask[chosen] = True
    return mask


class _Joined:
    def __init__(
        self, matrix: csr_array, scale: Floats, far: _Far, near: "FrontalFactor", outside: Integers
    ) -> None:
        self._far, self._near, self._far_unknowns = far, near, outside[far.is_far]
        rim = self._rim = outside[~far.is_far]
        self._on_rim = np.searchsorted(rim, near.rim)
        dense = matrix[rim][:, rim].toarray() * scale[rim] * scale[rim, None]
        for places, update in ((far.on_rim, far.factor.update), (self._on_rim, near.update)):
            dense[np.s_[:] if len(places) == len(rim) else np.ix_(places, places)] += update
        with single_threaded_blas():
            self._dense = lu_factor(dense.T, overwrite_a=True, check_finite=False)

    def solve(self, rhs: Floats) -> Floats:
        far, near, own = self._far, self._near, np.zeros(self._far.size)
        own[far.unknowns] = rhs[self._far_unknowns]
        outer, inner, load = far.factor.forwards(own), near.forwards(rhs), rhs[self._rim]
        load[self._on_rim] = near.on_rim(inner)
        load[far.on_rim] += far.factor.on_rim(outer)
        with single_threaded_blas():
            on_rim = lu_solve(self._dense, load, check_finite=False)
        x = near.backwards(inner, on_rim[self._on_rim])
        x[self._far_unknowns] = far.factor.backwards(outer, on_rim[far.on_rim])[far.unknowns]
        x[self._rim] = on_rim
        return x


class Refactoring:
    """A `Factoring` for one matrix after another, with points between the two corners."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._lower, self._density = lower, _BINS * (1 - 1e-9) / (upper - lower)
        self._sums: Floats | None = None
        self._window = np.zeros(_BINS**2, dtype=bool)
        self._far: _Far | None = None

    def __call__(self, matrix: csr_array, points: Floats, scale: Floats) -> Solves:
        if points.shape[1] != 2:  # in 3D, a rim is too large to be dense
            return frontal_factor(matrix, points, scale)
        x, y = (((points[:, a] - self._lower[a]) * self._density[a]).astype(int) for a in (0, 1))
        bins = x.clip(0, _BINS - 1) + _BINS * y.clip(0, _BINS - 1)
        before, self._sums = self._sums, np.asarray(np.bincount(bins, scale, _BINS**2), float)
        outside = np.flatnonzero(~self._window[bins])
        if before is not None and not (self._far and self._far.holds_for(matrix, scale, outside)):
            self._window, self._far = _around(np.not_equal(self._sums, before)), None
            outside = np.flatnonzero(~self._window[bins])
            if 0 < len(bins) - len(outside) < _MOST_WITHIN * len(bins):
                image = _image(matrix, outside)
                if 0 < np.isnan(image).sum() < min(_LONGEST_RIM * len(bins) ** 0.5, len(outside)):
                    self._far = _Far(matrix, points, scale, outside, image)
        if self._far is not None and len(outside) < len(bins):
            near = frontal_factor(matrix, points, scale, self._window[bins])
            if np.isin(near.rim, outside[~self._far.is_far]).all():  # if the pattern is symmetric
                return _Joined(matrix, scale, self._far, near, outside)
        return frontal_factor(matrix, points, scale)


def _around(changed: Mask) -> Mask:
    """The bins within the margin of those that changed, and all that they enclose."""
    from scipy.ndimage import binary_fill_holes, distance_transform_edt

    if not changed.any():
        return changed
    near = distance_transform_edt(~changed.reshape(_BINS, _BINS)) <= _MARGIN
    return binary_fill_holes(near).ravel()

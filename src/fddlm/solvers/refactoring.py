"""Factors of a run of matrices that differ only in a window, such as that of a moving inclusion.

The unknowns outside the window are eliminated once. That leaves a dense matrix on the window's rim,
which joins them to those within. The window is a set of bins, and is found from the matrices alone.
"""

from typing import TYPE_CHECKING

import numpy as np
from scipy.linalg import lapack
from scipy.sparse import coo_array, csr_array

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.threads import single_threaded_blas
from fddlm.solvers.factor import Solves, frontal_factor

if TYPE_CHECKING:
    from fddlm.solvers.frontal import FrontalFactor

# Bins along an axis, and around what changed at least. The margin grows until a window lasts some
# steps. These were the quickest tried on ellipses and disks that move 1 to 15 cells a step.
_BINS, _LEAST_MARGIN, _FEWEST_USES = 96, 2, 6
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
        self,
        matrix: csr_array,
        points: Floats,
        scale: Floats,
        rough: bool,
        outside: Integers,
        image: Floats,
    ) -> None:
        self.is_far, self._image, self._scale = ~np.isnan(image), image, scale[outside]
        self._is_rough = rough
        eliminated = np.zeros(len(scale), dtype=bool)
        eliminated[outside[self.is_far]] = True
        self.factor = frontal_factor(matrix, points, scale, rough, eliminated)
        # Later matrices number the unknowns otherwise, but those outside in the same order.
        self.order = np.searchsorted(outside, self.factor.unknowns)
        self.on_rim = np.searchsorted(outside[~self.is_far], self.factor.rim)

    def holds_for(self, matrix: csr_array, scale: Floats, rough: bool, outside: Integers) -> bool:
        return (
            (rough or not self._is_rough)
            and np.array_equal(scale[outside], self._scale)
            and np.array_equal(_image(matrix, outside)[self.is_far], self._image[self.is_far])
        )


class _Joined:
    def __init__(
        self, matrix: csr_array, scale: Floats, far: _Far, near: "FrontalFactor", outside: Integers
    ) -> None:
        rim = self._rim = outside[~far.is_far]
        self._halves = (
            (far.factor, outside[far.order], far.on_rim),
            (near, near.unknowns, np.searchsorted(rim, near.rim)),
        )
        own = matrix[rim][:, rim].tocoo()
        own.data *= scale[rim[own.row]] * scale[rim[own.col]]
        with single_threaded_blas():
            self._dense, failed = lapack.dpotrf(self._summed(own), lower=1, clean=0, overwrite_a=1)
            self._swaps = None
            if failed:
                self._dense, self._swaps, _ = lapack.dsytrf(
                    self._summed(own), lower=1, lwork=64 * len(rim)
                )

    def _summed(self, own: coo_array) -> Floats:
        """The rim's matrix once all else is eliminated. Only its lower triangle is valid."""
        dense = own.toarray(order="F")
        for factor, _, places in self._halves:
            with np.errstate(all="ignore"):
                dense[np.s_[:] if len(places) == len(dense) else np.ix_(places, places)] += (
                    factor.update
                )
        return dense

    def solve(self, rhs: Floats) -> Floats:
        load, firsts, x = rhs[self._rim], [], np.empty(len(rhs))
        with single_threaded_blas():
            for factor, unknowns, places in self._halves:
                first, on_rim = factor.forwards(np.take(rhs, unknowns))
                firsts.append(first)
                load[places] += on_rim
            if self._swaps is None:
                x[self._rim] = on_rim = lapack.dpotrs(self._dense, load, lower=1)[0]
            else:
                x[self._rim] = on_rim = lapack.dsytrs(self._dense, self._swaps, load, lower=1)[0]
            for (factor, unknowns, places), first in zip(self._halves, firsts, strict=True):
                x[unknowns] = factor.backwards(first, on_rim[places])
        return x


class Refactoring:
    """A `Factoring` for one matrix after another, with points between the two corners."""

    def __init__(self, lower: Floats, upper: Floats) -> None:
        self._lower, self._density = lower, _BINS * (1 - 1e-9) / (upper - lower)
        self._sums: Floats | None = None
        self._window = np.zeros(_BINS**2, dtype=bool)
        self._far: _Far | None = None
        self._margin, self._uses = float(_LEAST_MARGIN), 0

    def __call__(self, matrix: csr_array, points: Floats, scale: Floats, rough: bool) -> Solves:
        if points.shape[1] != 2:  # in 3D, a rim is too large to be dense
            return frontal_factor(matrix, points, scale, rough)
        x, y = (((points[:, a] - self._lower[a]) * self._density[a]).astype(int) for a in (0, 1))
        bins = x.clip(0, _BINS - 1) + _BINS * y.clip(0, _BINS - 1)
        before, self._sums = self._sums, np.asarray(np.bincount(bins, scale, _BINS**2), float)
        outside = np.flatnonzero(~self._window[bins])
        if before is not None and not (
            self._far and self._far.holds_for(matrix, scale, rough, outside)
        ):
            if self._far:
                growth = np.clip(np.sqrt(_FEWEST_USES / max(1, self._uses)), 0.7, 2)
                self._margin = max(_LEAST_MARGIN, growth * self._margin)
            self._window = _around(np.not_equal(self._sums, before), self._margin)
            self._far, self._uses, outside = None, 0, np.flatnonzero(~self._window[bins])
            if 0 < len(bins) - len(outside) < _MOST_WITHIN * len(bins):
                image = _image(matrix, outside)
                if 0 < np.isnan(image).sum() < min(_LONGEST_RIM * len(bins) ** 0.5, len(outside)):
                    self._far = _Far(matrix, points, scale, rough, outside, image)
        if self._far is not None and len(outside) < len(bins):
            near = frontal_factor(matrix, points, scale, rough, self._window[bins])
            if np.isin(near.rim, outside[~self._far.is_far]).all():  # if the pattern is symmetric
                self._uses += 1
                return _Joined(matrix, scale, self._far, near, outside)
        return frontal_factor(matrix, points, scale, rough)


def _around(changed: Mask, margin: float) -> Mask:
    """The bins within the margin of those that changed, and all that they enclose."""
    from scipy.ndimage import binary_fill_holes, distance_transform_edt

    if not changed.any():
        return changed
    near = distance_transform_edt(~changed.reshape(_BINS, _BINS)) <= margin
    return binary_fill_holes(near).ravel()

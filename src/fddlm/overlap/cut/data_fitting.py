"""A user's function on the pieces of cut cells, by a least-squares fit.

The moment-fitted rule of a piece needs values at the Gauss points of the whole cell, some of which
lie in another material. So the function is evaluated within the piece alone, a quadratic is fitted
to it in L2 on the piece, and the quadratic is evaluated at those Gauss points.
"""

from collections.abc import Callable

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.fem.elements import lagrange
from fddlm.fem.polynomials import monomials
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.samples import Samples, stack_samples
from fddlm.mesh.cells import TETRA, TRIANGLE
from fddlm.overlap.cut.cut_mesh import CutMesh
from fddlm.overlap.cut.moment_fitting import piece_points, piece_reference

# By dimension, the Gauss points to an axis in each simplex of a piece. 3D has many more simplices.
_POINTS_TO_AN_AXIS = {2: 3, 3: 2}
# Eigenvalues of a Gram matrix below this share of the largest are taken as zero. That keeps about
# six digits in the others.
_RANK_TOLERANCE = 1e-10
# A fitted coefficient must stay within this factor of its mean. It is a choice, and not tuned.
_GREATEST_SWING = 10


def _inverse_gram(gram: Floats, is_linear: Mask) -> Floats:
    """Invert the Gram matrices so that a linear function is fitted exactly.

    A sliver, or a single tetrahedron's few points, cannot tell all terms apart. The solution of
    least norm would then mix the linear terms with the quadratic ones. So the linear terms are
    fitted first, and all terms to what remains.
    """
    linear_gram = gram * np.outer(is_linear, is_linear)
    linear = np.linalg.pinv(linear_gram, rcond=_RANK_TOLERANCE, hermitian=True)
    full = np.linalg.pinv(gram, rcond=_RANK_TOLERANCE, hermitian=True)
    return np.asarray(linear + full @ (np.eye(len(is_linear)) - gram @ linear))


def _swings_too_far(values: Floats, mean: Floats) -> Mask:
    """Tell by piece whether a scalar or tensor coefficient leaves the range around its mean."""
    slack = np.concatenate(
        [values - mean / _GREATEST_SWING, _GREATEST_SWING * mean - values], axis=1
    )
    least = slack if slack.ndim == 2 else np.linalg.eigvalsh(slack)[..., 0]
    return np.asarray((least < 0).any(axis=1))


class DataFitting:
    """The fit on all pieces, prepared once for any number of functions."""

    def __init__(self, cut: CutMesh, count: int) -> None:
        """Prepare to give values at the Gauss points of each piece's cell, `count` to an axis."""
        dim = cut.mesh.dim
        self._cut = cut
        self._nodes, _ = gauss_rule(cut.mesh.cell_type, count)
        self._batches = list(piece_points(cut, _POINTS_TO_AN_AXIS[dim]))
        # The basis is the monomials of the reference coordinates, about each piece's centroid.
        self._powers = lagrange(TRIANGLE if dim == 2 else TETRA, 2).exponents
        self._centres = piece_reference(cut, np.arange(cut.piece_count), cut.centroids[:, None])
        gram = self._moments(lambda pieces, points, basis: basis[..., None])[..., 0]
        self._volumes = gram[:, 0, 0]
        self._basis_means = gram[:, 0] / gram[:, :1, 0]
        self._inverse_gram = _inverse_gram(gram, is_linear=self._powers.sum(axis=1) <= 1)

    def _moments(self, integrand: Callable[[Integers, Floats, Floats], Floats]) -> Floats:
        """Integrate each basis function times `integrand(pieces, points, basis)` over each piece.

        The result has the axes (piece, basis function), and then the integrand's own, if any.
        """
        cut = self._cut
        batch_pieces, batch_sums = [], []
        for pieces, points, weights in self._batches:
            reference = piece_reference(cut, pieces, points)
            basis = monomials(reference - self._centres[pieces], self._powers)
            values = integrand(pieces, points, basis)
            columns = values.reshape(*weights.shape, -1)
            by_simplex = (basis * weights[..., None]).swapaxes(1, 2) @ columns
            distinct, firsts = np.unique(pieces, return_index=True)
            by_piece = np.add.reduceat(by_simplex, firsts)
            batch_pieces.append(distinct)
            batch_sums.append(by_piece.reshape(len(distinct), -1, *values.shape[2:]))
        # A piece's simplices may be spread over two batches.
        firsts = np.searchsorted(np.concatenate(batch_pieces), np.arange(cut.piece_count))
        return np.add.reduceat(stack_samples(batch_sums, cut.mesh.dim), firsts)

    def __call__(self, function: Callable[[Integers, Floats], Floats], positive: bool) -> Samples:
        """Fit `function(regions, points)`, whose values are scalars or tensors.

        A `positive` one is a coefficient. Where it jumps within a piece its fit would swing, and
        its mean is taken instead.
        """
        cut = self._cut
        moments = self._moments(
            lambda pieces, points, _: function(cut.piece_regions[pieces], points + cut.origin)
        )
        value_shape = moments.shape[2:]
        moments = moments.reshape(*moments.shape[:2], -1)
        integrals = moments[:, :1]
        mean = integrals / self._volumes[:, None, None]
        # Only the deviation from the mean is fitted, so that a constant comes out exactly.
        coefficients = self._inverse_gram @ (moments - self._basis_means[..., None] * integrals)
        values = mean + monomials(self._nodes - self._centres, self._powers) @ coefficients
        values = values.reshape(*values.shape[:2], *value_shape)
        if positive:
            mean = mean.reshape(*mean.shape[:2], *value_shape)
            swings = _swings_too_far(values, mean)
            values[swings] = mean[swings]
        return Samples(cut.mesh.cell_type, values)

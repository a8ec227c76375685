"""A user's function on the pieces of cut cells, from its values within each piece alone."""

from collections.abc import Callable

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.fem.elements import lagrange, monomials
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.samples import Samples, stacked
from fddlm.mesh.cells import TETRA, TRIANGLE
from fddlm.overlap.cut.cut_mesh import CutMesh
from fddlm.overlap.cut.moment_fitting import piece_points, piece_reference


def _linear_first(gram: Floats, is_linear: Mask) -> Floats:
    """Invert the Gram matrices so that a linear function is fitted exactly.

    A sliver, or a single tetrahedron's few points, cannot tell all terms apart. The solution of
    least norm would then mix the linear terms with the quadratic ones.
    """
    linear, whole = (
        np.linalg.pinv(own, rcond=1e-10, hermitian=True)
        for own in (gram * np.outer(is_linear, is_linear), gram)
    )
    return np.asarray(linear + whole @ (np.eye(len(is_linear)) - gram @ linear))


class DataFitting:
    """Quadratics by least squares, given at the `count` Gauss points of each piece's cell."""

    def __init__(self, cut: CutMesh, count: int) -> None:
        self._cut, dim = cut, cut.mesh.dim
        self._powers = lagrange(TRIANGLE if dim == 2 else TETRA, 2).exponents
        self._centres = piece_reference(cut, np.arange(cut.piece_count), cut.centroids[:, None])
        self._batches = list(piece_points(cut, 5 - dim))
        self._nodes = gauss_rule(cut.mesh.cell_type, count)[0]
        gram = self._sums(lambda pieces, points, table: table[..., None])[..., 0]
        self._means = gram[:, 0] / gram[:, :1, 0]
        self._inverse = _linear_first(gram, self._powers.sum(axis=1) <= 1)
        self._volumes = gram[:, 0, 0]

    def _sums(self, columns: Callable[[Integers, Floats, Floats], Floats]) -> Floats:
        """The integrals over each piece of each monomial times some arrays of values."""
        cut, found, parts = self._cut, [], []
        for pieces, points, weights in self._batches:
            table = monomials(
                piece_reference(cut, pieces, points) - self._centres[pieces], self._powers
            )
            values, (own, firsts) = (
                columns(pieces, points, table),
                np.unique(pieces, return_index=True),
            )
            products = (table * weights[..., None]).swapaxes(1, 2) @ values.reshape(
                *table.shape[:2], -1
            )
            found.append(own)
            parts.append(np.add.reduceat(products, firsts).reshape(len(own), -1, *values.shape[2:]))
        firsts = np.searchsorted(np.concatenate(found), np.arange(cut.piece_count))
        return np.add.reduceat(stacked(parts, cut.mesh.dim), firsts)

    def __call__(self, datum: Callable[[Integers, Floats], Floats], positive: bool) -> Samples:
        """`datum` takes the regions and the points."""
        cut = self._cut
        sums = self._sums(lambda pieces, x, _: datum(cut.piece_regions[pieces], x + cut.origin))
        flat = sums.reshape(*sums.shape[:2], -1)
        mean = flat[:, :1] / self._volumes[:, None, None]
        coefficients = self._inverse @ (flat - self._means[..., None] * flat[:, :1])
        values = mean + monomials(self._nodes - self._centres, self._powers) @ coefficients
        values, mean = (a.reshape(*a.shape[:2], *sums.shape[2:]) for a in (values, mean))
        if positive:  # where it jumps within the piece, no polynomial would help
            gaps = np.concatenate([values - mean / 10, 10 * mean - values], axis=1)
            least = gaps if gaps.ndim == 2 else np.linalg.eigvalsh(gaps)[..., 0]
            wild = (least < 0).any(axis=1)
            values[wild] = mean[wild]
        return Samples(cut.mesh.cell_type, values)

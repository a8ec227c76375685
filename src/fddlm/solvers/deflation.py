"""Deflation (Nicolaides 1987) of the constants on weakly coupled parts of a definite matrix A.

A *part* is a set of unknowns, such as an inclusion behind a great resistance. If its coupling to
the rest is tiny beside its own stiffness, the constant on it is nearly a null vector, and the
rounding of a factor loses the part's mean value. Let the columns of Z be the indicator vectors of
those parts. Their means are found apart, by the *coarse correction*

    Z (Z' A Z)^-1 Z' r.

Two details are our own. Z' A Z is summed from the entries between different parts and the true row
sums, since the entries within a part would cancel only to rounding. And the main solver gets a
*pinned* matrix, which is regular: the diagonal entry of one unknown in each such part is doubled.
`definite.DeflatedSolver` puts the two together.
"""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from fddlm.base.arrays import Floats, Integers, sums_by

# A part is weakly coupled if its entry of Z' A Z is below this share of its least diagonal entry.
# Each pass of refinement then gains about this factor.
_WEAK_COUPLING = 1e-4


class Deflation:
    """The `pinned` matrix and the coarse correction, for a matrix with its constraints imposed.

    The arguments give, for each unknown, its part, its true row sum, and the size of diagonal
    entry with which to compare its part's coupling.
    """

    def __init__(
        self, matrix: csr_array, parts: Integers, row_sums: Floats, diagonal_sizes: Floats
    ) -> None:
        _, first_unknowns, parts = np.unique(parts, return_index=True, return_inverse=True)
        part_count = len(first_unknowns)
        coarse = _coarse_matrix(matrix, parts, part_count, row_sums)

        least_diagonals = np.full(part_count, np.inf)
        np.minimum.at(least_diagonals, parts, diagonal_sizes)
        weak_parts = np.flatnonzero(coarse.diagonal() < _WEAK_COUPLING * least_diagonals)

        pinned_unknowns = first_unknowns[weak_parts]
        pins = np.zeros(len(parts))
        pins[pinned_unknowns] = matrix.diagonal()[pinned_unknowns]
        self.pinned = csr_array(matrix + diags_array(pins))

        indicators = csr_array((np.ones(len(parts)), (np.arange(len(parts)), parts)))
        self._Z = indicators[:, weak_parts]
        self._factor = splu(coarse[weak_parts][:, weak_parts].tocsc()) if len(weak_parts) else None

    def coarse_correction(self, residual: Floats) -> Floats:
        """Return the change, constant on each weak part, after which its residuals add up to 0."""
        if self._factor is None:
            return 0 * residual
        return self._Z @ self._factor.solve(self._Z.T @ residual)


def _coarse_matrix(
    matrix: csr_array, parts: Integers, part_count: int, row_sums: Floats
) -> csr_array:
    """Return Z' A Z for all parts, without using an entry of A that lies within a part."""
    entries = matrix.tocoo()
    is_between = parts[entries.row] != parts[entries.col]
    rows = parts[entries.row[is_between]]
    columns = parts[entries.col[is_between]]
    off_diagonal = csr_array((entries.data[is_between], (rows, columns)), (part_count, part_count))
    diagonal = sums_by(parts, row_sums, part_count) - off_diagonal.sum(axis=1)
    return off_diagonal + diags_array(diagonal)

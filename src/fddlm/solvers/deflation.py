"""Parts of a definite system that hang on the rest by so little that a factor loses their level."""

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import splu

from fddlm.base.arrays import Floats, Integers, sums_by

_FAINT = 1e-4  # of a part's least diagonal entry; each pass of refinement gains about this factor


class Deflation:
    """`parts` numbers the unknowns of a reduced matrix, and `grounds` has its true row sums.

    A solver takes the `pinned` matrix, and the `levels` come from the couplings alone.
    """

    def __init__(self, matrix: csr_array, parts: Integers, grounds: Floats, scales: Floats) -> None:
        _, firsts, parts = np.unique(parts, return_index=True, return_inverse=True)
        count, entries = len(firsts), matrix.tocoo()
        across = parts[entries.row] != parts[entries.col]
        places = parts[entries.row[across]], parts[entries.col[across]]
        couplings = csr_array((entries.data[across], places), shape=(count, count))
        totals = sums_by(parts, grounds, count) - couplings.sum(axis=1)
        least, pins = np.full(count, np.inf), np.zeros(len(parts))
        np.minimum.at(least, parts, scales)
        adrift = np.flatnonzero(totals < _FAINT * least)
        pins[firsts[adrift]] = matrix.diagonal()[firsts[adrift]]
        self.pinned = csr_array(matrix + diags_array(pins))
        members = csr_array((np.ones(len(parts)), (np.arange(len(parts)), parts)))
        self._members = members[:, adrift]
        coarse = (couplings + diags_array(totals))[adrift][:, adrift]
        self._factor = splu(coarse.tocsc()) if len(adrift) else None

    def levels(self, residual: Floats) -> Floats:
        """The change that is constant in each floating part, and balances it."""
        if self._factor is None:
            return 0 * residual
        return self._members @ self._factor.solve(self._members.T @ residual)

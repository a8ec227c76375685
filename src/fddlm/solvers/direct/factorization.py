"""The sparse direct solver: scipy's SuperLU for a first small matrix, and else our own."""

from typing import TYPE_CHECKING, Any, Protocol

import numpy as np
from scipy.sparse import csr_array, diags_array, sparray
from scipy.sparse.linalg import splu

from fddlm.base.arrays import Floats, Mask
from fddlm.base.compiled import stays_plain
from fddlm.base.exceptions import SolverError

if TYPE_CHECKING:
    from fddlm.solvers.direct.multifrontal import FrontalFactor

# SuperLU takes about factor * entries^power seconds, by dimension, measured up to 5e5 entries.
_SUPERLU_COST = {2: (1.5e-8, 1.3), 3: (1e-9, 1.6)}
_LONGEST_FALLBACK = 10.0  # seconds


class Solves(Protocol):
    def solve(self, rhs: Floats) -> Floats: ...


def frontal_factor(
    matrix: csr_array, points: Floats, scale: Floats, rough: bool, eliminated: Mask | None = None
) -> "FrontalFactor":
    from fddlm.solvers.direct.multifrontal import FrontalFactor  # which imports numba

    return FrontalFactor(matrix, points, scale, rough, eliminated)


class Factorization:
    """A symmetric matrix with a full diagonal, definite or not, factored for many solves.

    `points` place the unknowns in space; they affect the cost alone. Small pivots are accepted,
    so callers refine and check what they get. A `rough` factor takes half the memory, and a solve
    with it gains about six digits.
    """

    def __init__(
        self,
        matrix: csr_array,
        points: Floats,
        rough: bool = False,
    ) -> None:
        diagonal = abs(matrix.diagonal())
        if not (np.isfinite(diagonal) & (diagonal > 0)).all():
            raise SolverError("the system is singular: its diagonal is zero or not finite")
        self.scale = 1 / np.sqrt(diagonal)
        factor, power = _SUPERLU_COST[max(2, points.shape[1])]
        seconds = factor * matrix.nnz**power
        self._factor: Solves
        self._fallback = None
        if stays_plain(seconds):
            self._factor = superlu(matrix, self.scale)
        else:
            self._factor = frontal_factor(matrix, points, self.scale, rough)
            self._fallback = matrix if seconds < _LONGEST_FALLBACK else None

    def solve(self, rhs: Floats) -> Floats:
        y = self._factor.solve(self.scale * rhs)
        if not np.isfinite(y).all() and self._fallback is not None:
            # A front can be singular in a regular matrix, and SuperLU's pivots may leave it.
            self._factor, self._fallback = superlu(self._fallback, self.scale), None
            y = self._factor.solve(self.scale * rhs)
        if not np.isfinite(y).all():
            raise SolverError("the system is singular")
        return self.scale * y


def superlu(matrix: csr_array, scale: Floats) -> Any:
    """Of the matrix with its rows and columns times `scale`. It leaves the diagonal only for a
    pivot that is all but zero, which keeps the fill of a symmetric order."""
    scaled = (diags_array(scale) @ matrix @ diags_array(scale)).tocsc()
    try:
        # Relaxed supernodes only add fill in this order.
        return splu(scaled, "MMD_AT_PLUS_A", 1e-6, relax=1, options={"SymmetricMode": True})
    except RuntimeError as error:
        raise SolverError("the system is singular") from error


def column_points(matrix: sparray, points: Floats) -> Floats:
    """A place for each column: the weighted mean of the `points` of its rows."""
    weights = abs(matrix)
    return (weights.T @ points) / weights.sum(axis=0)[:, None]

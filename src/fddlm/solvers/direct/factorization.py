"""The sparse direct solver for symmetric matrices. Start at `Factorization`.

It scales the matrix to a unit diagonal, and chooses between two factorizations. The multifrontal
one of `multifrontal.py` is much the quicker, but needs numba. So scipy's SuperLU (Demmel and
others 1999) serves while a process has only small problems, as `base/compiled.py` judges. SuperLU
also takes over where the multifrontal factor meets a singular front.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np
from scipy.sparse import csr_array, diags_array, sparray
from scipy.sparse.linalg import splu

from fddlm.base.arrays import Floats
from fddlm.base.compiled import stays_plain
from fddlm.base.exceptions import SolverError


class _PowerLaw(NamedTuple):
    coefficient: float
    power: float


# By dimension: SuperLU takes about coefficient * entries^power seconds, measured up to 5e5 entries.
_SUPERLU_SECONDS = {2: _PowerLaw(1.5e-8, 1.3), 3: _PowerLaw(1e-9, 1.6)}
# The matrix is kept for SuperLU to take over only if that would take less time than this. It is a
# tolerable wait, and spares large problems the memory. Not tuned.
_LONGEST_FALLBACK_SECONDS = 10.0
# SuperLU leaves the diagonal only for a pivot below this share of its column, that is, for one that
# is all but zero. That keeps the fill-in of a symmetric order. Not tuned.
_PIVOT_THRESHOLD = 1e-6


class _Factor(Protocol):
    def solve(self, rhs: Floats) -> Floats: ...


class Factorization:
    """A symmetric matrix with no zero on its diagonal, definite or not, factored for many solves.

    `points` (unknowns, dim) place the unknowns in space; they affect the cost alone. Small pivots
    are accepted, so callers refine and check what they get. `single_precision` keeps a multifrontal
    factor in single precision: it takes half the memory, and a solve gains about six digits.

    A singular matrix raises `SolverError`, here or in `solve`. A factor that would not fit in
    memory raises `InputError`.
    """

    def __init__(self, matrix: csr_array, points: Floats, single_precision: bool = False) -> None:
        diagonal = abs(matrix.diagonal())
        if not (np.isfinite(diagonal) & (diagonal > 0)).all():
            raise SolverError("the system is singular: its diagonal is zero or not finite")
        self.scale = 1 / np.sqrt(diagonal)  # of the rows and the columns
        self._factor: _Factor
        self._matrix_for_fallback: csr_array | None = None

        cost = _SUPERLU_SECONDS[max(2, points.shape[1])]
        superlu_seconds = cost.coefficient * matrix.nnz**cost.power
        if stays_plain(superlu_seconds):
            self._factor = superlu(matrix, self.scale)
            return
        from fddlm.solvers.direct.multifrontal import FrontalFactor  # here, as it imports numba

        self._factor = FrontalFactor(matrix, points, self.scale, single_precision)
        if superlu_seconds < _LONGEST_FALLBACK_SECONDS:
            self._matrix_for_fallback = matrix

    def solve(self, rhs: Floats) -> Floats:
        """Return the solution, by one forward and one backward substitution."""
        y = self._factor.solve(self.scale * rhs)
        if not np.isfinite(y).all() and self._matrix_for_fallback is not None:
            # A front can be singular in a regular matrix, and SuperLU's pivots may leave it.
            self._factor = superlu(self._matrix_for_fallback, self.scale)
            self._matrix_for_fallback = None
            y = self._factor.solve(self.scale * rhs)
        if not np.isfinite(y).all():
            raise SolverError("the system is singular")
        return self.scale * y


def superlu(matrix: csr_array, scale: Floats) -> Any:
    """Factor the matrix, with its rows and columns times `scale`, by SuperLU's symmetric mode."""
    scaled = (diags_array(scale) @ matrix @ diags_array(scale)).tocsc()
    try:
        return splu(
            scaled,
            permc_spec="MMD_AT_PLUS_A",  # minimum degree
            diag_pivot_thresh=_PIVOT_THRESHOLD,
            relax=1,  # relaxed supernodes only add fill-in in this order
            options={"SymmetricMode": True},
        )
    except RuntimeError as error:
        raise SolverError("the system is singular") from error


def column_points(matrix: sparray, points: Floats) -> Floats:
    """Return a point for each column: the mean of its rows' `points`, weighted by the entries.

    If the columns are a basis, that places the new unknowns for a `Factorization`.
    """
    weights = abs(matrix)
    return (weights.T @ points) / weights.sum(axis=0)[:, None]

"""Direct solves with a symmetric matrix that has a zero block on its diagonal:

    K = | A   B'       |    for the unknowns x
        | B  -shift I  |    and the multiplier lambda. The shift is zero or small.

The multifrontal factor seeks its pivots within one front, so every principal block of the matrix
should be regular. Two exact changes of variables see to that, and T' K T is factored, with T their
product. The construction is our own.

1. lambda = mu + E x, where E = W B and W is diagonal. That adds 2 B' W B to A, as in the augmented
   Lagrangian method (see Golub and Greif 2003). It removes the constants from the null space of A,
   for which one row of B for each connected component is enough.
2. x = y - D B' mu, where D is diagonal. That puts -B (2D - DAD) B' in the place of the zero block,
   and D is small enough to make this definite. D is confined to the multiplier's *partners*: some
   unknowns of x, on which B should have full rank. The fewer they are, the sparser T is.

Start at `SaddleFactorization`.
"""

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array
from scipy.sparse.csgraph import connected_components

from fddlm.base.arrays import Floats, Mask
from fddlm.base.exceptions import SolverError
from fddlm.solvers.direct.factorization import Factorization, column_points
from fddlm.solvers.sparse import galerkin_product

# A relative correction that needs no refinement: the tolerance of `iterative_refinement.py`.
_NEGLIGIBLE_CHANGE = 1e-9
# The norm of a row's term in B' W B, as a share of A's diagonal there. Any share removes the null
# vector, and a modest one leaves the scaling of A as it is. Not tuned.
_AUGMENTATION = 1 / 8
# The matrix counts as singular if refinement changes a solution by this share, so that it has not
# even two digits; or if a right-hand side of size 1 gives a solution of this size, in the scaling
# with a unit diagonal, which is within four digits of 1 / epsilon. Neither was tuned.
_SINGULAR_CHANGE = 0.01
_SINGULAR_GROWTH = 1e12


class SaddleFactorization:
    """The matrix K, factored for many solves. Vectors hold x and then lambda.

    The other arguments are by unknown of x: its coordinates, whether it is one of the `partners`,
    and whether it is in a `semidefinite` block of A, which may have constants as null vectors.
    """

    def __init__(
        self,
        A: csr_array,
        B: csr_array,
        points: Floats,
        partners: Mask,
        semidefinite: Mask,
        shift: float = 0.0,
        single_precision: bool = False,
    ) -> None:
        self._A = A
        self._B = B
        self._shift = shift
        self._needs_refining: bool | None = None  # unknown until the first solve
        self._T = _change_of_variables(A, B, partners, semidefinite)
        multiplier_points = column_points(B[:, partners].T, points[partners])
        self._factor = Factorization(
            galerkin_product(_saddle_matrix(A, B, shift), self._T),
            np.vstack([points, multiplier_points]),
            single_precision,
        )

    def solve_once(self, rhs: Floats) -> Floats:
        """Solve without refinement, for a caller that refines."""
        return self._T @ self._factor.solve(self._T.T @ rhs)

    def solve(self, rhs: Floats) -> Floats:
        """Solve with one step of refinement, unless that of the first solve was negligible."""
        solution = self.solve_once(rhs)
        if self._needs_refining is False:
            return solution
        correction = self.solve_once(rhs - self._multiply(solution))
        if self._needs_refining is None:
            blocks = zip(self._blocks(correction), self._blocks(solution), strict=True)
            self._needs_refining = not all(
                abs(change).max() < _NEGLIGIBLE_CHANGE * abs(values).max()
                for change, values in blocks
            )
        return solution + correction

    def require_regular(self) -> None:
        """Raise `SolverError` if the matrix is singular to working precision.

        A consistent singular system has a small residual and an arbitrary multiplier. A random
        right-hand side is not consistent, so refining its solution shows the fault.
        """
        scale = self._factor.scale
        rhs = np.random.default_rng(0).standard_normal(len(scale)) / scale
        solution = self._factor.solve(rhs)
        residual = rhs - self._T.T @ self._multiply(self._T @ solution)
        correction = self._factor.solve(residual)
        growth = abs(solution / scale).max()
        change = abs(correction / scale).max() / growth
        if not (change < _SINGULAR_CHANGE and growth < _SINGULAR_GROWTH):
            raise SolverError("the system is singular to working precision")

    def _blocks(self, vector: Floats) -> list[Floats]:
        """Split a vector into x and lambda."""
        return np.split(vector, [self._A.shape[0]])

    def _multiply(self, vector: Floats) -> Floats:
        """Return K times a vector."""
        x, multiplier = self._blocks(vector)
        first = self._A @ x + self._B.T @ multiplier
        second = self._B @ x - self._shift * multiplier
        return np.concatenate([first, second])


def _saddle_matrix(A: csr_array, B: csr_array, shift: float) -> csr_array:
    corner = -shift * eye_array(B.shape[0], format="csr")
    return block_array([[A, B.T.tocsr()], [B, corner]], format="csr")


def _change_of_variables(
    A: csr_array, B: csr_array, partners: Mask, semidefinite: Mask
) -> csr_array:
    """Return T, which maps (y, mu) to (x, lambda)."""
    multiplier_count, size = B.shape
    E = _augmentation(A, B, semidefinite)
    # By Gershgorin's theorem, these row sums of the augmented A make 2D - DAD definite.
    row_sums = abs(A) @ partners + 2 * (abs(B).T @ (abs(E) @ partners))
    D = np.divide(np.sign(A.diagonal()), row_sums, out=np.zeros(size), where=partners)
    first = block_array([[eye_array(size), None], [E, eye_array(multiplier_count)]], format="csr")
    second = block_array(
        [[eye_array(size), -diags_array(D) @ B.T], [None, eye_array(multiplier_count)]]
    )
    T = first @ second.tocsr()
    T.eliminate_zeros()
    return T


def _augmentation(A: csr_array, B: csr_array, semidefinite: Mask) -> csr_array:
    """Return E: one scaled row of B for each connected component of the semidefinite block."""
    if not semidefinite.any():
        return csr_array(B.shape)
    _, components = connected_components(A[semidefinite][:, semidefinite], directed=False)
    B_block = B[:, semidefinite]
    first_columns = B_block.indices[B_block.indptr[:-1]]  # by which a row's component is known
    _, chosen_rows = np.unique(components[first_columns], return_index=True)

    diagonal = A.diagonal()[semidefinite][first_columns]
    squared_norms = B_block.power(2).sum(axis=1)
    W = np.zeros(B.shape[0])
    W[chosen_rows] = _AUGMENTATION * (diagonal / squared_norms)[chosen_rows]
    E = diags_array(W, format="csr") @ B
    E.eliminate_zeros()
    return E

"""Direct solves with a matrix that has a zero block on its diagonal."""

import numpy as np
from scipy.sparse import block_array, csr_array, diags_array, eye_array
from scipy.sparse.csgraph import connected_components

from fddlm.base.arrays import Floats, Mask
from fddlm.base.exceptions import SolverError
from fddlm.solvers.direct.factorization import Factorization, column_points
from fddlm.solvers.sparse import galerkin_product

_NEGLIGIBLE = 1e-9  # as in `refine`


class SaddleFactorization:
    """The matrix [[A, B'], [B, -shift I]], factored for many solves.

    A pivot cannot leave its front, so every principal block should be regular. Two exact changes
    of variables see to that. The first, lambda = mu + E x, ties down the constants that A leaves
    free among the `floating` unknowns. The second, x = y - D B' mu, fills the diagonal: D is
    diagonal, confined to the multiplier's `partners`, and small enough to make the new block
    -B (2D - DAD) B' definite.
    """

    def __init__(
        self,
        A: csr_array,
        B: csr_array,
        points: Floats,
        partners: Mask,
        floating: Mask,
        shift: float = 0.0,
        rough: bool = False,
    ) -> None:
        count, size = B.shape
        self._A, self._B, self._shift = A, B, shift
        self._needs_refining: bool | None = None
        E = _anchors(A, B, floating)
        row_sums = abs(A) @ partners + 2 * (abs(B).T @ (abs(E) @ partners))
        D = np.divide(np.sign(A.diagonal()), row_sums, out=np.zeros(size), where=partners)
        anchor = block_array([[eye_array(size), None], [E, eye_array(count)]], format="csr")
        fill = block_array([[eye_array(size), -diags_array(D) @ B.T], [None, eye_array(count)]])
        self._change = anchor @ fill.tocsr()
        self._change.eliminate_zeros()
        del anchor, fill, E
        multiplier_points = column_points(B[:, partners].T, points[partners])
        self._factor = Factorization(self._changed(), np.vstack([points, multiplier_points]), rough)

    def _changed(self) -> csr_array:
        A, B, corner = self._A, self._B, -self._shift * eye_array(self._B.shape[0], format="csr")
        return galerkin_product(
            block_array([[A, B.T.tocsr()], [B, corner]], format="csr"), self._change
        )

    def _product(self, x: Floats) -> Floats:
        own, multiplier = np.split(x, [self._A.shape[0]])
        first, second = self._A @ own + self._B.T @ multiplier, self._B @ own
        return np.concatenate([first, second - self._shift * multiplier])

    def solve_once(self, rhs: Floats) -> Floats:
        return self._change @ self._factor.solve(self._change.T @ rhs)

    def solve(self, rhs: Floats) -> Floats:
        """With one step of refinement, unless that of the first solve changed next to nothing."""
        x = self.solve_once(rhs)
        if self._needs_refining is False:
            return x
        step = self.solve_once(rhs - self._product(x))
        if self._needs_refining is None:
            parts = zip(*(np.split(abs(v), [self._A.shape[0]]) for v in (step, x)), strict=True)
            self._needs_refining = not all(a.max() < _NEGLIGIBLE * b.max() for a, b in parts)
        return x + step

    def require_regular(self) -> None:
        """Refuse a matrix that is singular to working precision.

        A consistent singular system has a small residual and an arbitrary multiplier. A random
        right-hand side is not consistent, so refining its solution shows the fault.
        """
        scale = self._factor.scale
        probe = np.random.default_rng(0).standard_normal(len(scale)) / scale
        x = self._factor.solve(probe)
        residual = probe - self._change.T @ self._product(self._change @ x)
        drift = abs(self._factor.solve(residual) / scale).max() / abs(x / scale).max()
        if not (drift < 0.01 and abs(x / scale).max() < 1e12):
            raise SolverError("the system is singular to working precision")


def _anchors(A: csr_array, B: csr_array, floating: Mask) -> csr_array:
    """One row of B for each connected group of floating unknowns, scaled to the size of A there."""
    if not floating.any():
        return csr_array(B.shape)
    own = B[:, floating]
    leading = own.indices[own.indptr[:-1]]
    groups = connected_components(A[floating][:, floating], directed=False)[1]
    rows = np.unique(groups[leading], return_index=True)[1]
    weights = np.zeros(B.shape[0])
    weights[rows] = (A.diagonal()[floating][leading] / own.power(2).sum(axis=1))[rows] / 8
    anchors = diags_array(weights, format="csr") @ B
    anchors.eliminate_zeros()
    return anchors

"""The numerical inf-sup test (Chapelle and Bathe 1993), in the form that the paper uses.

The constant is the square root of the least eigenvalue sigma of

    C2 N2^-1 C2' mu = sigma h2^2 N1 mu.

N1 is diagonal, since mu is constant on cells. So with B = (h2^2 N1)^(-1/2) C2, sigma is the least
eigenvalue of B N2^-1 B'. It is found by shift-and-invert Lanczos iteration, or by dense algebra on
a very small mesh.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array
from scipy.sparse.linalg import LinearOperator, eigsh

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.fem.assembly import cell_integral_matrix, mass_matrix, stiffness_matrix
from fddlm.fem.elements import Element
from fddlm.fem.spaces import Constraints, Space
from fddlm.mesh.mesh import Mesh
from fddlm.problem.placement.inclusions import in_scheme_cells
from fddlm.problem.schemes import multiplier_scheme
from fddlm.solvers.saddle_point.factorization import SaddleFactorization
from fddlm.solvers.sparse import galerkin_product

_FEWEST_CELLS_FOR_LANCZOS = 30  # below it, dense algebra is as quick and surer; not tuned
# The shift over the typical eigenvalue. It keeps the matrix regular where sigma is zero, and is
# subtracted again.
_RELATIVE_SHIFT = 1e-10
# With bubbles the least eigenvalues cluster, so this is three times scipy's default.
_LANCZOS_VECTORS = 60
_LANCZOS_TOLERANCE = 1e-9  # relative, for about nine digits of the constant


class _Eigenproblem(NamedTuple):
    """The matrices of B N2^-1 B', without the hanging nodes."""

    N2: csr_array
    B: csr_array  # (cells, dofs)
    points: Floats  # of the dofs, for the ordering of the factor


def inf_sup(mesh: Mesh, element: str | None = None) -> float:
    """Compute the discrete inf-sup constant of an element on an immersed mesh.

    It is the square root of the least sigma with C2 N2^-1 C2' mu = sigma h2^2 N1 mu. N2 is the
    matrix of the H1 norm, N1 that of the multiplier's L2 norm, and h2 the largest cell diameter.
    A value below about 1e-8 cannot be told from zero.

    Parameters
    ----------
    mesh
        The immersed `Mesh`.
    element
        One of the paper's. The default is the stable first-order one for the mesh's cells.

    Examples
    --------
    >>> from fddlm import shapes
    >>> square = shapes.rectangle((0, 0), (1, 1), h=1 / 16)
    >>> inf_sup(square, "Q1-Q1B-P0") > 10 * inf_sup(square, "Q1-Q1-P0")
    True
    """
    if not isinstance(mesh, Mesh):
        raise InputError(f"inf_sup needs an immersed Mesh, not a {type(mesh).__name__}")
    scheme = multiplier_scheme(element, None, [mesh])
    if scheme.continuous_multiplier:
        raise InputError(f"inf_sup tests a multiplier that is constant on cells, not {element}'s")
    mesh = in_scheme_cells(mesh, scheme)
    immersed_element = scheme.immersed_element(mesh.cell_type)
    eigenproblem = _eigenproblem(mesh, immersed_element)
    if mesh.cell_count < _FEWEST_CELLS_FOR_LANCZOS:
        return _by_singular_values(eigenproblem)
    return _by_lanczos(eigenproblem, immersed_element.has_bubble)


def _eigenproblem(mesh: Mesh, element: Element) -> _Eigenproblem:
    space = Space(mesh, element)
    N2 = stiffness_matrix(space) + mass_matrix(space)
    B = diags_array(1 / (mesh.diameter * np.sqrt(mesh.cell_measures))) @ cell_integral_matrix(space)
    points = space.node_points()
    if space.constraint_matrix is None:
        return _Eigenproblem(N2, B, points)
    no_dirichlet_values = np.full(space.size, np.nan)
    constraints = Constraints.prescribing(no_dirichlet_values, space.constraint_matrix)
    basis = constraints.basis
    return _Eigenproblem(galerkin_product(N2, basis), B @ basis, points[constraints.free])


def _by_singular_values(eigenproblem: _Eigenproblem) -> float:
    """Return the constant as the least singular value of L^-1 B', where N2 = L L'."""
    cell_count, dof_count = eigenproblem.B.shape
    if dof_count < cell_count:  # then B' has a null space
        return 0.0
    L = np.linalg.cholesky(eigenproblem.N2.toarray())
    matrix = np.linalg.solve(L, eigenproblem.B.T.toarray())
    return float(np.linalg.svd(matrix, compute_uv=False)[-1])


def _by_lanczos(eigenproblem: _Eigenproblem, has_bubbles: bool) -> float:
    """Return the constant from the largest eigenvalue of (B N2^-1 B' + shift)^-1.

    That inverse is applied by a solve with the matrix [[N2, B'], [B, -shift]].
    """
    N2, B, points = eigenproblem
    cell_count, dof_count = B.shape
    shift = _RELATIVE_SHIFT * float((B.power(2) @ (1 / N2.diagonal())).mean())

    # The factorization fills the zero block through these dofs. The bubbles suffice, and come last.
    partners = np.ones(dof_count, dtype=bool)
    if has_bubbles:
        partners[:-cell_count] = False
    singular_dofs = np.zeros(dof_count, dtype=bool)  # N2 is definite
    factor = SaddleFactorization(N2, B, points, partners, singular_dofs, shift)

    def apply_inverse(mu: Floats) -> Floats:
        return factor.solve(np.concatenate([np.zeros(dof_count), -mu]))[dof_count:]

    eigenvalues, _ = eigsh(
        LinearOperator((cell_count, cell_count), apply_inverse, dtype=float),
        k=1,
        v0=np.random.default_rng(0).standard_normal(cell_count),
        ncv=min(cell_count, _LANCZOS_VECTORS),
        tol=_LANCZOS_TOLERANCE,
    )
    sigma = 1 / abs(eigenvalues[0]) - shift
    return float(np.sqrt(max(sigma, 0)))

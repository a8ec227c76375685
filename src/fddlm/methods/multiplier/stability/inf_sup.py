"""The numerical inf-sup test."""

import numpy as np
from scipy.sparse import diags_array
from scipy.sparse.linalg import LinearOperator, eigsh

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.fem.assembly import cell_integral_matrix, mass_matrix, stiffness_matrix
from fddlm.fem.spaces import Constraints, Space
from fddlm.mesh.mesh import Mesh
from fddlm.problem.placement.inclusions import suited_to
from fddlm.problem.schemes import paper_scheme
from fddlm.solvers.saddle_point.factorization import SaddleFactorization
from fddlm.solvers.sparse import galerkin_product


def inf_sup(mesh: Mesh, element: str | None = None) -> float:
    """The discrete inf-sup constant of the triple on an immersed mesh.

    It is the square root of the least sigma with C2 N2^-1 C2' mu = sigma h2^2 N1 mu. N2 is the
    matrix of the H1 norm, N1 that of the multiplier's L2 norm, and h2 the largest cell diameter.
    A value below about 1e-8 cannot be told from zero.

    Parameters
    ----------
    mesh
        The immersed `Mesh`.
    element
        One of the paper's; by default the stable first-order one for the mesh's cells.

    Examples
    --------
    >>> from fddlm import shapes
    >>> square = shapes.rectangle((0, 0), (1, 1), h=1 / 16)
    >>> inf_sup(square, "Q1-Q1B-P0") > 10 * inf_sup(square, "Q1-Q1-P0")
    True
    """
    if not isinstance(mesh, Mesh):
        raise InputError(f"inf_sup needs an immersed Mesh, not a {type(mesh).__name__}")
    scheme = paper_scheme(element, None, [mesh])
    if scheme.continuous_multiplier:
        raise InputError(f"inf_sup tests a multiplier that is constant on cells, not {element}'s")
    mesh = suited_to(mesh, scheme)
    space = Space(mesh, scheme.immersed_element(mesh.cell_type))
    N2 = stiffness_matrix(space) + mass_matrix(space)
    B = diags_array(1 / (mesh.diameter * np.sqrt(mesh.cell_measures))) @ cell_integral_matrix(space)
    points = space.node_points()
    if space.constraint_matrix is not None:
        tied = Constraints.prescribing(np.full(space.size, np.nan), space.constraint_matrix)
        N2, B, points = galerkin_product(N2, tied.basis), B @ tied.basis, points[tied.free]
    size = len(points)
    count = mesh.cell_count
    if count < 30:  # too few for Lanczos
        whitened = np.linalg.solve(np.linalg.cholesky(N2.toarray()), B.T.toarray())
        values = np.linalg.svd(whitened, compute_uv=False)
        return float(values[-1]) if len(values) == count else 0.0
    # The shift keeps the matrix regular where sigma is zero.
    shift = 1e-10 * float((B.power(2) @ (1 / N2.diagonal())).mean())
    partners = np.arange(size) >= (size - count if space.element.has_bubble else 0)
    factor = SaddleFactorization(N2, B, points, partners, np.zeros_like(partners), shift)

    def inverse(mu: Floats) -> Floats:
        return factor.solve(np.concatenate([np.zeros(size), -mu]))[size:]

    start = np.random.default_rng(0).standard_normal(count)
    operator = LinearOperator((count, count), inverse, dtype=float)
    # With bubbles the least eigenvalues cluster, which takes a long basis.
    largest = eigsh(operator, k=1, v0=start, ncv=min(count, 60), tol=1e-9)[0][0]
    return float(np.sqrt(max(1 / abs(largest) - shift, 0)))

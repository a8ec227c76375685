"""The element for a problem whose user names none."""

from collections.abc import Sequence

import numpy as np

from fddlm.fem.data import Datum
from fddlm.fem.geometry import gauss_points
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.problem.schemes import Scheme, nitsche_scheme, scheme_for
from fddlm.problem.statement import Problem, by_inclusion

_ROUNDING = 1e-12


def chosen_scheme(
    element: object, problem: Problem, background: AnyMesh, immersed: Sequence[Mesh]
) -> Scheme:
    """The named one; or the paper's first-order one, unless only Nitsche's can serve."""
    scheme = scheme_for(element, background, immersed)
    if element is not None or any(mesh.dim != background.dim for mesh in immersed):
        return scheme
    beta = Datum(problem.beta, "beta", positive=True)
    inside = by_inclusion(problem.beta2, "beta2", len(immersed), positive=True)
    soft = any(_is_soft(beta, beta2, mesh) for beta2, mesh in zip(inside, immersed, strict=True))
    return nitsche_scheme(scheme.simplex, 1) if soft else scheme


def _is_soft(beta: Datum, beta2: Datum, mesh: Mesh) -> bool:
    for at in gauss_points(mesh, 4):
        if np.any(beta2.on(at) < (1 - _ROUNDING) * beta.where_valid(at)):
            return True
        if beta.function is None and beta2.function is None:
            break
    return False

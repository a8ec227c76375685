"""Which element can serve a problem, and the one to take where its user names none."""

from collections.abc import Sequence

import numpy as np

from fddlm.fem.data import Datum
from fddlm.fem.mapping.points import CellPoints, gauss_points
from fddlm.fem.tensors import Coefficient
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.problem.placement.inclusions import combine_inclusions
from fddlm.problem.placement.nesting import find_parents, may_nest
from fddlm.problem.schemes import Scheme, nitsche_scheme, require_nitsche, scheme_for
from fddlm.problem.statement import Problem, by_inclusion, outer_datum

_ROUNDING = 1e-12


def chosen_scheme(
    element: object, problem: Problem, background: AnyMesh, immersed: Sequence[Mesh]
) -> Scheme:
    """The named one; or the paper's first-order one, unless only Nitsche's can serve.

    With no inclusion all methods are plain finite elements, of second order by default.
    """
    scheme = scheme_for(element, background, immersed)
    if not immersed:
        return nitsche_scheme(scheme.simplex, 2 if element is None else scheme.degree)
    if scheme.cuts or any(mesh.dim != background.dim for mesh in immersed):
        return scheme
    feature = _beyond_the_paper(problem, background, immersed)
    if element is not None:
        if feature:
            require_nitsche(scheme, feature)
        return scheme
    beta, inside = outer_datum(problem, "beta"), by_inclusion(problem, "beta2", len(immersed))
    if (
        feature
        or any(map(_is_soft, [beta] * len(inside), inside, immersed))
        or _nest(immersed, scheme)
    ):
        return nitsche_scheme(scheme.simplex, 1)
    return scheme


def _beyond_the_paper(
    problem: Problem, background: AnyMesh, immersed: Sequence[Mesh]
) -> str | None:
    count = len(immersed)
    for name, feature in (
        ("resistance", "a contact resistance"),
        ("interface_source", "an interface source"),
    ):
        if any(datum.constant != 0 for datum in by_inclusion(problem, name, count)):
            return feature
    if any(mesh.provenance.clipped for mesh in immersed):
        return "a clipped inclusion"
    data = [outer_datum(problem, "beta"), *by_inclusion(problem, "beta2", count)]
    for datum, mesh in zip(data, [background, *immersed], strict=True):
        assert isinstance(datum, Coefficient)
        if datum.is_void:
            return "a void (beta2 = 0)"
        if datum.tensor is not None or (datum.function and _gives_tensors(datum, mesh)):
            return "a tensor coefficient"
    return None


def _gives_tensors(datum: Datum, mesh: AnyMesh) -> bool:
    return datum.where_valid(CellPoints(mesh, slice(0, 1), mesh.cell_type.vertices[None])).ndim == 4


def _is_soft(beta: Datum, beta2: Datum, mesh: Mesh) -> bool:
    for at in gauss_points(mesh, 4):
        if np.any(beta2.on(at) < (1 - _ROUNDING) * beta.where_valid(at)):
            return True
        if beta.function is None and beta2.function is None:
            break
    return False


def _nest(immersed: Sequence[Mesh], scheme: Scheme) -> bool:
    if not may_nest(immersed):
        return False
    inclusions = combine_inclusions(immersed, scheme, immersed[0].dim)
    return bool(find_parents(inclusions.mesh, inclusions.starts).max() >= 0)


def nitsche_only(
    element: object, background: AnyMesh, immersed: Sequence[Mesh], degree: int, what: str
) -> Scheme:
    """The named one, or else the Nitsche element of that degree for the cells at hand."""
    scheme = scheme_for(element, background, immersed)
    if element is None:
        return nitsche_scheme(scheme.simplex, degree if immersed else 2)
    if not immersed:
        return nitsche_scheme(scheme.simplex, scheme.degree)
    require_nitsche(scheme, what)
    return scheme

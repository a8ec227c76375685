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

_ROUNDING = 1e-12  # a beta2 that is below beta by less than this share counts as equal to it
_POINTS_TO_AN_AXIS = 4  # at which the two are compared: no fewer than any element assembles with


def chosen_scheme(
    element: object, problem: Problem, background: AnyMesh, immersed: Sequence[Mesh]
) -> Scheme:
    """Return the element for a steady solve.

    It is the one that `element` names, which must be able to serve. With None it is the paper's
    first-order one, or Nitsche's for what the paper's cannot do well.

    With no inclusion all methods are plain finite elements, of second order by default.
    """
    scheme = scheme_for(element, background, immersed)
    if not immersed:
        return nitsche_scheme(scheme.simplex, 2 if element is None else scheme.degree)
    if scheme.cuts:
        return scheme
    if any(mesh.dim != background.dim for mesh in immersed):
        return scheme  # placing the inclusions refuses them, with a better message
    feature = _beyond_the_paper(problem, background, immersed)
    if element is not None:
        if feature:
            require_nitsche(scheme, feature)
        return scheme
    if feature or _any_is_soft(problem, immersed) or _are_nested(immersed, scheme):
        return nitsche_scheme(scheme.simplex, 1)
    return scheme


def _beyond_the_paper(
    problem: Problem, background: AnyMesh, immersed: Sequence[Mesh]
) -> str | None:
    """Name a feature of the problem that the paper's elements refuse, or return None."""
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
    """Tell whether a function returns tensors, from its values in the mesh's first cell."""
    values = datum.where_valid(CellPoints(mesh, slice(0, 1), mesh.cell_type.vertices[None]))
    return values.ndim == 4  # cell, point, row, column


def _any_is_soft(problem: Problem, immersed: Sequence[Mesh]) -> bool:
    """Tell whether beta2 < beta anywhere, for which the paper's method may be unstable."""
    beta = outer_datum(problem, "beta")
    inside = by_inclusion(problem, "beta2", len(immersed))
    return any(_is_soft(beta, beta2, mesh) for beta2, mesh in zip(inside, immersed, strict=True))


def _is_soft(beta: Datum, beta2: Datum, mesh: Mesh) -> bool:
    for at in gauss_points(mesh, _POINTS_TO_AN_AXIS):
        if np.any(beta2.on(at) < (1 - _ROUNDING) * beta.where_valid(at)):
            return True
        if beta.function is None and beta2.function is None:
            break  # constants are the same in every batch of cells
    return False


def _are_nested(immersed: Sequence[Mesh], scheme: Scheme) -> bool:
    """Tell whether any inclusion lies within another."""
    if not may_nest(immersed):
        return False
    inclusions = combine_inclusions(immersed, scheme, immersed[0].dim)
    return bool(find_parents(inclusions.mesh, inclusions.starts).max() >= 0)


def nitsche_only(
    element: object, background: AnyMesh, immersed: Sequence[Mesh], degree: int, what: str
) -> Scheme:
    """Return the element for a task that needs Nitsche's method, which `what` names for errors.

    It is the one that `element` names, or with None that of this `degree` for the cells at hand.
    """
    scheme = scheme_for(element, background, immersed)
    if element is None:
        return nitsche_scheme(scheme.simplex, degree if immersed else 2)
    if not immersed:
        return nitsche_scheme(scheme.simplex, scheme.degree)
    require_nitsche(scheme, what)
    return scheme

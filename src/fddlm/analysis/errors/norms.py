"""The distance of discrete solutions from a true one."""

from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from fddlm.analysis.errors.cut_rules import box_rule, cell_rule, sharp_corners
from fddlm.analysis.errors.level_rule import level_rule
from fddlm.analysis.errors.level_sets import Level, plane_level
from fddlm.analysis.errors.rules import Batch, region_batches
from fddlm.base.arrays import Floats
from fddlm.fem.fields import Field, values_and_gradients_on
from fddlm.fem.mapping.points import CellPoints
from fddlm.mesh.curved.curves import StarCurve
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh
from fddlm.results.fields import ComposedField
from fddlm.results.solution import Solution

Jets = tuple[Floats, Floats]
# Values and gradients at points (n, d) of one material: an inclusion's (True) or the outer one.
Truth = Callable[[Floats, bool], Jets]

NORMS = ("u_l2", "u_h1", "u2_l2", "u2_h1")


@dataclass(frozen=True)
class Errors:
    """Errors in the paper's norms: `u_h1` is a seminorm on the box, `u2_h1` a full norm on the
    inclusions. Each relative error is divided by the same norm of the true solution."""

    u_l2: float
    u_h1: float
    u2_l2: float
    u2_h1: float
    u_l2_relative: float
    u_h1_relative: float
    u2_l2_relative: float
    u2_h1_relative: float


def curve_region(curve: StarCurve, h: float) -> shapely.Polygon:
    """A polygon that is the curve as far as quadrature in cells of size `h` can tell."""
    theta = np.linspace(0, 2 * np.pi, 4096, endpoint=False)
    speed = np.linalg.norm(curve.tangents(theta), axis=1).max()
    count = max(1024, int(4 * 2 * np.pi * speed / h))
    return shapely.Polygon(curve.points(np.linspace(0, 2 * np.pi, count, endpoint=False)))


def finest_size(mesh: AnyMesh) -> float:
    """The size of the smallest cells, but for a stray hundredth of them."""
    if isinstance(mesh, Grid):
        return mesh.h
    return float(np.quantile(mesh.cell_measures, 0.01) ** (1 / mesh.dim))


def measure_errors(
    solutions: Sequence[Solution],
    truth: Truth,
    region: shapely.Geometry | Level,
    gauss_count: int = 4,
) -> list[Errors]:
    """The errors of solutions on one background. `region` is the true inclusion: a shapely
    geometry in 2D, and its signed distance in 3D.

    u2 is compared with the inclusion's solution on the whole immersed mesh, also where a straight
    edge sticks out of a curved inclusion.
    """
    background, mesh = solutions[0].u.space.mesh, solutions[0].u2.space.mesh
    if any(isinstance(solution.u, ComposedField) for solution in solutions):
        corners = sharp_corners(region) if mesh.dim == 2 else np.empty((0, 3))
        return [
            composed_errors(s.u, lambda own, inside: truth(own.points, inside), corners)
            if isinstance(s.u, ComposedField)
            else measure_errors([s], truth, region, gauss_count)[0]
            for s in solutions
        ]
    if mesh.dim == 3:
        corners, count = np.empty((0, 3)), max(s.u.space.element.degree for s in solutions) + 2
        outer_rule = level_rule(background, region, corners, count)
    elif isinstance(background, Grid):
        corners = sharp_corners(region)
        outer_rule = box_rule(background, region, corners, gauss_count)
    else:
        corners = sharp_corners(region)
        outer_rule = level_rule(background, plane_level(region), corners, gauss_count)
    u, found = squared_norms([s.u for s in solutions], truth, outer_rule), dict[int, Errors]()
    for rows in by_immersed_mesh(solutions):
        fields = [solutions[row].u2 for row in rows]
        mesh = fields[0].space.mesh
        rule = cell_rule(mesh, np.arange(mesh.cell_count), corners, gauss_count)
        u2 = squared_norms(fields, truth, ((at, True) for at in rule))
        found |= zip(rows, as_errors(u[[*rows, -1]], u2), strict=True)
    return [found[row] for row in range(len(solutions))]


def by_immersed_mesh(solutions: Sequence[Solution]) -> list[list[int]]:
    """The places of those that have the same one."""
    groups: dict[tuple[int, int], list[int]] = {}
    for row, solution in enumerate(solutions):
        mesh = solution.u2.space.mesh
        groups.setdefault((hash(mesh.points.tobytes()), hash(mesh.cells.tobytes())), []).append(row)
    return list(groups.values())


def composed_errors(
    u: ComposedField, truth: Callable[[Batch, bool], Jets], corners: Floats
) -> Errors:
    """Each side is compared with its own true solution, up to the discrete interface."""
    rule = corners, u.space.element.degree + 2, finest_size(u.space.mesh)
    outer = compared(region_batches(u, False, *rule), lambda own: truth(own, False))
    inner = compared(region_batches(u, True, *rule), lambda own: truth(own, True))
    return as_errors((outer + inner)[:2], inner[:2])[0]


def compared(batches: Iterable[Batch], other: Callable[[Batch], Jets]) -> Floats:
    """The squared L2 norm and H1 seminorm of the difference, of the other function and of the
    batches' own. Points where the other is NaN are left out."""
    sums = np.zeros((3, 2))
    for batch in batches:
        own, theirs, weights = (batch.values, batch.gradients), other(batch), batch.weights
        known = ~np.isnan(theirs[0])
        for row, (value, gradient) in enumerate([map(np.subtract, own, theirs), theirs, own]):
            sums[row] += (
                weights[known] @ np.column_stack([value**2, (gradient**2).sum(axis=1)])[known]
            )
    return sums


def as_errors(u: Floats, u2: Floats) -> list[Errors]:
    norms = np.sqrt(np.column_stack([u, u2[:, 0], u2.sum(axis=1)]))
    with np.errstate(divide="ignore", invalid="ignore"):
        return [Errors(*row.tolist(), *(row / norms[-1]).tolist()) for row in norms[:-1]]


def squared_norms(
    fields: Sequence[Field], truth: Truth, rule: Iterable[tuple[CellPoints, bool]]
) -> Floats:
    """The squared L2 norm and H1 seminorm of each field's error, and last of the truth."""
    sums = np.zeros((len(fields) + 1, 2))
    for at, inside in rule:
        values, gradients = truth(at.points.reshape(-1, at.mesh.dim), inside)
        values, gradients = values.reshape(at.points.shape[:2]), gradients.reshape(at.points.shape)
        sums[-1] += _squared(at.weights, values, gradients)
        for row, field in enumerate(fields):
            own, own_gradients = values_and_gradients_on(field, at)
            sums[row] += _squared(at.weights, own - values, own_gradients - gradients)
    return sums


def _squared(weights: Floats, values: Floats, gradients: Floats) -> tuple[float, float]:
    weights = np.broadcast_to(weights, values.shape).ravel()
    by_axis = weights @ (gradients * gradients).reshape(len(weights), -1)
    return float(weights @ (values * values).ravel()), float(by_axis.sum())

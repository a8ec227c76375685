"""Measure the distance of discrete solutions from a true one, in the paper's norms.

The true solution has a kink at the interface, so each material is integrated by itself. The paper's
u knows nothing of the interface, and its cells are split at the true one. A Nitsche solution is
split at its own. Start at `measure_errors`.

An array of *squares* has the last axis (squared L2 norm, squared H1 seminorm). It has a row for the
error of each discrete function, and a last row for the true solution itself.
"""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np
import shapely

from fddlm.analysis.errors.level_sets import SignedDistance, plane_signed_distance
from fddlm.analysis.errors.quadrature.cut_cells import PointValues, values_in_material
from fddlm.analysis.errors.quadrature.graded import MaterialPoints, cell_rule, sharp_corners
from fddlm.analysis.errors.quadrature.level_set import level_set_rule
from fddlm.analysis.errors.quadrature.polygon import polygon_rule
from fddlm.base.arrays import Floats
from fddlm.fem.fields import Field, values_and_gradients_on
from fddlm.mesh.curved.curves import StarCurve
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh
from fddlm.results.fields import ComposedField
from fddlm.results.solution import Solution

ValuesAndGradients = tuple[Floats, Floats]
# The true solution at points (n, d) of one material: an inclusion's (True) or the outer one.
TrueSolution = Callable[[Floats, bool], ValuesAndGradients]

NORMS = ("u_l2", "u_h1", "u2_l2", "u2_h1")

# The polygon for a curve has so many edges to a cell, and at least so many in all. Its area is then
# off by about 1e-5 of itself, far less than any error that is measured.
_EDGES_PER_CELL = 4
_FEWEST_EDGES = 1024
_SPEED_SAMPLES = 4096  # angles at which a curve's greatest speed is sought; not tuned
_SMALLEST_FRACTION = 0.01  # of the cells are ignored, lest a few slivers set the size; not tuned


@dataclass(frozen=True)
class Errors:
    """The errors in the paper's norms.

    `u_h1` is a seminorm on the whole domain, and `u2_h1` is a full norm on the inclusions. Each
    relative error is divided by the same norm of the true solution.
    """

    u_l2: float
    u_h1: float
    u2_l2: float
    u2_h1: float
    u_l2_relative: float
    u_h1_relative: float
    u2_l2_relative: float
    u2_h1_relative: float


def measure_errors(
    solutions: Sequence[Solution],
    truth: TrueSolution,
    region: shapely.Geometry | SignedDistance,
    gauss_count: int = 4,
) -> list[Errors]:
    """Return the errors of solutions on one background, which share the evaluations of `truth`.

    `region` is the true inclusion: a shapely geometry in 2D, and its signed distance in 3D. u2 is
    compared with the inclusion's solution on the whole immersed mesh, also where a straight edge
    sticks out of a curved inclusion.
    """
    is_plane = solutions[0].u.space.mesh.dim == 2
    corners = sharp_corners(region) if is_plane else np.empty((0, 3))
    if not any(isinstance(solution.u, ComposedField) for solution in solutions):
        return _multiplier_method_errors(solutions, truth, region, corners, gauss_count)

    def truth_at(discrete: PointValues, inside: bool) -> ValuesAndGradients:
        return truth(discrete.points, inside)

    errors = []
    for solution in solutions:
        if isinstance(solution.u, ComposedField):
            errors.append(nitsche_errors(solution.u, truth_at, corners))
        else:
            errors += _multiplier_method_errors([solution], truth, region, corners, gauss_count)
    return errors


def nitsche_errors(
    u: ComposedField, truth: Callable[[PointValues, bool], ValuesAndGradients], corners: Floats
) -> Errors:
    """Compare each material with its own true solution, up to the discrete interface."""
    count = u.space.element.degree + 2
    h = finest_size(u.space.mesh)

    def squares_in(inside: bool) -> Floats:
        total = np.zeros((2, 2))
        for discrete in values_in_material(u, inside, corners, count, h):
            approximation = discrete.values, discrete.gradients
            total += error_squares(discrete.weights, truth(discrete, inside), [approximation])
        return total

    outer = squares_in(inside=False)
    inner = squares_in(inside=True)
    return as_errors(outer + inner, inner)[0]


def _multiplier_method_errors(
    solutions: Sequence[Solution],
    truth: TrueSolution,
    region: shapely.Geometry | SignedDistance,
    corners: Floats,
    count: int,
) -> list[Errors]:
    """Return the errors of solutions with the paper's elements."""
    rule = _background_rule(solutions, region, corners, count)
    u_squares = _field_squares([solution.u for solution in solutions], truth, rule)
    errors: dict[int, Errors] = {}
    for rows in by_immersed_mesh(solutions):
        fields = [solutions[row].u2 for row in rows]
        mesh = fields[0].space.mesh
        batches = cell_rule(mesh, np.arange(mesh.cell_count), corners, count)
        rule = (MaterialPoints(batch, inside=True) for batch in batches)
        u2_squares = _field_squares(fields, truth, rule)
        errors.update(zip(rows, as_errors(u_squares[[*rows, -1]], u2_squares), strict=True))
    return [errors[row] for row in range(len(solutions))]


def _background_rule(
    solutions: Sequence[Solution],
    region: shapely.Geometry | SignedDistance,
    corners: Floats,
    count: int,
) -> Iterator[MaterialPoints]:
    """Choose the quadrature that splits the solutions' background at the true interface."""
    background = solutions[0].u.space.mesh
    if background.dim == 3:  # points are costly here, so their number follows the degree
        degree = max(solution.u.space.element.degree for solution in solutions)
        return level_set_rule(background, region, corners, degree + 2)
    if isinstance(background, Grid):
        return polygon_rule(background, region, corners, count)
    return level_set_rule(background, plane_signed_distance(region), corners, count)


def _field_squares(
    fields: Sequence[Field], truth: TrueSolution, rule: Iterable[MaterialPoints]
) -> Floats:
    """Return the squares of some fields on one mesh."""
    total = np.zeros((len(fields) + 1, 2))
    for batch, inside in rule:
        points = batch.points
        values, gradients = truth(points.reshape(-1, batch.mesh.dim), inside)
        true = values.reshape(points.shape[:2]), gradients.reshape(points.shape)
        approximations = (values_and_gradients_on(field, batch) for field in fields)
        total += error_squares(batch.weights, true, approximations)
    return total


def error_squares(
    weights: Floats, true: ValuesAndGradients, approximations: Iterable[ValuesAndGradients]
) -> Floats:
    """Return the squares on one batch of points. The gradients have one more axis than the rest."""
    true_values, true_gradients = true
    weights = np.broadcast_to(weights, true_values.shape).ravel()
    rows = [
        _squared_norms(weights, values - true_values, gradients - true_gradients)
        for values, gradients in approximations
    ]
    return np.array([*rows, _squared_norms(weights, true_values, true_gradients)])


def _squared_norms(weights: Floats, values: Floats, gradients: Floats) -> tuple[float, float]:
    by_axis = weights @ (gradients * gradients).reshape(-1, gradients.shape[-1])
    return float(weights @ (values * values).ravel()), float(by_axis.sum())


def as_errors(u_squares: Floats, u2_squares: Floats) -> list[Errors]:
    """Turn the squares of u and of u2 into the `Errors` of each discrete solution."""
    u2_full_h1 = u2_squares.sum(axis=1)
    *error_norms, true_norms = np.sqrt(np.column_stack([u_squares, u2_squares[:, 0], u2_full_h1]))
    with np.errstate(divide="ignore", invalid="ignore"):  # the true solution may be zero
        return [Errors(*norms.tolist(), *(norms / true_norms).tolist()) for norms in error_norms]


def by_immersed_mesh(solutions: Sequence[Solution]) -> list[list[int]]:
    """Group the indices of the solutions that have equal immersed meshes."""
    groups: dict[tuple[int, int], list[int]] = {}
    for row, solution in enumerate(solutions):
        mesh = solution.u2.space.mesh
        key = hash(mesh.points.tobytes()), hash(mesh.cells.tobytes())
        groups.setdefault(key, []).append(row)
    return list(groups.values())


def curve_region(curve: StarCurve, h: float) -> shapely.Polygon:
    """Return a polygon that is the curve, as far as quadrature in cells of size `h` can tell."""
    angles = np.linspace(0, 2 * np.pi, _SPEED_SAMPLES, endpoint=False)
    speed = np.linalg.norm(curve.tangents(angles), axis=1).max()
    count = max(_FEWEST_EDGES, int(_EDGES_PER_CELL * 2 * np.pi * speed / h))
    return shapely.Polygon(curve.points(np.linspace(0, 2 * np.pi, count, endpoint=False)))


def finest_size(mesh: AnyMesh) -> float:
    """Return the size of the smallest cells, but for a few outliers."""
    if isinstance(mesh, Grid):
        return mesh.h
    return float(np.quantile(mesh.cell_measures, _SMALLEST_FRACTION) ** (1 / mesh.dim))

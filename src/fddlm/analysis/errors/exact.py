"""The public `errors`, which measures a solution against an exact one that the user gives.

This file turns the user's functions into what `norms.py` needs: values and gradients by material,
and the shape of the true inclusions. The gradients are central differences.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial

import numpy as np
import shapely

from fddlm.analysis.errors.level_sets import SignedDistance, solid_signed_distance, union
from fddlm.analysis.errors.norms import (
    Errors,
    ValuesAndGradients,
    curve_region,
    finest_size,
    measure_errors,
    nitsche_errors,
)
from fddlm.analysis.errors.quadrature.cut_cells import CLEARANCE, PointValues
from fddlm.analysis.errors.quadrature.graded import sharp_corners
from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import InputError
from fddlm.fem.data import Data, Datum
from fddlm.mesh.curved.curves import StarCurve
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.outline import covered_region
from fddlm.results.fields import ComposedField
from fddlm.results.solution import Solution

# The step of the differences, in cells. Their own error is then a millionth of a Q2 element's.
_STEP = 1e-3
# The same for a Nitsche solution. It is well within the points' distance from the interface.
_NITSCHE_STEP = CLEARANCE / 3
# In cells, how far outside an inclusion a point may lie and still be assigned to it. Quadrature
# points stray far less.
_ASSIGNMENT_REACH = 0.25

_InclusionFinder = Callable[[Floats], Integers]  # it gives the inclusion of each of some points


def errors(solution: Solution, u: Data, u2: Data | Sequence[Data] | None = None) -> Errors:
    """Return the errors against the exact solution: `u` outside the inclusions and `u2` inside.

    Parameters
    ----------
    solution
        It may be of any element.
    u, u2
        Functions of position; their gradients are taken by central differences. `u2` may be a list
        with one function for each inclusion. Without it, `u` holds inside too.

    Examples
    --------
    >>> from fddlm import Grid, Problem, shapes, solve
    >>> slab = Problem(beta=1, beta2=3, dirichlet={"left": 0, "right": 1})
    >>> layer = shapes.rectangle((0.5, 0), (1, 1), h=0.25)
    >>> solution = solve(slab, Grid((0, 0), (1, 1), 5), layer, "Q1-Q1-Nitsche")
    >>> errors(solution, lambda x, y: 1.5 * x, lambda x, y: (1 + x) / 2).u_h1 < 1e-8
    True
    """
    meshes = solution.immersed
    dim = solution.background.dim
    outer = Datum(u, "the exact u")
    inner = exact_inside(u, u2, len(meshes))
    h = finest_size(solution.u.space.mesh)
    finest = min(h, finest_size(solution.u2.space.mesh)) if meshes else h

    if isinstance(solution.u, ComposedField):
        exact = _ExactSolution(outer, inner, _NITSCHE_STEP * finest)
        return nitsche_errors(solution.u, exact.in_known_regions, _polygon_corners(meshes, dim))

    exact = _ExactSolution(outer, inner, _STEP * finest)
    region, find_inclusions = _true_polygons(meshes, h) if dim == 2 else _true_solids(meshes, h)
    return measure_errors([solution], partial(exact.evaluate, find_inclusions), region)[0]


def exact_inside(u: Data, u2: Data | Sequence[Data] | None, count: int) -> list[Datum]:
    """Check the exact solution in `count` inclusions. Return one datum for all, or one for each."""
    if not isinstance(u2, list | tuple):
        return [Datum(u if u2 is None else u2, "the exact u2")]
    if len(u2) != count:
        raise InputError(
            f"the exact u2 has {len(u2)} entries for {count} inclusion(s): give one for each"
        )
    return [Datum(item, f"the exact u2[{index}]") for index, item in enumerate(u2)]


@dataclass(frozen=True)
class _ExactSolution:
    """The user's functions, with the step of their central differences."""

    outer: Datum
    inner: list[Datum]  # one for all inclusions, or one for each
    step: float

    def evaluate(
        self, find_inclusions: _InclusionFinder, points: Floats, inside: bool
    ) -> ValuesAndGradients:
        """Evaluate at points `(n, d)` that are all in inclusions, or all outside them."""
        if not inside:
            return self._differentiate(self.outer, points)
        if len(self.inner) == 1:
            return self._differentiate(self.inner[0], points)
        inclusions = find_inclusions(points)
        values = np.empty(len(points))
        gradients = np.empty_like(points)
        for index in np.unique(inclusions):
            within = inclusions == index
            function = self.inner[index]
            values[within], gradients[within] = self._differentiate(function, points[within])
        return values, gradients

    def in_known_regions(self, discrete: PointValues, inside: bool) -> ValuesAndGradients:
        """Evaluate at the points of a Nitsche solution, which knows the inclusion of each."""
        return self.evaluate(lambda _: np.asarray(discrete.regions), discrete.points, inside)

    def _differentiate(self, function: Datum, points: Floats) -> ValuesAndGradients:
        gradients = np.empty_like(points)
        for axis, shift in enumerate(self.step * np.eye(points.shape[1])):
            after = points + shift
            before = points - shift
            rounded_step = after[:, axis] - before[:, axis]
            gradients[:, axis] = (function(after) - function(before)) / rounded_step
        return function(points), gradients


def _polygon_corners(meshes: Sequence[Mesh], dim: int) -> Floats:
    """Return the corners of those plane inclusions that follow no curve."""
    corners = [np.empty((0, dim))]
    for mesh in meshes:
        if mesh.dim == 2 and mesh.curve is None:
            corners.append(sharp_corners(covered_region(mesh)))
    return np.concatenate(corners)


def _true_polygons(meshes: Sequence[Mesh], h: float) -> tuple[shapely.Geometry, _InclusionFinder]:
    """Return the union of the true plane inclusions, and a function that tells them apart."""
    regions = [
        curve_region(mesh.curve, h) if isinstance(mesh.curve, StarCurve) else covered_region(mesh)
        for mesh in meshes
    ]

    def find_inclusions(points: Floats) -> Integers:
        shapely.prepare(regions)
        inclusions = np.full(len(points), -1)
        for index, region in enumerate(regions):
            inclusions[shapely.contains_xy(region, *points.T)] = index
        is_outside = inclusions < 0  # where a straight edge sticks out of a curve
        outside_points = shapely.points(points[is_outside])
        inclusions[is_outside] = shapely.STRtree(regions).nearest(outside_points)
        return inclusions

    return shapely.union_all(regions), find_inclusions


def _true_solids(meshes: Sequence[Mesh], h: float) -> tuple[SignedDistance, _InclusionFinder]:
    """Return the signed distance from the true solids, and a function that tells them apart."""
    levels = [solid_signed_distance(mesh) for mesh in meshes]

    def find_inclusions(points: Floats) -> Integers:
        return np.argmin([level(points, _ASSIGNMENT_REACH * h) for level in levels], axis=0)

    return union(levels), find_inclusions

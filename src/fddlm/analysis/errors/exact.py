"""Errors against an exact solution that a user gives."""

from collections.abc import Callable, Sequence
from functools import partial

import numpy as np
import shapely

from fddlm.analysis.errors.cut_rules import sharp_corners
from fddlm.analysis.errors.level_sets import Level, solid_level, union
from fddlm.analysis.errors.norms import (
    Errors,
    Jets,
    Truth,
    composed_errors,
    curve_region,
    finest_size,
    measure_errors,
)
from fddlm.analysis.errors.rules import CLEARANCE, Batch
from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import InputError
from fddlm.fem.data import Data, Datum
from fddlm.mesh.curved.curves import StarCurve
from fddlm.mesh.outline import covered_region
from fddlm.results.fields import ComposedField
from fddlm.results.solution import Solution

_STEP = 1e-3  # of a cell: the differences' own error is then a millionth of a Q2 element's


def errors(solution: Solution, u: Data, u2: Data | Sequence[Data] | None = None) -> Errors:
    """The errors against the exact solution: `u` outside the inclusions and `u2` inside.

    Parameters
    ----------
    solution
        Of any element.
    u, u2
        Functions of position; their gradients are taken by central differences. `u2` may be a list
        with one function for each inclusion. Without it, `u` holds inside too.

    Examples
    --------
    >>> from fddlm import Grid, Problem, shapes, solve
    >>> wall = Problem(beta=1, beta2=3, dirichlet={"left": 0, "right": 1})
    >>> layer = shapes.rectangle((0.5, 0), (1, 1), h=0.25)
    >>> solution = solve(wall, Grid((0, 0), (1, 1), 5), layer, "Q1-Q1-Nitsche")
    >>> errors(solution, lambda x, y: 1.5 * x, lambda x, y: (1 + x) / 2).u_h1 < 1e-8
    True
    """
    h, meshes = finest_size(solution.u.space.mesh), solution.immersed
    outer, inner = Datum(u, "the exact u"), exact_inside(u, u2, len(meshes))
    size = min(h, finest_size(solution.u2.space.mesh)) if meshes else h
    if isinstance(solution.u, ComposedField):
        plane = [covered_region(m) for m in meshes if m.dim == 2 and m.curve is None]
        corners = np.concatenate(
            [np.empty((0, solution.background.dim)), *map(sharp_corners, plane)]
        )

        def by_region(own: Batch, inside: bool) -> Jets:
            truth = _truth(outer, inner, lambda _: np.asarray(own.regions), CLEARANCE / 3 * size)
            return truth(own.points, inside)

        return composed_errors(solution.u, by_region, corners)
    if solution.background.dim == 2:
        regions = [
            curve_region(m.curve, h) if isinstance(m.curve, StarCurve) else covered_region(m)
            for m in meshes
        ]
        region, owners = shapely.union_all(regions), partial(_plane_owners, regions)
    else:
        levels = [solid_level(mesh) for mesh in meshes]
        region, owners = union(levels), partial(_solid_owners, levels, h)
    return measure_errors([solution], _truth(outer, inner, owners, _STEP * size), region)[0]


def exact_inside(u: Data, u2: Data | Sequence[Data] | None, count: int) -> list[Datum]:
    if not isinstance(u2, list | tuple):
        return [Datum(u if u2 is None else u2, "the exact u2")]
    if len(u2) != count:
        raise InputError(
            f"the exact u2 has {len(u2)} entries for {count} inclusion(s): give one for each"
        )
    return [Datum(item, f"the exact u2[{index}]") for index, item in enumerate(u2)]


def _with_gradient(function: Datum, points: Floats, step: float) -> tuple[Floats, Floats]:
    gradients = np.empty_like(points)
    for axis, shift in enumerate(step * np.eye(points.shape[1])):
        after, before = points + shift, points - shift
        gradients[:, axis] = (function(after) - function(before)) / (after - before)[:, axis]
    return function(points), gradients


def _plane_owners(regions: list[shapely.Geometry], points: Floats) -> Integers:
    shapely.prepare(regions)
    owner = np.full(len(points), -1)
    for index, region in enumerate(regions):
        owner[shapely.contains_xy(region, *points.T)] = index
    strays = shapely.points(points[owner < 0])  # where a straight edge sticks out of a curve
    owner[owner < 0] = shapely.STRtree(regions).nearest(strays)
    return owner


def _solid_owners(levels: list[Level], h: float, points: Floats) -> Integers:
    return np.argmin([level(points, h / 4) for level in levels], axis=0)


def _truth(
    outer: Datum, inner: list[Datum], owners: Callable[[Floats], Integers], step: float
) -> Truth:
    def truth(points: Floats, inside: bool) -> tuple[Floats, Floats]:
        if not inside or len(inner) == 1:
            return _with_gradient(inner[0] if inside else outer, points, step)
        owner = owners(points)
        values, gradients = np.empty(len(points)), np.empty_like(points)
        for index in np.unique(owner):
            own = owner == index
            values[own], gradients[own] = _with_gradient(inner[index], points[own], step)
        return values, gradients

    return truth

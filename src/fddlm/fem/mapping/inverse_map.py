"""Find the reference coordinates of physical points in given cells, by Newton's method.

There are two entries:

- `reference_coordinates` serves straight cells. It runs at every Gauss point of the intersection of
  two meshes, so it is compiled, and written out by hand for 2D and for 3D. In 2D it has a numpy
  twin, so that a small problem needs no compiler.
- `newton_steps` serves any cell, curved ones too. It works through `CellPoints`, so it is short but
  much slower, and it only improves a guess for the few points that need that.

A straight cell's map is multilinear. `map_coefficients` stores it so that row k holds the term
whose variables are the bits of k. With x, y and z for the reference coordinates, it is

    m[1] x + m[2] y + m[3] x y + m[4] z + m[5] x z + m[6] y z + m[7] x y z.

Each row is a vector. The map is measured from the cell's first vertex, so m[0] is zero.
"""

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.compiled import compiled, compiled_or
from fddlm.fem.elements import lagrange
from fddlm.fem.mapping.points import CellPoints
from fddlm.mesh.mesh import AnyMesh, Mesh

# Far outside its cell a map may fold, so the search stays within a tenth of it. That is not tuned.
_LOWEST = -0.1
_HIGHEST = 1.1
# At a corner of 180 degrees a step only halves the error, and 60 halvings exhaust double precision.
_MOST_STEPS = 60
# A step this short ends the search. The error that it leaves is of the order of its square.
_STEP_TOLERANCE = 1e-9
# The longest step of `newton_steps`, which damps it where the map is near a fold. It is not tuned.
_LONGEST_STEP = 0.25
# How many cells away, and for how many steps, `extrapolated` searches. The steps suffice to get
# that far at the longest step, and then to converge.
_EXTRAPOLATION_REACH = 3
_EXTRAPOLATION_STEPS = 20


def map_coefficients(mesh: Mesh, cells: Integers) -> Floats:
    """Return the maps of some straight cells, as `(cells, 2^d, d)`."""
    element = lagrange(mesh.cell_type, 1)
    rows = element.exponents @ 2 ** np.arange(mesh.dim)
    table = np.zeros((2**mesh.dim, len(element.nodes)))
    table[rows] = element.coefficients
    return table @ mesh.offsets(cells)


def distortions(maps: Floats) -> Floats:
    """Measure how far each map is from affine: its largest nonlinear term over the cell's size."""
    dim = maps.shape[2]
    linear_rows = 2 ** np.arange(dim)
    nonlinear = maps[:, np.setdiff1d(np.arange(1, 2**dim), linear_rows)]
    # These are the map's derivatives at the cell's centre: exactly in 2D, and roughly in 3D.
    axes = maps[:, linear_rows] + nonlinear.sum(axis=1, keepdims=True) / 2 ** (dim - 1)
    shortest_axis = np.sqrt(np.einsum("cai,cai->ca", axes, axes).min(axis=1))
    return abs(nonlinear).max(axis=(1, 2)) / shortest_axis


def reference_coordinates(maps: Floats, rows: Integers, displacements: Floats) -> Floats:
    """Return the reference coordinates of points `(n, q, d)` in straight cells.

    The points `displacements[i]` are measured from the first vertex of the cell whose map is
    `maps[rows[i]]`. One that is outside its cell gets coordinates outside [0, 1], by 0.1 at most.
    """
    invert = _invert_2d if maps.shape[2] == 2 else _invert_3d
    return invert(maps, np.asarray(rows, np.int64), np.ascontiguousarray(displacements))


def reached_the_limit(reference: Floats) -> Mask:
    """Tell which rows of coordinates `(n, q, d)` have one at which the search was stopped."""
    return np.asarray(((reference <= _LOWEST) | (reference >= _HIGHEST)).any(axis=(1, 2)))


def newton_steps(
    mesh: AnyMesh,
    cells: Integers,
    reference: Floats,
    points: Floats,
    steps: int,
    reach: float = 0.5,
) -> Floats:
    """Take up to `steps` Newton steps from coordinates `(n, q, d)` towards those of `points`.

    The coordinates stay within `reach` of the unit square or cube.
    """
    targets = points - mesh.origins(cells)[:, None]
    for _ in range(steps):
        guess = CellPoints(mesh, cells, reference)
        step = np.einsum("cqai,cqi->cqa", guess.inverse_jacobians, targets - guess.displacements)
        step = np.clip(np.nan_to_num(step), -_LONGEST_STEP, _LONGEST_STEP)
        reference = np.clip(reference + step, -reach, 1 + reach)
        if abs(step).max(initial=0) <= _STEP_TOLERANCE:
            break
    return reference


def extrapolated(mesh: Mesh, cells: Integers, start: Floats, points: Floats) -> Floats:
    """Continue a search that stopped at `start`, for points `(n, q, d)` far outside their cells.

    Between a coarse polygon and its curve, a point can be a whole cell's depth outside. Where the
    map folds before it gets there, `start` is kept.
    """

    def distance(reference: Floats) -> Floats:
        reached = CellPoints(mesh, cells, reference).points
        return np.linalg.norm(reached - points, axis=2, keepdims=True)

    further = newton_steps(mesh, cells, start, points, _EXTRAPOLATION_STEPS, _EXTRAPOLATION_REACH)
    return np.where(distance(further) < distance(start), further, start)


def _invert_2d_numpy(maps: Floats, rows: Integers, targets: Floats) -> Floats:
    # The points are the last axis of all arrays here. Those that have converged are dropped.
    goals = targets.reshape(-1, 2).T
    m = np.repeat(maps[rows].transpose(1, 2, 0), targets.shape[1], axis=2)
    result = np.full(goals.shape, 0.5)
    active = np.arange(goals.shape[1])
    for _ in range(_MOST_STEPS):
        old = result.take(active, axis=1)
        x, y = old
        by_x = m[1] + m[3] * y
        a, c = by_x
        b, d = m[2] + m[3] * x
        u, v = goals - by_x * x - m[2] * y
        step = np.array([d * u - b * v, a * v - c * u]) * (1 / (a * d - b * c))
        new = np.where(a * d == b * c, old, (old + step).clip(_LOWEST, _HIGHEST))
        result[:, active] = new
        is_moving = abs(new - old).sum(axis=0) >= _STEP_TOLERANCE
        is_nonlinear = m[3].any(axis=0)
        remaining = np.flatnonzero(is_moving & is_nonlinear)
        if len(remaining) == 0:
            break
        if len(remaining) < len(active):
            active = active[remaining]
            m = m.take(remaining, axis=2)
            goals = goals.take(remaining, axis=1)
    return np.ascontiguousarray(result.T).reshape(targets.shape)


@compiled_or(_invert_2d_numpy)
def _invert_2d(maps: Floats, rows: Integers, targets: Floats) -> Floats:
    result = np.empty_like(targets)
    for row in range(len(rows)):
        m = maps[rows[row]]
        is_affine = m[3, 0] == 0 and m[3, 1] == 0
        for q in range(targets.shape[1]):
            x = y = 0.5
            for _ in range(1 if is_affine else _MOST_STEPS):
                # The Jacobian is [[a, b], [c, d]], and the residual is (u, v).
                a = m[1, 0] + m[3, 0] * y
                b = m[2, 0] + m[3, 0] * x
                c = m[1, 1] + m[3, 1] * y
                d = m[2, 1] + m[3, 1] * x
                u = targets[row, q, 0] - a * x - m[2, 0] * y
                v = targets[row, q, 1] - c * x - m[2, 1] * y
                if a * d == b * c:
                    break
                scale = 1 / (a * d - b * c)
                old_x, old_y = x, y
                x = min(max(x + (d * u - b * v) * scale, _LOWEST), _HIGHEST)
                y = min(max(y + (a * v - c * u) * scale, _LOWEST), _HIGHEST)
                if abs(x - old_x) + abs(y - old_y) < _STEP_TOLERANCE:
                    break
            result[row, q, 0] = x
            result[row, q, 1] = y
    return result


@compiled
def _component_3d(
    m: Floats, i: int, x: float, y: float, z: float
) -> tuple[float, float, float, float]:
    """Return component i of a trilinear map, and its three derivatives."""
    by_x = m[1, i] + m[3, i] * y + (m[5, i] + m[7, i] * y) * z
    by_y = m[2, i] + m[3, i] * x + (m[6, i] + m[7, i] * x) * z
    by_z = m[4, i] + m[5, i] * x + (m[6, i] + m[7, i] * x) * y
    value = by_x * x + (m[2, i] + m[6, i] * z) * y + m[4, i] * z
    return value, by_x, by_y, by_z


@compiled
def _invert_3d(maps: Floats, rows: Integers, targets: Floats) -> Floats:
    result = np.empty_like(targets)
    for row in range(len(rows)):
        m = maps[rows[row]]
        is_affine = True
        for k in range(3):
            is_affine &= m[3, k] == 0 and m[5, k] == 0 and m[6, k] == 0 and m[7, k] == 0
        x = y = z = 0.5  # each later point of the row starts from the one before
        for q in range(targets.shape[1]):
            for _ in range(1 if is_affine else _MOST_STEPS):
                # The Jacobian is [[a, b, c], [d, e, f], [g, h, i]], and the residual is (u, v, w).
                image_x, a, b, c = _component_3d(m, 0, x, y, z)
                image_y, d, e, f = _component_3d(m, 1, x, y, z)
                image_z, g, h, i = _component_3d(m, 2, x, y, z)
                u = targets[row, q, 0] - image_x
                v = targets[row, q, 1] - image_y
                w = targets[row, q, 2] - image_z
                determinant = a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)
                if determinant == 0:
                    break
                scale = 1 / determinant
                old_x, old_y, old_z = x, y, z
                x += (u * (e * i - f * h) + v * (c * h - b * i) + w * (b * f - c * e)) * scale
                y += (u * (f * g - d * i) + v * (a * i - c * g) + w * (c * d - a * f)) * scale
                z += (u * (d * h - e * g) + v * (b * g - a * h) + w * (a * e - b * d)) * scale
                x = min(max(x, _LOWEST), _HIGHEST)
                y = min(max(y, _LOWEST), _HIGHEST)
                z = min(max(z, _LOWEST), _HIGHEST)
                if abs(x - old_x) + abs(y - old_y) + abs(z - old_z) < _STEP_TOLERANCE:
                    break
            result[row, q, 0] = x
            result[row, q, 1] = y
            result[row, q, 2] = z
    return result

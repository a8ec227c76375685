"""From points in space to the reference coordinates of a cell, by Newton's method."""

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.base.compiled import compiled, compiled_or
from fddlm.fem.elements import lagrange
from fddlm.mesh.mesh import Mesh

# Far outside its cell the map may fold, so the search stays near.
_LOW, _HIGH = -0.1, 1.1
_MOST_STEPS = 60  # at a flat corner it converges only linearly
_SETTLED = 1e-9  # what a step this short leaves is of the order of its square


def map_coefficients(mesh: Mesh, cells: Integers) -> Floats:
    """Each cell's map, less its first vertex. Row k holds the term whose variables are the bits
    of k: row 3 is that of xy."""
    element = lagrange(mesh.cell_type, 1)
    table = np.zeros((2**mesh.dim, len(element.nodes)))
    table[element.exponents @ (1 << np.arange(mesh.dim))] = element.coefficients
    return table @ mesh.offsets(cells)


def distortions(maps: Floats) -> Floats:
    """How far each map is from affine: its higher terms, in units of the cell."""
    dim = maps.shape[2]
    linear = 1 << np.arange(dim)
    higher = np.setdiff1d(np.arange(1, 2**dim), linear)
    middle = maps[:, linear] + maps[:, higher].sum(axis=1, keepdims=True) / 2 ** (dim - 1)
    result = abs(maps[:, higher]).max(axis=(1, 2))
    return result / np.sqrt(np.einsum("cai,cai->ca", middle, middle).min(axis=1))


def _invert_2d_at_once(maps: Floats, rows: Integers, targets: Floats) -> Floats:
    goals = targets.reshape(-1, 2).T
    result, active = np.full(goals.shape, 0.5), np.arange(goals.shape[1])
    m = np.repeat(maps[rows].transpose(1, 2, 0), targets.shape[1], axis=2)
    for _ in range(_MOST_STEPS):
        x, y = old = result.take(active, axis=1)
        by_x = m[1] + m[3] * y
        (a, c), (b, d) = by_x, m[2] + m[3] * x
        u, v = goals - by_x * x - m[2] * y
        step = np.array([d * u - b * v, a * v - c * u]) * (1 / (a * d - b * c))
        result[:, active] = new = np.where(a * d == b * c, old, (old + step).clip(_LOW, _HIGH))
        going = np.flatnonzero((abs(new - old).sum(axis=0) >= _SETTLED) & m[3].any(axis=0))
        if len(going) == 0:
            break
        if len(going) < len(active):
            active, m, goals = active[going], m.take(going, axis=2), goals.take(going, axis=1)
    return np.ascontiguousarray(result.T).reshape(targets.shape)


@compiled_or(_invert_2d_at_once)
def _invert_2d(maps: Floats, rows: Integers, targets: Floats) -> Floats:
    result = np.empty_like(targets)
    for row in range(len(rows)):
        m = maps[rows[row]]
        affine = m[3, 0] == 0 and m[3, 1] == 0
        for q in range(targets.shape[1]):
            x = y = 0.5
            for _ in range(1 if affine else _MOST_STEPS):
                a, b = m[1, 0] + m[3, 0] * y, m[2, 0] + m[3, 0] * x
                c, d = m[1, 1] + m[3, 1] * y, m[2, 1] + m[3, 1] * x
                u = targets[row, q, 0] - a * x - m[2, 0] * y
                v = targets[row, q, 1] - c * x - m[2, 1] * y
                if a * d == b * c:
                    break
                scale, old_x, old_y = 1 / (a * d - b * c), x, y
                x = min(max(x + (d * u - b * v) * scale, _LOW), _HIGH)
                y = min(max(y + (a * v - c * u) * scale, _LOW), _HIGH)
                if abs(x - old_x) + abs(y - old_y) < _SETTLED:
                    break
            result[row, q, 0], result[row, q, 1] = x, y
    return result


@compiled
def _row_3d(m: Floats, i: int, x: float, y: float, z: float) -> tuple[float, float, float, float]:
    """Coordinate i of the map, and its three derivatives."""
    by_x = m[1, i] + m[3, i] * y + (m[5, i] + m[7, i] * y) * z
    by_y = m[2, i] + m[3, i] * x + (m[6, i] + m[7, i] * x) * z
    by_z = m[4, i] + m[5, i] * x + (m[6, i] + m[7, i] * x) * y
    return by_x * x + (m[2, i] + m[6, i] * z) * y + m[4, i] * z, by_x, by_y, by_z


@compiled
def _invert_3d(maps: Floats, rows: Integers, targets: Floats) -> Floats:
    result = np.empty_like(targets)
    for row in range(len(rows)):
        m = maps[rows[row]]
        affine = True
        for axis in range(3):
            affine &= m[3, axis] == 0 and m[5, axis] == 0 and m[6, axis] == 0 and m[7, axis] == 0
        x = y = z = 0.5  # later points of the row start from the one before
        for q in range(targets.shape[1]):
            for _ in range(1 if affine else _MOST_STEPS):
                u, a, b, c = _row_3d(m, 0, x, y, z)
                v, d, e, f = _row_3d(m, 1, x, y, z)
                w, g, h, i = _row_3d(m, 2, x, y, z)
                u, v, w = targets[row, q, 0] - u, targets[row, q, 1] - v, targets[row, q, 2] - w
                volume = a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)
                if volume == 0:
                    break
                scale, old_x, old_y, old_z = 1 / volume, x, y, z
                x += (u * (e * i - f * h) + v * (c * h - b * i) + w * (b * f - c * e)) * scale
                y += (u * (f * g - d * i) + v * (a * i - c * g) + w * (c * d - a * f)) * scale
                z += (u * (d * h - e * g) + v * (b * g - a * h) + w * (a * e - b * d)) * scale
                x, y = min(max(x, _LOW), _HIGH), min(max(y, _LOW), _HIGH)
                z = min(max(z, _LOW), _HIGH)
                if abs(x - old_x) + abs(y - old_y) + abs(z - old_z) < _SETTLED:
                    break
            result[row, q, 0], result[row, q, 1], result[row, q, 2] = x, y, z
    return result


def reached_the_limit(reference: Floats) -> Mask:
    """Tell which rows of coordinates `(n, q, d)` have one at which the search was stopped."""
    return np.asarray(((reference <= _LOW) | (reference >= _HIGH)).any(axis=(1, 2)))


def reference_coordinates(maps: Floats, rows: Integers, displacements: Floats) -> Floats:
    """For points `(n, q, d)` given from the first vertex of the cell with the map `maps[rows]`.

    A point outside its cell gives coordinates outside the reference cell, by 0.1 at most.
    """
    invert = _invert_2d if maps.shape[2] == 2 else _invert_3d
    return invert(maps, np.asarray(rows, np.int64), np.ascontiguousarray(displacements))

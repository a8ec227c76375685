"""The compiled loops of the maps from the reference cell."""

import functools

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled, compiled_or


@compiled
def _invert(m: Floats, dim: int, inverse: Floats, cell: int, q: int) -> float:
    """Write the inverse of the matrix in the corner of `m`, and give its determinant."""
    if dim == 2:
        determinant = m[0, 0] * m[1, 1] - m[0, 1] * m[1, 0]
        scale = 1 / determinant
        inverse[cell, q, 0, 0], inverse[cell, q, 0, 1] = m[1, 1] * scale, -m[0, 1] * scale
        inverse[cell, q, 1, 0], inverse[cell, q, 1, 1] = -m[1, 0] * scale, m[0, 0] * scale
        return determinant
    a, b, c, d, e, f = m[0, 0], m[0, 1], m[0, 2], m[1, 0], m[1, 1], m[1, 2]
    g, h, i = m[2, 0], m[2, 1], m[2, 2]
    determinant = a * (e * i - f * h) + b * (f * g - d * i) + c * (d * h - e * g)
    scale = 1 / determinant
    for row, entries in enumerate(
        (
            (e * i - f * h, c * h - b * i, b * f - c * e),
            (f * g - d * i, a * i - c * g, c * d - a * f),
            (d * h - e * g, b * g - a * h, a * e - b * d),
        )
    ):
        for column in range(3):
            inverse[cell, q, row, column] = entries[column] * scale
    return determinant


def _inverted_at_once(jacobians: Floats) -> tuple[Floats, Floats]:
    m = jacobians.transpose(1, 3, 0, 2)
    if len(m) == 2:
        adjugate = np.array([[m[1, 1], -m[0, 1]], [-m[1, 0], m[0, 0]]])
    else:
        adjugate = np.cross(m[[1, 2, 0]], m[[2, 0, 1]], axis=1).swapaxes(0, 1)
    determinant = (m[0] * adjugate[:, 0]).sum(axis=0)
    inverse = (adjugate * (1 / determinant)).transpose(2, 3, 0, 1)
    return np.ascontiguousarray(inverse), np.ascontiguousarray(determinant)


@compiled_or(_inverted_at_once)
def inverted(jacobians: Floats) -> tuple[Floats, Floats]:
    """The inverses and determinants of matrices given as `(cells, row, points, column)`."""
    count, dim, points, _ = jacobians.shape
    inverse, determinant = np.empty((count, points, dim, dim)), np.empty((count, points))
    m = np.empty((3, 3))
    for cell in range(count):
        for q in range(points):
            for i in range(dim):
                for j in range(dim):
                    m[i, j] = jacobians[cell, i, q, j]
            determinant[cell, q] = _invert(m, dim, inverse, cell, q)
    return inverse, determinant


def _jets_at_once(coefficients: Floats, exponents: Integers, reference: Floats) -> Floats:
    count, points, dim = reference.shape
    x = np.ascontiguousarray(np.moveaxis(reference, 2, 0))
    powers, slopes = [np.ones_like(x)], [np.zeros_like(x)]
    for k in range(1, exponents.max() + 1):
        slopes.append(k * powers[-1])
        powers.append(powers[-1] * x)
    result = np.zeros((1 + dim, coefficients.shape[2], count, points))
    for factors, monomial in zip(coefficients.transpose(1, 2, 0), exponents, strict=True):
        for by, total in enumerate(result, start=-1):
            if by < 0 or monomial[by]:
                terms = [(slopes if i == by else powers)[k][i] for i, k in enumerate(monomial)]
                total += factors[..., None] * functools.reduce(np.multiply, terms)
    return np.ascontiguousarray(result.transpose(2, 1, 3, 0))


@compiled_or(_jets_at_once)
def polynomial_jets(coefficients: Floats, exponents: Integers, reference: Floats) -> Floats:
    """For polynomials `(cells or 1, monomials, components)` at points `(cells, q, d)`: the values
    and then the derivatives, as `(cells, components, q, 1 + d)`."""
    count, points, dim = reference.shape
    result = np.empty((count, coefficients.shape[2], points, 1 + dim))
    powers, slopes = np.ones((3, exponents.max() + 1)), np.zeros((3, exponents.max() + 1))
    terms = np.empty((len(exponents), 4))
    for cell in range(count):
        source = min(cell, len(coefficients) - 1)
        for q in range(points):
            for axis in range(dim):
                for k in range(1, powers.shape[1]):
                    powers[axis, k] = powers[axis, k - 1] * reference[cell, q, axis]
                    slopes[axis, k] = k * powers[axis, k - 1]
            for m in range(len(exponents)):
                a, b, c = exponents[m, 0], exponents[m, 1], exponents[m, 2] if dim == 3 else 0
                x, y, z = powers[0, a], powers[1, b], powers[2, c]
                terms[m, 0], terms[m, 1] = x * y * z, slopes[0, a] * y * z
                terms[m, 2], terms[m, 3] = x * slopes[1, b] * z, x * y * slopes[2, c]
            for i in range(coefficients.shape[2]):
                value = by_x = by_y = by_z = 0.0
                for m in range(len(exponents)):
                    factor = coefficients[source, m, i]
                    value, by_x = value + factor * terms[m, 0], by_x + factor * terms[m, 1]
                    by_y, by_z = by_y + factor * terms[m, 2], by_z + factor * terms[m, 3]
                result[cell, i, q, 0], result[cell, i, q, 1] = value, by_x
                result[cell, i, q, 2] = by_y
                if dim == 3:
                    result[cell, i, q, 3] = by_z
    return result

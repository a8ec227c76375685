"""The compiled loops of the maps from the reference cell."""

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled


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


@compiled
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


@compiled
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

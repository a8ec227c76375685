"""Evaluate polynomials that are given by their coefficients in the monomial basis.

`exponents` has the shape `(monomials, d)`, and its row (a, b, c) stands for x^a y^b z^c.
`monomials` is the plain evaluator. The last three below are compiled loops for the case that each
cell has points of its own, where a table of all monomials and all their derivatives would be too
large:

    monomials, monomial_derivatives   tables, for points that many cells share
    monomials_along                   a table with one directional derivative, up to squares
    evaluate_polynomials              one polynomial to a cell, with its gradient
    horner_2d                         the same for a full square of coefficients in the plane

A function whose name ends in `_numpy` is the twin of a compiled loop (see `base/compiled.py`).
"""

import functools

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled_or


def monomials(points: Floats, exponents: Integers) -> Floats:
    """Return the monomials at points `(..., d)`, with the shape `(..., monomials)`."""
    result = np.ones((len(exponents), *points.shape[:-1]))
    for row, powers in enumerate(exponents):
        for axis in np.repeat(np.arange(len(powers)), powers):
            result[row] *= points[..., axis]
    return np.ascontiguousarray(np.moveaxis(result, 0, -1))


def monomial_derivatives(points: Floats, exponents: Integers, axis: int) -> Floats:
    """Return the derivatives of the monomials along one axis, shaped as in `monomials`."""
    lowered = exponents.copy()
    lowered[:, axis] = np.maximum(exponents[:, axis] - 1, 0)
    table = monomials(points, lowered)
    table *= exponents[:, axis]
    return table


def monomials_along(points: Floats, directions: Floats, exponents: Integers) -> Floats:
    """Return the monomials at points `(n, d)`, and their derivatives along `directions` `(n, d)`.

    The result has the shape `(2, n, monomials)`, with the values first. No exponent may exceed 2,
    as in every element. A loop over higher powers would take twice as long for Q1.
    """
    if exponents.max() > 2 or points.shape[1] > 3:
        raise ValueError("monomials_along serves exponents up to 2, in up to 3 dimensions")
    return _monomials_along(points, directions, exponents)


def _monomials_along_numpy(points: Floats, directions: Floats, exponents: Integers) -> Floats:
    value = np.ones((len(points), 1))
    derivative = np.zeros((len(points), 1))
    for x, direction, exponent in zip(points.T, directions.T, exponents.T, strict=True):
        power = np.column_stack([np.ones_like(x), x, x * x])[:, exponent]
        slope = np.column_stack([np.zeros_like(x), direction, 2 * x * direction])[:, exponent]
        derivative = derivative * power + value * slope
        value = value * power
    return np.ascontiguousarray([value, derivative])


@compiled_or(_monomials_along_numpy)
def _monomials_along(points: Floats, directions: Floats, exponents: Integers) -> Floats:
    count, dim = points.shape
    result = np.empty((2, count, len(exponents)))
    powers = np.ones((3, 3))  # by axis: 1, x and x^2
    slopes = np.zeros((3, 3))  # their derivatives along the direction
    for n in range(count):
        for axis in range(dim):
            x = points[n, axis]
            direction = directions[n, axis]
            powers[axis, 1] = x
            powers[axis, 2] = x * x
            slopes[axis, 1] = direction
            slopes[axis, 2] = 2 * x * direction
        for m in range(len(exponents)):
            value = 1.0
            derivative = 0.0
            for axis in range(dim):  # the product rule, one factor at a time
                exponent = np.uint64(exponents[m, axis])  # unsigned indices are faster
                derivative = derivative * powers[axis, exponent] + value * slopes[axis, exponent]
                value *= powers[axis, exponent]
            result[0, n, m] = value
            result[1, n, m] = derivative
    return result


def evaluate_polynomials(coefficients: Floats, exponents: Integers, points: Floats) -> Floats:
    """Evaluate each cell's vector of polynomials, and its gradient, at that cell's points.

    `coefficients` has the shape `(cells or 1, monomials, components)`, and `points` has the shape
    `(cells, q, d)`. The result has the shape `(cells, components, q, 1 + d)`. Its last axis holds
    the value and then the d derivatives.
    """
    dim = points.shape[2]
    if dim not in (2, 3):
        raise ValueError(f"evaluate_polynomials serves 2 or 3 dimensions, not {dim}")
    return _evaluate(coefficients, exponents, np.ascontiguousarray(points))


def _evaluate_numpy(coefficients: Floats, exponents: Integers, points: Floats) -> Floats:
    cell_count, point_count, dim = points.shape
    coordinates = np.ascontiguousarray(np.moveaxis(points, 2, 0))
    # Entry k of these lists holds x^k and its derivative, for every coordinate x.
    powers = [np.ones_like(coordinates)]
    slopes = [np.zeros_like(coordinates)]
    for k in range(1, exponents.max() + 1):
        slopes.append(k * powers[-1])
        powers.append(powers[-1] * coordinates)
    result = np.zeros((1 + dim, coefficients.shape[2], cell_count, point_count))
    for coefficient, monomial in zip(coefficients.transpose(1, 2, 0), exponents, strict=True):
        factors = [powers[k][axis] for axis, k in enumerate(monomial)]
        result[0] += coefficient[..., None] * functools.reduce(np.multiply, factors)
        for axis, k in enumerate(monomial):
            if k > 0:
                derived = [*factors[:axis], slopes[k][axis], *factors[axis + 1 :]]
                result[1 + axis] += coefficient[..., None] * functools.reduce(np.multiply, derived)
    return np.ascontiguousarray(result.transpose(2, 1, 3, 0))


@compiled_or(_evaluate_numpy)
def _evaluate(coefficients: Floats, exponents: Integers, points: Floats) -> Floats:
    cell_count, point_count, dim = points.shape
    result = np.empty((cell_count, coefficients.shape[2], point_count, 1 + dim))
    # The plane is treated as space, with the exponent 0 for z.
    powers = np.ones((3, exponents.max() + 1))
    slopes = np.zeros((3, exponents.max() + 1))
    terms = np.empty((len(exponents), 4))  # each monomial and its three derivatives, at one point
    for cell in range(cell_count):
        source = min(cell, len(coefficients) - 1)
        for q in range(point_count):
            for axis in range(dim):
                for k in range(1, powers.shape[1]):
                    powers[axis, k] = powers[axis, k - 1] * points[cell, q, axis]
                    slopes[axis, k] = k * powers[axis, k - 1]
            for m in range(len(exponents)):
                a, b = exponents[m, 0], exponents[m, 1]
                c = exponents[m, 2] if dim == 3 else 0
                x, y, z = powers[0, a], powers[1, b], powers[2, c]
                terms[m, 0] = x * y * z
                terms[m, 1] = slopes[0, a] * y * z
                terms[m, 2] = x * slopes[1, b] * z
                terms[m, 3] = x * y * slopes[2, c]
            for component in range(coefficients.shape[2]):
                value = by_x = by_y = by_z = 0.0
                for m in range(len(exponents)):
                    coefficient = coefficients[source, m, component]
                    value += coefficient * terms[m, 0]
                    by_x += coefficient * terms[m, 1]
                    by_y += coefficient * terms[m, 2]
                    by_z += coefficient * terms[m, 3]
                result[cell, component, q, 0] = value
                result[cell, component, q, 1] = by_x
                result[cell, component, q, 2] = by_y
                if dim == 3:
                    result[cell, component, q, 3] = by_z
    return result


def _horner_2d_numpy(coefficients: Floats, rows: Integers, points: Floats) -> Floats:
    x, y = points[..., 0], points[..., 1]
    value = by_x = by_y = np.zeros_like(x)
    for a in reversed(range(coefficients.shape[1])):
        inner = inner_by_y = np.zeros_like(x)
        for b in reversed(range(coefficients.shape[2])):
            inner_by_y = inner_by_y * y + inner
            inner = inner * y + coefficients[rows, a, b, None]
        by_x = by_x * x + value
        by_y = by_y * x + inner_by_y
        value = value * x + inner
    return np.array([value, by_x, by_y])


@compiled_or(_horner_2d_numpy)
def horner_2d(coefficients: Floats, rows: Integers, points: Floats) -> Floats:
    """Evaluate the sums of `coefficients[row, a, b]` x^a y^b by Horner's rule.

    The points `points[n]`, of shape `(q, 2)`, take the polynomial `rows[n]`. The result has the
    shape `(3, n, q)`, and holds the values, the derivatives by x and the derivatives by y.
    """
    result = np.empty((3, len(rows), points.shape[1]))
    for n, row in enumerate(rows):
        for q in range(points.shape[1]):
            x, y = points[n, q, 0], points[n, q, 1]
            value = by_x = by_y = 0.0
            for a in range(coefficients.shape[1] - 1, -1, -1):
                inner = inner_by_y = 0.0  # the factor of x^a, which is a polynomial in y
                for b in range(coefficients.shape[2] - 1, -1, -1):
                    inner_by_y = inner_by_y * y + inner
                    inner = inner * y + coefficients[row, a, b]
                by_x = by_x * x + value
                by_y = by_y * x + inner_by_y
                value = value * x + inner
            result[0, n, q] = value
            result[1, n, q] = by_x
            result[2, n, q] = by_y
    return result

"""Beyond the degree of the elements, an evaluator agrees with numpy's or refuses."""

import itertools

import numpy as np
import pytest
from numpy.polynomial import polynomial

from fddlm.fem import polynomials

EXPONENTS = np.array(list(itertools.product(range(5), repeat=2)))


@pytest.mark.parametrize("loops", ["compiled", "numpy"], indirect=True)
def test_the_evaluators_agree_at_degree_four():
    rng = np.random.default_rng(0)
    square = rng.normal(size=(5, 5))
    coefficients = square.ravel()
    points = rng.uniform(-1, 1, (7, 2))
    squares = square, polynomial.polyder(square, axis=0), polynomial.polyder(square, axis=1)
    expected = np.array([polynomial.polyval2d(*points.T, c) for c in squares])

    tables = [polynomials.monomials(points, EXPONENTS)]
    tables += [polynomials.monomial_derivatives(points, EXPONENTS, axis) for axis in (0, 1)]
    np.testing.assert_allclose(np.array(tables) @ coefficients, expected)

    evaluated = polynomials.evaluate_polynomials(
        coefficients[None, :, None], EXPONENTS, points[None]
    )
    np.testing.assert_allclose(evaluated[0, 0].T, expected)

    by_horner = polynomials.horner_2d(np.array([0 * square, square]), np.array([1]), points[None])
    np.testing.assert_allclose(by_horner[:, 0], expected)


def test_directional_derivatives_of_higher_powers_are_refused():
    with pytest.raises(ValueError, match="exponents up to 2"):
        polynomials.monomials_along(np.ones((1, 2)), np.ones((1, 2)), EXPONENTS)


def test_polynomials_on_a_line_are_refused():
    with pytest.raises(ValueError, match="2 or 3 dimensions"):
        polynomials.evaluate_polynomials(np.ones((1, 1, 1)), np.array([[1]]), np.ones((1, 1, 1)))

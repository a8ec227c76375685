"""Gauss rules have their stated degree, and exist on the reference cells alone."""

import math

import pytest

from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.cells import TETRA, regular_polygon


def test_three_points_to_an_axis_are_exact_to_degree_five_on_a_tetrahedron():
    points, weights = gauss_rule(TETRA, 3)
    x, y, z = points.T
    assert weights @ (x**2 * y * z**2) == pytest.approx(2 * 2 / math.factorial(8))


def test_a_polygon_is_refused():
    with pytest.raises(ValueError, match="polygon has no elements or Gauss rules"):
        gauss_rule(regular_polygon(5), 2)

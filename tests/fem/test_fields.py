"""A field is evaluated at any points of its mesh."""

import numpy as np
import pytest

from fddlm import shapes
from fddlm.fem.elements import lagrange
from fddlm.fem.fields import Field
from fddlm.fem.spaces import Space


@pytest.mark.parametrize("flatness", [0.3, 1e-3, 0])
def test_points_are_found_in_distorted_cells_and_on_their_edges(flatness):
    rng = np.random.default_rng(1)
    cell = shapes.rectangle((0, 0), (1, 1), 1)
    mesh = cell.deformed([(0, 0), (4, 0), (0, 0.5), (2 + flatness, 0.25 + flatness)])
    space = Space(mesh, lagrange(mesh.cell_type, 2))
    x, y = space.node_points().T
    field = Field(space, x**2 - 3 * x * y)
    weights = rng.dirichlet(np.full(4, 0.1), 2000)
    points = np.vstack([weights @ mesh.points, mesh.points])
    x, y = points.T
    np.testing.assert_allclose(field(points), x**2 - 3 * x * y, atol=1e-9)
    points = rng.dirichlet(np.full(4, 2), 200) @ mesh.points
    x, y = points.T
    np.testing.assert_allclose(
        field.gradient(points), np.stack([2 * x - 3 * y, -3 * x], 1), atol=1e-9
    )

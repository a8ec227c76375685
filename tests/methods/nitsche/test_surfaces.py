"""Surfaces that coincide: a child that is flush with its parent, and periodic images."""

import itertools

import numpy as np
import pytest

import fddlm
from fddlm import Grid, Problem, homogenize, shapes

UNIT = Grid((0, 0), (1, 1), 8)


def layer(start, stop):
    return shapes.rectangle((start, 0), (stop, 1), 0.15)


def chain_flux(links):
    """The flux at the right of links (resistance, source in its middle) from u = 0 to u = 1."""
    resistances, sources = np.array(links).T
    middles = np.cumsum(resistances) - resistances / 2
    return (1 - sources @ middles) / resistances.sum()


def test_flush_children_keep_every_resistance_and_source(element):
    """A child and a grandchild end where their parent does, against a fourth inclusion."""
    meshes = [layer(0.2, 0.7), layer(0.4, 0.7), layer(0.55, 0.7), layer(0.7, 0.9)]
    betas, resistances, sources = [2, 10, 4, 5], [0.1, 0.03, 0, 0.2], [1, -2, 3, 0.5]
    problem = Problem(
        1,
        betas,
        dirichlet={"left": 0, "right": 1},
        resistance=resistances,
        interface_source=sources,
    )
    a, b, c, d = zip(resistances, sources, strict=True)
    links = [
        (0.2, 0),
        a,
        (0.1, 0),
        b,
        (0.015, 0),
        c,
        (0.0375, 0),
        c,
        b,
        a,
        d,
        (0.04, 0),
        d,
        (0.1, 0),
    ]
    solution = fddlm.solve(problem, UNIT, meshes, element)
    assert solution.fluxes["right"] == pytest.approx(chain_flux(links), rel=1e-9)
    assert solution.estimate < 1e-7


def test_a_child_that_is_flush_with_a_void(element):
    """It bridges the void, whose other faces insulate it."""
    bridge = shapes.rectangle((0.3, 0), (0.7, 0.5), 0.15)
    below = [shapes.rectangle((0, 0.5), (0.3, 1), 0.15), shapes.rectangle((0.7, 0.5), (1, 1), 0.15)]
    problem = Problem(1, [0, 4, 0, 0], dirichlet={"left": 0, "right": 1})
    solution = fddlm.solve(problem, UNIT, [layer(0.3, 0.7), bridge, *below], element)
    assert solution.fluxes["right"] == pytest.approx(0.5 / 0.7, rel=1e-9)
    assert solution.estimate < 1e-7


@pytest.mark.parametrize("center", [(0.875, 0.5), (-2, 3)])
def test_an_image_has_the_materials_of_its_original(center):
    def tensor(x0, y0):
        problem = Problem(
            1,
            lambda x, y: 1 + 300 * ((x - x0) ** 2 + (y - y0) ** 2),
            resistance=lambda x, y: 0.05 * (1 + (x - x0) / 0.4),
        )
        return homogenize(
            problem, Grid((0, 0), (1, 1), 24), shapes.disk((x0, y0), 0.3, 1 / 24)
        ).tensor

    np.testing.assert_allclose(tensor(*center), tensor(0.5, 0.5), atol=1e-4)


@pytest.mark.parametrize("dim", [2, 3])
def test_a_grain_that_fills_the_cell_has_its_resistance(dim):
    grain = (shapes.rectangle if dim == 2 else shapes.box)([0.2] * dim, [1.2] * dim, 0.5)
    result = homogenize(Problem(1, 3, resistance=0.1), Grid([0] * dim, [1] * dim, 3), grain)
    np.testing.assert_allclose(result.tensor, np.eye(dim) / (1 / 3 + 0.2), atol=1e-7)


def test_a_disk_that_is_tangent_to_a_periodic_side_keeps_its_resistance():
    """With R = r (1 / beta - 1 / beta2) it leaves the field outside alone."""
    disk = shapes.disk((0.75, 0), 0.25, 0.1)
    result = homogenize(Problem(1, 20, resistance=0.25 * 0.95), Grid((0, 0), (1, 1), 10), disk)
    np.testing.assert_allclose(result.tensor, np.eye(2), atol=2e-4)


def test_tensors_in_boxes_on_round_coordinates():
    """Such boxes leave facets of no area."""
    beta, grid = np.diag([10.0, 10, 1]), Grid([0] * 3, [1] * 3, 5)
    for lower, upper in itertools.product(
        [(0.4, 0.2, 0), (0.2, 0, 0.2)], [(1, 0.4, 0.4), (0.6, 1, 1)]
    ):
        problem = Problem(1, beta, dirichlet={"back": 0, "front": 1})
        assert fddlm.solve(problem, grid, shapes.box(lower, upper, 0.2)).energy == pytest.approx(1)


@pytest.mark.parametrize("h", [0.175, 0.3])
def test_probes_on_the_true_curve_of_a_coarse_disk(element, h):
    solution = fddlm.solve(
        Problem(1, 1, dirichlet=lambda x, y: x - y), UNIT, shapes.disk((0.5, 0.5), 0.25, h), element
    )
    turns = np.linspace(0, 2 * np.pi, 50)
    points = 0.5 + 0.25 * np.column_stack([np.cos(turns), np.sin(turns)])
    np.testing.assert_allclose(
        solution.u(points), points @ (1, -1), atol=1e-5
    )  # as within the disk


@pytest.mark.parametrize("dim", [2, 3])
def test_a_thin_coat_whose_mesh_crosses_its_core(dim):
    make, center = (shapes.disk if dim == 2 else shapes.ball), [0.5] * dim
    meshes = [make(center, 0.3, 0.2), make(center, 0.297, 0.1)]
    solution = fddlm.solve(
        Problem(1, 1, f2=[1, 0]), Grid([0] * dim, [1] * dim, 5), meshes, "Q2-Q2-Nitsche"
    )
    volume = np.pi * (0.3**dim - 0.297**dim) * (1 if dim == 2 else 4 / 3)
    assert solution.load == pytest.approx(volume, rel=2e-3)


def test_a_flux_counts_once_where_a_disk_grazes_its_side():
    """The other mesh is in single precision, which widens the tolerance of the whole cut."""
    grid = Grid((100, 0), (101, 1), 16)
    plate = shapes.rectangle((100.1, 0.1), (100.3, 0.3), 0.1)
    meshes = [
        shapes.disk((100.8, 0.5), 0.2, 0.05),
        fddlm.Mesh(np.float32(plate.points), plate.cells),
    ]
    problem = Problem(1, 2, dirichlet={"left": 0}, neumann={"right": 1})
    solution = fddlm.solve(problem, grid, meshes, "Q2-Q2-Nitsche")
    assert solution.fluxes["left"] == pytest.approx(-1, rel=3e-4)


def test_a_function_is_fitted_right_on_the_pieces_of_a_coarse_disk(element):
    """It is asked at points that are moved off the curve, and so out of their cell."""
    disk = shapes.disk((0.55, 0.13), 0.1, 0.05)
    problem = Problem(1, 1, f=lambda x, y: x - 2 * y, f2=lambda x, y: x - 2 * y)
    assert fddlm.solve(problem, Grid((0, 0), (1, 1), 20), disk, element).load == pytest.approx(
        -0.5, abs=1e-7
    )

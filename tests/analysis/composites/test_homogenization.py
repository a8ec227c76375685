"""`homogenize` on given meshes, against closed forms, dualities and another method."""

import numpy as np
import pytest

import fddlm
from fddlm import Grid, InputError, Problem, homogenize, shapes
from fddlm.base.exceptions import InclusionError

UNIT = Grid((0, 0), (1, 1), 32)


@pytest.fixture(scope="module")
def centres(data):
    return np.loadtxt(data / "fibre_centres.csv", delimiter=",", skiprows=1)


def test_fibres_against_a_boundary_integral_method(fibres_row, centres):
    beta2, resistance, xx, xy, yy = map(float, fibres_row.values())
    grid = Grid((0, 0), (1, 1), 128)
    disk = shapes.disk((0, 0), 0.08, grid.h)
    result = homogenize(
        Problem(1, beta2, resistance=resistance), grid, [disk.moved(c) for c in centres]
    )
    error = abs(result.tensor - [[xx, xy], [xy, yy]]).max()
    assert error < 1e-5
    assert error < result.error + 1e-7  # the accuracy of the reference
    assert result.error < max(20 * error, 1e-5)
    np.testing.assert_allclose(result.fractions, [np.pi * 0.08**2] * 20)
    levels = np.linalg.eigvalsh(result.tensor)
    assert result.wiener.lower < levels[0] < levels[1] < result.wiener.upper
    if resistance:
        assert result.hashin_shtrikman is None
    else:
        assert result.hashin_shtrikman.lower < levels.mean() < result.hashin_shtrikman.upper


@pytest.mark.parametrize("center", [(0.5, 0.5, 0.5), (0.03, 0.98, 0.1)])
def test_balls_against_rayleigh(center):
    share, b = 0.2, 99 / 102
    series = 1 - b * share - 1.305 * 99 / (100 + 4 / 3) * b * share ** (10 / 3)
    grid = Grid([0] * 3, [1] * 3, 16 if center[0] == 0.5 else 8)
    ball = shapes.ball(center, (3 * share / 4 / np.pi) ** (1 / 3), grid.h)
    result = homogenize(Problem(1, 100), grid, ball)
    accuracy = 2e-4 if center[0] == 0.5 else 2e-3
    np.testing.assert_allclose(
        result.tensor, (1 + 3 * b * share / series) * np.eye(3), atol=accuracy * 1.7
    )
    assert result.fractions == pytest.approx([share])


@pytest.mark.parametrize(
    "element", ["Q1-Q1-Nitsche", "Q2-Q2-Nitsche", "P1-P1-Nitsche", "P2-P2-Nitsche"]
)
def test_kellers_duality_and_its_rate(element):
    """With the materials swapped, the tensor is the inverse, turned by a right angle."""
    misses = []
    for cells in (12, 36):
        grid = Grid((0, 0), (1, 0.8), cells)
        meshes = [
            shapes.ellipse((0.05, 0.75), (0.35, 0.2), grid.h, 0.6),
            shapes.disk((0.5, 0.35), 0.18, grid.h),
        ]
        first, second = (
            homogenize(Problem(1, [k, 1 / k]), grid, meshes, element) for k in (8, 1 / 8)
        )
        misses.append(abs(first.tensor / np.linalg.det(first.tensor) - second.tensor).max())
        assert misses[-1] < first.error + second.error
    assert np.log(misses[0] / misses[1]) / np.log(3) > 2 * int(element[1]) - 0.5


@pytest.mark.parametrize("dim", [2, 3])
@pytest.mark.parametrize("first", [0, 0.2, 0.8])
def test_a_laminate_with_resistance_and_a_tensor(dim, first):
    """The layer lies in a side, within the cell, or across a side; and it meets its own images."""
    layer = (shapes.rectangle if dim == 2 else shapes.box)(
        [first, 0, 0][:dim], [first + 0.4, 2, 1][:dim], 0.4
    )
    problem = Problem(2, np.diag([5, 7, 9][:dim]), f=3, resistance=0.1)
    with pytest.warns(UserWarning, match="count as one layer"):
        result = homogenize(problem, Grid([0] * dim, [1, 2, 1][:dim], 3), layer)
    expected = [1 / (0.3 + 0.08 + 0.2), 1.2 + 2.8, 1.2 + 3.6][:dim]
    np.testing.assert_allclose(result.tensor, np.diag(expected), atol=1e-6)
    assert result.error < 1e-5
    assert result.solutions[1].u.gradient([0.7] * dim) == pytest.approx(np.eye(dim)[1], abs=1e-6)
    assert result.solutions[0].fluxes["right"] == pytest.approx(2 * expected[0], rel=1e-6)


def test_a_neutral_coated_fibre_on_a_corner():
    core = 0.25 * (1 - 8) / (1 + 8)
    beta = 8 * (1 + core) / (1 - core)
    meshes = [shapes.disk((0.02, 1.01), radius, UNIT.h) for radius in (0.4, 0.2)]
    result = homogenize(Problem(beta, [8, 1]), UNIT, meshes)
    np.testing.assert_allclose(result.tensor, beta * np.eye(2), atol=1e-4)
    np.testing.assert_allclose(result.fractions, np.pi * np.array([0.12, 0.04]))


def test_where_the_cell_starts_does_not_matter():
    shape = shapes.polygon([(0, 0), (0.5, 0.1), (0.2, 0.6)], UNIT.h)
    tensors = [
        homogenize(Problem(1, 0), UNIT, shape.moved(offset)).tensor
        for offset in [(0.25, 0.25), (-3.25, 0.75)]
    ]
    np.testing.assert_allclose(*tensors, atol=2e-4)


def test_insulated_islands_and_bounds_with_varying_materials():
    disk = shapes.disk((0.5, 0.5), 0.3, UNIT.h)
    void = homogenize(Problem(1, 0), UNIT, disk).tensor
    np.testing.assert_allclose(
        homogenize(Problem(1, 5, resistance=np.inf), UNIT, disk).tensor, void, atol=1e-5
    )
    np.testing.assert_allclose(
        homogenize(Problem(1, 5, resistance=1e12), UNIT, disk).tensor, void, atol=1e-5
    )

    def waves(x, y):
        return 2 + np.sin(2 * np.pi * x)

    graded = homogenize(Problem(waves, waves), UNIT, disk)
    np.testing.assert_allclose(graded.tensor, np.diag([3**0.5, 2]), atol=1e-5)
    assert graded.wiener == pytest.approx((3**0.5, 2), rel=1e-3)


def test_bad_cells():
    disks = [shapes.disk(center, 0.2, 0.1) for center in [(0.5, 0.5), (0.05, 0.1), (0.9, 0.1)]]
    with pytest.raises(InputError, match="inclusions 1 and 2"):
        homogenize(Problem(1, 2), UNIT, disks)
    with pytest.raises(InputError, match="must be a Grid"):
        homogenize(Problem(1, 2), disks[0], disks[0])
    with pytest.raises(InputError, match="Q2-Q2-Nitsche"):
        homogenize(Problem(1, 2), UNIT, disks[0], "Q2-Q2-P0")
    with pytest.raises(InputError, match="2 entries for 1"):
        fddlm.homogenize(Problem(1, [2, 3]), UNIT, disks[0])


def test_an_inclusion_that_is_many_periods_long_is_named():
    meshes = [shapes.disk((0.5, 0.7), 0.1, 0.1), shapes.rectangle((0, 0.1), (20, 0.3), 0.2)]
    with pytest.raises(InclusionError, match="inclusion 1 is many periods long") as caught:
        homogenize(Problem(1, 2), UNIT, meshes)
    assert caught.value.inclusions == (1,)


def test_bad_data_are_named_by_their_inclusion_and_not_by_its_image():
    disks = [fddlm.shapes.disk(center, 0.1, 0.1) for center in [(0, 0.2), (0.5, 0.3), (0.5, 0.7)]]
    problem = fddlm.Problem(1, [2, lambda x, y: -x, 2])
    with pytest.raises(fddlm.InputError, match=r"beta2\[1\]"):
        fddlm.homogenize(problem, fddlm.Grid((0, 0), (1, 1), 8), disks)

"""Wherever an inclusion lies, the matrix is definite and the error is the same."""

import itertools

import numpy as np
import pytest

import fddlm
from fddlm import Grid, InputError, Problem, shapes
from fddlm.mesh.mesh import as_mesh

TINY_LENGTHS = [0, 1e-15, 1e-12, 3e-12, 1e-11, 1e-10, 1e-9, 1e-6, 1e-3]
ACROSS = {"left": 0, "right": 1}


def tiny_offset(random):
    return random.choice(TINY_LENGTHS) * random.choice([-1, 1]) * random.uniform(0.5, 2)


def block(lower, upper, h):
    return (shapes.rectangle if len(lower) == 2 else shapes.box)(lower, upper, h)


@pytest.mark.usefixtures("definite_only")
@pytest.mark.parametrize("seed", range(6))
def test_blocks_on_and_beside_grid_lines(element, dim, seed):
    """With equal coefficients a linear u is exact, so any lost facet or volume shows."""
    random, cells = np.random.default_rng(seed), {2: 8, 3: 4}[dim]
    for _ in range({2: 6, 3: 1}[dim]):
        lower, upper = (
            [(k + tiny_offset(random)) / cells for _ in range(dim)] for k in (1, cells - 1)
        )
        mesh = block(lower, upper, random.choice([0.6, 1, 1.7]) / cells)
        mesh = mesh.moved(angle=(angle := tiny_offset(random)), about=[0.5] * dim)
        problem = Problem(1, 1, dirichlet=lambda *x: x[0] - 2 * x[-1])
        solution = fddlm.solve(problem, Grid([0] * dim, [1] * dim, cells), mesh, element, "direct")
        points = np.concatenate([random.uniform(0, 1, (50, dim)), mesh.points + 1e-7])
        error = abs(solution.u(points) - (points[:, 0] - 2 * points[:, -1])).max()
        error = max(error, abs(solution.energy / 5 - 1))
        # Where a facet crosses a grid line at 1e-10 radians, rounding moves the crossing by 1e-6.
        assert error < (2e-6 if 0 < abs(angle) < 1e-8 else 1e-9)


@pytest.mark.usefixtures("definite_only")
@pytest.mark.parametrize("k", [1e-6, 1e6])
def test_tangent_disks_have_the_error_of_any(element, in_a_field, k):
    random, errors = np.random.default_rng(1), []
    grid, disk = Grid((-1, -1), (1, 1), 12), shapes.disk((0, 0), 0.5, 1 / 6)
    for trial in range(10):
        center = (
            (tiny_offset(random), tiny_offset(random))
            if trial % 2
            else tuple(random.uniform(-0.1, 0.1, 2))
        )
        problem, *exact = in_a_field(k, center, 0.5)
        mesh = disk.moved(center, random.choice([0, random.uniform(0, 6)]))
        errors.append(
            fddlm.errors(fddlm.solve(problem, grid, mesh, element, "direct"), *exact).u_h1
        )
    assert max(errors) < 1.5 * min(errors)


@pytest.mark.usefixtures("definite_only")
@pytest.mark.parametrize(
    ("gap", "beta2"),
    [*((gap, 100) for gap in TINY_LENGTHS), *((gap, 1e6) for gap in (0, 1e-6, 1e-4, 0.02))],
)
def test_layers_with_gaps_between_and_at_a_side(element, gap, beta2):
    """Resistances in series. The gaps are of a poor conductor, so even the thinnest count."""
    ends = [(gap, 0.3), (0.3 + gap, 0.3004 + gap), (0.3004 + 2 * gap, 1 - gap)]
    betas, sizes = [beta2, beta2 / 1000, 2 * beta2], [0.2, 0.13, 0.3]
    layers = [block((a, 0), (b, 1), h) for (a, b), h in zip(ends, sizes, strict=True)]
    solution = fddlm.solve(
        Problem(1, betas, dirichlet=ACROSS), Grid((0, 0), (1, 1), 7), layers, element, "direct"
    )
    resistance = sum((b - a) / beta for (a, b), beta in zip(ends, betas, strict=True))
    exact = 1 / (resistance + 4 * gap)
    # Rounding shows where the contrast times h / gap passes 1e10 (docs/limits.md).
    assert solution.fluxes["right"] == pytest.approx(
        exact, rel=1e-3 if (gap, beta2) == (1e-6, 1e6) else 1e-5
    )


def test_a_chip_on_part_of_its_paste(element, dim):
    """Contacts that end within a facet, on meshes that do not match, turned against the grid."""
    meshes = [
        block([0.2, 0.3, 0.2][:dim], [0.8, 0.41, 0.8][:dim], 0.22),
        block([0.33, 0.41, 0.3][:dim], [0.62, 0.7, 0.77][:dim], 0.13),
        block([0.62, 0.41, 0.25][:dim], [0.71, 0.6, 0.6][:dim], 0.17),
    ]
    turned = [mesh.moved(angle=0.3, about=[0.5] * dim) for mesh in meshes]
    problem = Problem(1, 1, dirichlet=lambda *x: x[0] + 2 * x[1] - x[-1] * (dim == 3))
    solution = fddlm.solve(problem, Grid([0] * dim, [1] * dim, 5), turned, element)
    assert solution.energy == pytest.approx(3 + dim, rel=1e-8)
    assert solution.estimate < 1e-6


@pytest.mark.parametrize("contrast", [1e-6, 1e6])
def test_a_conductor_in_parts_is_one(element, contrast):
    """The contact between adjacent parts neither leaks nor resists."""
    lower, upper = ((0.47, 0), (0.48, 1)) if contrast < 1 else ((0, 0.47), (1, 0.48))
    axis, grid = int(contrast < 1), Grid((0, 0), (1, 1), 9)
    parts = [np.array([lower, upper]) for _ in range(2)]
    parts[0][1, axis] = parts[1][0, axis] = 0.41
    meshes = [block(*part, 0.1) for part in parts]
    flux = fddlm.solve(Problem(1, contrast, dirichlet=ACROSS), grid, meshes, element).fluxes[
        "right"
    ]
    assert flux == pytest.approx(1 / (0.99 + 1e4) if contrast < 1 else 0.99 + 1e4, rel=1e-7)


def annulus(inner, outer, count):
    angles, radii = 2 * np.pi * (np.arange(count) + 0.3) / count, np.linspace(inner, outer, 4)
    points = (radii[:, None] * np.exp(1j * angles)).reshape(-1, 1).view(float)
    here, ahead = np.arange(3 * count), np.roll(np.arange(3 * count).reshape(3, -1), -1, 1).ravel()
    return fddlm.Mesh(points, np.column_stack([here, here + count, ahead + count, ahead]))


@pytest.mark.parametrize("contrast", [1e-4, 1e4])
@pytest.mark.parametrize("count", [37, 90])
def test_separate_meshes_of_one_circle(element, degree, contrast, count):
    """A core in a ring of the same material: their chords cross each other."""
    grid, ring = Grid((-1, -1), (1, 1), 32), annulus(0.4, 0.6, count)
    problem = Problem(1, contrast, f2=min(contrast, 1), dirichlet=ACROSS)
    parts = fddlm.solve(problem, grid, [shapes.disk((0, 0), 0.4, 0.05), ring], element)
    whole = fddlm.solve(problem, grid, shapes.polygon(ring.points[-count:], 0.05), element)
    points = [[0, 0], [0.3, 0.1], [0.5, 0], [0.7, 0.2]]
    np.testing.assert_allclose(parts.u(points), whole.u(points), atol={1: 1e-2, 2: 2e-3}[degree])


def test_an_overlap_is_still_refused(element):
    grid = Grid((-1, -1), (1, 1), 16)
    for meshes in (
        [shapes.disk((x, 0), 0.4, 0.1) for x in (-0.37, 0.37)],
        [block((-0.5, 0), (0.001, 0.5), 0.1), block((0, 0), (0.5, 0.5), 0.1)],
    ):
        with pytest.raises(InputError, match="overlap"):
            fddlm.solve(Problem(1, 10), grid, meshes, element)


@pytest.mark.usefixtures("definite_only")
@pytest.mark.parametrize("gap", [0, 1e-9, 1e-4, 0.01])
@pytest.mark.parametrize("contrast", [1e-3, 1e3])
def test_disks_that_nearly_touch(element, gap, contrast):
    """Between each other and the sides. The flux is that of NGSolve on a fitted mesh, or it
    comes with a warning and lies within Wiener's bounds."""
    disks = [shapes.disk((x, 0.25 + gap / 2), 0.25 - gap / 2, 0.07) for x in (0.25, 0.75)]
    problem, grid = Problem(1, contrast, dirichlet=ACROSS), Grid((0, 0), (1, 0.7), (13, 9))
    solution, share = fddlm.solve(problem, grid, disks, element, "direct"), np.pi / 8 / 0.7
    flux = solution.fluxes["right"] / 0.7
    if gap == 0.01:
        fitted = {1e-3: 0.2574294, 1e3: 7.00151}[contrast]
        share_off = {1e-3: 0.002, 1e3: 0.07}[contrast] if element[1] == "2" else 0.13
        assert 0.7 * flux == pytest.approx(fitted, rel=share_off)
        *_, refined = fddlm.adapt(problem, grid, disks, "Q2-Q2-Nitsche", max_unknowns=5000)
        assert refined.fluxes["right"] == pytest.approx(fitted, rel=1e-3)
    else:
        assert "flux crowds" in solution.info.warnings[0]
    assert 1 / (1 - share + share / contrast) < flux < 1 - share + share * contrast
    assert -0.1 < solution.u.values.min() < solution.u.values.max() < 1.1
    other = fddlm.solve(problem, grid, disks, element, "iterative")
    assert other.energy == pytest.approx(solution.energy, rel=1e-8)


def test_squares_that_touch_at_corners_do_not_leak(element):
    """A diagonal of insulators parts the box, although the outer cells share its vertices."""
    squares = [block((k / 4, k / 4), ((k + 1) / 4, (k + 1) / 4), 0.125) for k in range(4)]
    problem = Problem(1, 1e-8, dirichlet=ACROSS)
    assert (
        0 < fddlm.solve(problem, Grid((0, 0), (1, 1), 8), squares, element).fluxes["right"] < 1e-5
    )


def test_an_inclusion_within_one_cell_or_over_all(element, dim):
    grid, problem = Grid([0] * dim, [1] * dim, 3), Problem(1, 50, f2=1)
    speck = (shapes.disk if dim == 2 else shapes.ball)([0.45] * dim, 1e-3, 6e-4)
    solution = fddlm.solve(problem, grid, speck, element)
    assert sum(solution.fluxes.values()) == pytest.approx(-solution.load, rel=1e-8)
    true = np.pi * 1e-6 * (1 if dim == 2 else 4e-3 / 3)
    assert solution.load == pytest.approx(true if element[1] == "2" else speck.measure, rel=0.05)
    filled = fddlm.solve(
        Problem(1, 50, dirichlet=ACROSS), grid, block([0] * dim, [1] * dim, 0.4), element
    )
    assert filled.fluxes["right"] == pytest.approx(50)
    assert filled.u([0.3] * dim) == pytest.approx(0.3)


def test_a_background_with_a_hole(element):
    ring = shapes.polygon(
        [(0, 0), (3, 0), (3, 3), (0, 3)], 0.25, [[(1, 1), (2, 1), (2, 2), (1, 2)]]
    )
    problem = Problem(1, 1, dirichlet=lambda x, y: x - y)
    beside = fddlm.solve(problem, ring, block((0.4, 0.7), (1, 2.2), 0.3), element)
    assert beside.energy == pytest.approx(16, rel=1e-9)
    for corners in ([(0.5, 0.5), (2.5, 2.5)], [(0.5, 1.4), (2.5, 1.6)]):
        with pytest.raises(InputError, match="leaves the background"):
            fddlm.solve(problem, ring, block(*corners, 2), element)


@pytest.mark.parametrize("element", ["Q1-Q1-Nitsche", "Q2-Q2-Nitsche"])
def test_warped_background_cells(element, in_a_field):
    problem, *exact = in_a_field(10, (0.02, 0.01, 0), 0.5)
    grid, ball = Grid([-1] * 3, [1] * 3, 8), shapes.ball((0.02, 0.01, 0), 0.5, 0.25)
    x = grid.points
    warped = as_mesh(grid).deformed(x + 0.08 * np.prod(np.cos(np.pi * x / 2), 1, keepdims=True))
    plain, bent = (
        fddlm.errors(fddlm.solve(problem, m, ball, element), *exact).u_h1 for m in (grid, warped)
    )
    assert bent < 1.3 * plain


def test_a_moving_inclusion(element):
    grid, problem = Grid((-1, -1), (1, 1), 16), Problem(lambda x, y: 2 + x, 0.01, 1, 3)
    solver, ellipse = fddlm.Solver(problem, grid, element), shapes.ellipse((0, 0), (0.5, 0.2), 0.1)
    for angle, x in itertools.product((0, 0.7), (0, 0.3)):
        mesh = ellipse.moved((x, 0), angle)
        # To rounding: a `Solver` eliminates the unknowns in another order.
        np.testing.assert_allclose(
            solver.solve(mesh).u.values,
            fddlm.solve(problem, grid, mesh, element).u.values,
            rtol=1e-13,
        )

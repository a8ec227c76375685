"""Robin sides, contact resistance, sources, tensors, voids and coatings, against closed forms."""

import meshio
import numpy as np
import pytest

import fddlm
from fddlm import Grid, InputError, Problem, shapes

C = (0.013, -0.021, 0.007)


def cube(cells, dim=2):
    return Grid([-1] * dim, [1] * dim, cells)


def round_shape(radius, h, dim=2, center=C):
    return (shapes.disk if dim == 2 else shapes.ball)(center[:dim], radius, h)


def slab(first, last, dim, h=0.3):
    return (shapes.rectangle if dim == 2 else shapes.box)(
        [first, 0, 0][:dim], [last, 1, 1][:dim], h
    )


def polar(x):
    offsets = [a - b for a, b in zip(x, C, strict=False)]
    return offsets[0], np.sqrt(sum(a * a for a in offsets))


def assert_full_order(problem, meshes, exact, element, dim=2):
    cells, levels = {2: (12, 3), 3: (6, 2)}[dim]
    table = fddlm.converge(problem, cube(cells, dim), meshes(2 / cells), *exact, levels, element)
    slack = {2: 1, 3: 2.5}[dim]  # the meshes are coarser in 3D
    assert table.rates["u_l2"] > int(element[1]) + 1 - 0.2 * slack
    assert table.rates["u_h1"] > int(element[1]) - 0.1 * slack
    return table


@pytest.mark.parametrize("resistance", [0, 1e-12, 0.3, 1e6])
def test_a_wall_with_everything(element, dim, resistance):
    """Convection, a layer with resistance and a source on both faces, and a layer at a side."""
    problem = Problem(
        2,
        [0.05, 30],
        dirichlet={},
        robin={"left": (4, 100), "right": (lambda *x: 7 + 0 * x[0], 20)},
        resistance=[resistance, 0],
        interface_source=[3, 0],
    )
    grid, meshes = Grid([0] * dim, [1] * dim, 3), [slab(0.21, 0.26, dim), slab(0.8, 1, dim)]
    solution = fddlm.solve(problem, grid, meshes, element)
    before, within = 1 / 4 + 0.21 / 2 + resistance / 2, 1 + resistance
    after = resistance / 2 + 0.54 / 2 + 0.2 / 30 + 1 / 7
    entering = (80 - 3 * within - 6 * after) / (before + within + after)
    assert solution.fluxes["left"] == pytest.approx(entering, rel=1e-8)
    assert solution.fluxes["right"] == pytest.approx(-entering - 6, rel=1e-8)
    assert solution.load == pytest.approx(6)
    assert solution.u([1, 0.4, 0.3][:dim]) == pytest.approx(20 + (entering + 6) / 7, rel=1e-8)


@pytest.mark.parametrize(
    "element", ["Q1-Q1B-P0", "Q2-Q2-P0", "P1-P1B-P0", "Q1-Q1-Q1", "Q2-Q2-Nitsche"]
)
def test_robin_sides_with_the_papers_elements(element):
    """The paper's circle, with the ambient value that keeps its solution."""

    def outside(x, y):
        return (4 - x * x - y * y) / 4

    def transfer(x, y):
        return 2 + x * y

    def ambient(x, y):
        return outside(x, y) - 0.7 / transfer(x, y)

    errors, grid = [], Grid((-1.4, -1.4), (1.4, 1.4), 48)
    disk = shapes.disk((0, 0), 1, grid.h)
    for sides in ({"dirichlet": outside}, {"dirichlet": None, "robin": (transfer, ambient)}):
        solution = fddlm.solve(Problem(1, 10, 1, 1, **sides), grid, disk, element)
        errors.append(fddlm.errors(solution, outside, lambda x, y: (31 - x * x - y * y) / 40))
    assert errors[1].u_h1 < 1.1 * errors[0].u_h1
    assert errors[1].u_l2 < 2 * errors[0].u_l2 + 1e-6
    assert solution.fluxes["top"] == pytest.approx(-0.7 * 2.8, rel=2e-3)
    assert sum(solution.fluxes.values()) == pytest.approx(-solution.load, rel=1e-9)
    if element != "Q1-Q1-Q1":
        other = fddlm.solve(Problem(1, 10, 1, 1, **sides), grid, disk, element, "iterative")
        assert other.energy == pytest.approx(solution.energy, rel=1e-8)


@pytest.mark.parametrize("resistance", [1e-10, 0.2, 1e5])
def test_rates_with_a_resistance(element, in_a_field, resistance):
    """Outside, it acts as a perfect fibre of a lesser conductivity."""
    k = 1 / (1 / 20 + resistance / 0.6)
    problem, outside, inside = in_a_field(k, C[:2], 0.6)
    problem = Problem(1, 20, dirichlet=outside, resistance=resistance)
    exact = outside, lambda x, y: inside(x, y) * k / 20
    assert_full_order(problem, lambda h: round_shape(0.6, h), exact, element)


@pytest.mark.parametrize("solver", ["direct", "iterative"])
@pytest.mark.parametrize("resistance", [1e3, 1e7, 1e12, 1e20])
def test_the_level_behind_a_great_resistance(element, solver, resistance):
    """A layer takes the mean of the two faces' values, and its load leaves through both."""
    problem = Problem(
        1, 1e3, f2=[0, 10 / resistance], dirichlet={"left": 0, "right": 1}, resistance=resistance
    )
    meshes = [slab(0.21, 0.33, 2, 0.05), slab(0.6, 0.8, 2, 0.05)]
    solution = fddlm.solve(problem, Grid((0, 0), (1, 1), 24), meshes, element, solver)
    np.testing.assert_allclose(
        solution.u([[0.3, 0.5], [0.5, 0.5], [0.7, 0.5]]),
        [0.75, 1.5, 2.25],
        atol=1 / resistance + 1e-8,
    )


def test_a_faint_robin_side_still_fixes_the_level(element):
    problem = Problem(1, 5, f2=1e-14, dirichlet={}, robin={"top": (1e-14, 3)})
    solution = fddlm.solve(problem, Grid((0, 0), (1, 1), 8), slab(0.2, 0.5, 2), element)
    assert solution.u([0.7, 0.3]) == pytest.approx(3.3)


def test_a_resistance_that_cancels_the_conductivity(dim):
    problem = Problem(1, 20, dirichlet=lambda *x: x[0], resistance=0.6 * (1 - 1 / 20))
    solution = fddlm.solve(problem, cube(8, dim), round_shape(0.6, 0.2, dim), "Q2-Q2-Nitsche")
    assert solution.fluxes["right"] == pytest.approx(2 ** (dim - 1), rel=2e-4)
    assert solution.energy == pytest.approx(2**dim, rel=2e-4)
    np.testing.assert_allclose(solution.u.gradient(C[:dim]), np.eye(dim)[0] / 20, atol=1e-4)


def coated(dim, core=0.1, shell=5, inner=0.35, outer=0.7):
    """The matrix that a coated particle does not disturb, and u in the coat and in the core."""
    b = (shell - core) / (core + (dim - 1) * shell) * inner**dim
    a = 1 / (1 + b / outer**dim)
    beta = shell * a * (1 - (dim - 1) * b / outer**dim)
    return beta, [
        lambda *x: a * polar(x)[0] * (1 + b / polar(x)[1] ** dim),
        lambda *x: a * (1 + b / inner**dim) * polar(x)[0],
    ]


def test_a_neutral_coated_particle(element, dim):
    beta, inside = coated(dim)
    problem = Problem(beta, [5, 0.1], dirichlet=lambda *x: polar(x)[0])

    def meshes(h):
        return [round_shape(0.7, h, dim), round_shape(0.35, h * 0.7, dim)]

    assert_full_order(problem, meshes, (problem.dirichlet, inside), element, dim)


def test_a_coating_is_kept_saved_and_written(tmp_path):
    beta, inside = coated(2, inner=0.68)
    meshes = [round_shape(0.68, 0.1), round_shape(0.7, 0.1)]  # the core comes first
    problem = Problem(beta, [0.1, 5], dirichlet=lambda *x: polar(x)[0])
    assert fddlm.solve(problem, cube(16), meshes).element == "Q1-Q1-Nitsche"
    fddlm.solve(problem, cube(16), meshes, "Q2-Q2-Nitsche").save(tmp_path / "coated.npz")
    solution = fddlm.load(tmp_path / "coated.npz")
    points = np.add(C[:2], [[0.69, 0], [0, -0.69], [0.3, 0.3]])
    expected = [*inside[0](*points[:2].T), inside[1](*points[2])]
    for field in (solution.u, solution.u2):
        np.testing.assert_allclose(field(points), expected, atol=1e-4)
    np.testing.assert_allclose(
        solution.flux(points) / solution.u.gradient(points), [[5] * 2] * 2 + [[0.1] * 2]
    )
    assert solution.u2.integral() == pytest.approx(0, abs=1e-5)
    written = meshio.read(solution.write_vtu(tmp_path)[0])
    for block, materials, fluxes in zip(
        written.cells, *(written.cell_data[n] for n in ("material", "flux")), strict=True
    ):
        centres = written.points[block.data[:, : 4 if block.type == "quad9" else 3]].mean(axis=1)
        radii = polar(centres.T[:2])[1]
        np.testing.assert_array_equal(materials[abs(radii - 0.69) < 0.008], 2)
        np.testing.assert_allclose(fluxes[materials == 0] - [beta, 0, 0], 0, atol=2e-3)
    with pytest.raises(InputError, match="use element='Q2-Q2-Nitsche'"):
        fddlm.solve(problem, cube(16), meshes, "Q1-Q1B-P0")


def test_rates_with_an_interface_source(element):
    problem = Problem(
        1, 1e4, dirichlet=lambda *x: -1.2 * np.log(polar(x)[1] / 0.6), interface_source=2
    )
    assert_full_order(problem, lambda h: round_shape(0.6, h), (problem.dirichlet, 0), element)


def test_rates_with_tensors(element, in_a_field):
    """The disk in a field, stretched and turned into an ellipse."""
    turn = np.array([[np.cos(0.5), -np.sin(0.5)], [np.sin(0.5), np.cos(0.5)]])
    stretch, (_, *plain) = turn @ np.diag([1.4, 0.8]), in_a_field(0.05, (0, 0), 0.5)
    exact = [lambda x, y, u=u: u(*np.linalg.solve(stretch, np.stack([x, y]))) for u in plain]
    tensor = stretch @ stretch.T
    problem = Problem(tensor, lambda x, y: 0.05 * tensor, dirichlet=exact[0])
    assert_full_order(problem, lambda h: shapes.ellipse((0, 0), (0.7, 0.4), h, 0.5), exact, element)


@pytest.mark.parametrize("layout", ["nested", "first", "last"])
def test_varying_tensors_in_any_layout(dim, layout):
    """u = x + 2 y, for which div(beta grad u) is 3."""

    def beta(*x):
        rows = [[3 + x[0], 0.5, 0], [0.5, 2 + x[1], 0.2], [0, 0.2, 1]]
        rows = [row[:dim] for row in rows[:dim]]
        array = np.array([[entry + 0 * x[0] for entry in row] for row in rows])
        return {"nested": rows, "first": np.moveaxis(array, 2, 0), "last": array}[layout]

    problem = Problem(beta, beta, -3, -3, lambda *x: x[0] + 2 * x[1])
    mesh = slab(0.2, 0.6, dim).moved([0, -0.4, -0.3][:dim])
    solution = fddlm.solve(problem, cube(4, dim), mesh)
    points = np.random.default_rng(0).uniform(-1, 1, (50, dim))
    np.testing.assert_allclose(solution.u(points), points[:, 0] + 2 * points[:, 1], atol=1e-9)
    np.testing.assert_allclose(solution.flux(points)[:, 0], 4 + points[:, 0], atol=1e-8)


def test_a_void(element, in_a_field, tmp_path):
    _, outside, _ = in_a_field(0, C[:2], 0.6)

    def exact(*x):
        return outside(*x) - 0.6 * np.log(polar(x)[1])

    problem = Problem(1, 0, dirichlet=exact, interface_source=1)
    assert_full_order(problem, lambda h: round_shape(0.6, h), (exact, 0), element)
    solution = fddlm.solve(problem, cube(16), round_shape(0.6, 0.125), element)
    assert sum(solution.fluxes.values()) == pytest.approx(-solution.load, rel=1e-9)
    assert solution.load == pytest.approx(2 * np.pi * 0.6, rel=5e-3)
    assert np.isnan(solution.u(C[:2]))
    assert not solution.flux(C[:2]).any()
    circle = C[:2] + 0.6 * np.exp(2j * np.pi * np.arange(200) / 200).view(float).reshape(-1, 2)
    np.testing.assert_allclose(solution.u(circle), exact(*circle.T), atol=0.03)
    solution.plot(tmp_path / "void.png")
    outside, inside = map(meshio.read, solution.write_vtu(tmp_path))
    assert np.isfinite(outside.point_data["u"]).all()
    assert np.isnan(inside.point_data["u2"]).all()


def test_a_clipped_inclusion_keeps_its_curve(element, in_a_field):
    _, *exact = in_a_field(30, (0.8, -0.7), 0.6)

    def on_boundary(x, y):
        return np.where(np.hypot(x - 0.8, y + 0.7) < 0.6, exact[1](x, y), exact[0](x, y))

    problem = Problem(1, 30, dirichlet=on_boundary)
    assert_full_order(problem, lambda h: shapes.disk((0.8, -0.7), 0.6, h).clipped(), exact, element)
    with pytest.raises(InputError, match="clipped"):
        fddlm.solve(problem, cube(8), shapes.disk((0.8, -0.7), 0.6, 0.2), element)


def test_touching_inclusions_add_their_resistances(element):
    meshes = [slab(0.2, 0.5, 2), slab(0.5, 0.7, 2, 0.2), slab(0.55, 0.6, 2), slab(0.7, 0.8, 2)]
    problem = Problem(
        1, [2, 4, 8, 5], dirichlet={"left": 0, "right": 1}, resistance=[0.1, 0.2, 0.4, 0]
    )
    total = 0.4 + 0.3 / 2 + 0.15 / 4 + 0.05 / 8 + 0.1 / 5 + 2 * (0.1 + 0.2 + 0.4)
    flux = fddlm.solve(problem, Grid((0, 0), (1, 1), 6), meshes, element).fluxes["right"]
    assert flux == pytest.approx(1 / total, rel=1e-8)


def test_adaptivity_with_all_of_it():
    meshes = [
        round_shape(0.6, 0.2),
        round_shape(0.3, 0.2),
        shapes.rectangle((0.7, 0.5), (1.2, 0.8), 0.2).clipped(),
    ]
    problem = Problem(
        [[2, 0.5], [0.5, 1]], [5, 0, 0.1], 1, [2, 0, 1], {}, robin=(3, 0), resistance=[0.1, 0, 0]
    )
    first, *_, last = fddlm.adapt(problem, cube(8), meshes, "Q2-Q2-Nitsche", 8000)
    assert last.estimate < first.estimate / 15
    assert sum(last.fluxes.values()) == pytest.approx(-last.load, rel=1e-9)
    assert last.energy == pytest.approx(first.energy, rel=0.005)


def test_refinement_does_not_bridge_a_crack():
    """Hanging nodes beside it follow nodes that lie across it."""
    crack = shapes.polygon([(-1.1, -0.4), (1.1, 0.3), (1.1, 0.301), (-1.1, -0.399)], 0.5).clipped()
    problem = Problem(
        1, 0, lambda x, y: np.exp(-30 * (x * x + (y - 0.2) ** 2)), 0, {"top": 1, "bottom": 0}
    )
    *_, last = fddlm.adapt(problem, cube(6), crack, "Q1-Q1-Nitsche", 1500)
    assert len(last.background.hanging)
    insulated = Problem(1, 0, 0, 0, {"top": 1, "bottom": 0})
    again = fddlm.solve(insulated, last.background, crack)
    assert again.fluxes["top"] == pytest.approx(0, abs=1e-10)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"dirichlet": {}}, "only up to a constant"),
        ({"dirichlet": {}, "robin": {"top": (0, 1)}}, "only up to a constant"),
        ({"robin": (1, 0)}, "both cover"),
        ({"robin": {"top": 3}}, "pair"),
        ({"robin": {"top": (-1, 3)}}, "zero or positive"),
        ({"robin": {"tpo": (1, 3)}}, "did you mean 'top'"),
        ({"resistance": -1}, "zero or positive"),
        ({"resistance": [0, np.inf]}, "infinite resistance cut"),
        ({"beta2": [0, 3]}, "voids or"),
        ({"beta2": [3, 0], "f2": 1}, "cannot carry a load"),
        ({"beta": [[1, 2], [2, 1]]}, "positive definite"),
        ({"beta": np.eye(3)}, "3 x 3, but the problem is 2D"),
        ({"beta2": lambda x, y: [[1, x], [0, 1]]}, "symmetric"),
        ({"beta": 0}, "positive"),
        ({"f": lambda x, y, t: t}, "evolve"),
    ],
)
def test_bad_problems(changes, message):
    meshes = [shapes.rectangle((-a, -a), (a, a), 0.3) for a in (0.6, 0.3)]
    with pytest.raises(InputError, match=message):
        fddlm.solve(Problem(**{"beta": 1, "beta2": 3} | changes), cube(4), meshes)


@pytest.mark.parametrize(
    "changes", [{"resistance": 1}, {"interface_source": 1}, {"beta2": 0}, {"beta": np.eye(2)}]
)
def test_the_papers_elements_name_the_one_to_use(changes):
    arguments = Problem(**{"beta": 1, "beta2": 3} | changes), cube(4), slab(0, 0.5, 2)
    for call in (fddlm.solve, fddlm.assemble):
        with pytest.raises(InputError, match="use element='Q2-Q2-Nitsche'"):
            call(*arguments, "Q1-Q1B-P0")
    assert fddlm.solve(*arguments).element == "Q1-Q1-Nitsche"

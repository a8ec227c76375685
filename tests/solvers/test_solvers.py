import numpy as np
import pytest
from scipy import sparse

import fddlm
from fddlm import Grid, Problem, shapes, solve
from fddlm.methods.multiplier import strategy
from fddlm.solvers.direct.multifrontal import FrontalFactor
from fddlm.solvers.saddle_point.direct import CondensedDirect
from fddlm.solvers.sparse import galerkin_product

STABLE = ["Q1-Q1B-P0", "Q2-Q2-P0"]


def circle(cells, ratio=1):
    grid = Grid((-1.4, -1.4), (1.4, 1.4), cells)
    return grid, shapes.disk((0, 0), 1, ratio * grid.h)


def assert_agree(first, second):
    for values in (lambda s: s.u.values, lambda s: s.u2.values, lambda s: s.multiplier):
        assert abs(values(first) - values(second)).max() <= 1e-8 * abs(values(second)).max()


@pytest.mark.parametrize("element", STABLE)
@pytest.mark.parametrize("ratio", [0.5, 1, 2])
@pytest.mark.parametrize("beta2", [1, 10, 1e4])
def test_the_solvers_agree(element, ratio, beta2):
    problem = Problem(1, beta2, 1, 2, lambda x, y: (4 - x**2 - y**2) / 4)
    results = [solve(problem, *circle(49, ratio), element, s) for s in ("iterative", "direct")]
    assert [result.info.solver for result in results] == ["iterative", "direct"]
    assert_agree(*results)


@pytest.mark.parametrize("element", STABLE)
def test_they_agree_on_stretched_cells_with_mixed_boundaries(element):
    problem = Problem(lambda x, y: 1 + x, [30, lambda x, y: 5 + y], 1, 0, {"left": 1}, {"top": 2})
    meshes = [shapes.rectangle((0, 0.1), (0.4, 0.3), 0.02), shapes.disk((0.6, 0.7), 0.2, 0.02)]
    grid = Grid((0, 0), (1, 1), (37, 150))
    assert_agree(*(solve(problem, grid, meshes, element, s) for s in ("iterative", "direct")))


@pytest.mark.parametrize("element", STABLE)
def test_steps_grow_by_less_than_half_with_the_mesh(element):
    coarse, fine = (
        solve(Problem(1, 10, 1, 1), *circle(n), element, "iterative") for n in (40, 240)
    )
    assert fine.info.iterations < 1.5 * coarse.info.iterations < 150


def test_the_result_does_not_depend_on_the_threads(monkeypatch):
    first = solve(Problem(1, 10, 1, 1), *circle(320), solver="iterative")
    monkeypatch.setenv("OMP_NUM_THREADS", "1")
    second = solve(Problem(1, 10, 1, 1), *circle(320), solver="iterative")
    np.testing.assert_allclose(first.u.values, second.u.values, rtol=0, atol=1e-13)


def test_auto_chooses():
    chosen = [
        solve(Problem(1, b, 1, 1), *circle(n)).info.solver
        for n, b in ((16, 2), (256, 2), (256, 1e6))
    ]
    assert chosen == ["direct", "iterative", "direct"]


def test_a_solver_turns_to_the_factor_that_it_can_keep(monkeypatch):
    monkeypatch.setattr(strategy, "_TIME_RATIOS", {"2D, short rows": (0.9, 0, 0)})
    grid, disk = circle(64)
    solver = fddlm.Solver(Problem(1, 10, 1, 1), grid)
    chosen = [solver.solve(disk.moved((x, 0))).info.solver for x in (0, 0.01)]
    assert chosen == ["iterative", "direct"]


def test_auto_factors_at_a_moderate_contrast_unless_memory_is_short(monkeypatch):
    problem, grid = Problem(1, 10, 1, 1), Grid((0, 0), (1, 1), 160)
    square = shapes.rectangle((0.2, 0.2), (0.8, 0.8), grid.h)
    assert solve(problem, grid, square).info.solver == "direct"
    monkeypatch.setattr(strategy, "available_bytes", lambda: 1e8)
    assert solve(problem, grid, square).info.solver == "iterative"


def test_a_stalled_iteration_falls_back_or_raises(monkeypatch):
    monkeypatch.setattr(strategy, "_TIME_RATIOS", {"2D, short rows": (1e-4, 0, 0)})
    monkeypatch.setattr(strategy, "_PATIENCE", 0.01)
    monkeypatch.setattr(strategy, "_MOST_STEPS", 20)
    problem = Problem(1, 1e6, 1, 1)
    assert solve(problem, *circle(128)).info.solver == "direct"
    with pytest.raises(fddlm.SolverError, match="stalled"):
        solve(problem, *circle(128), solver="iterative")


def test_a_wrong_answer_from_a_solver_is_never_returned(monkeypatch):
    honest = CondensedDirect.solve

    def without_multiplier(self, rhs):
        result = honest(self, rhs)
        return result._replace(multiplier=0 * result.multiplier)

    monkeypatch.setattr(CondensedDirect, "solve", without_multiplier)
    with pytest.raises(fddlm.SolverError, match="residual"):
        solve(Problem(1, 10, 1, 1), *circle(16))


def test_a_moving_inclusion_gives_the_fresh_solution_in_no_more_steps():
    problem, grid = Problem(1, 10, dirichlet={"left": 0, "right": 1}), Grid((-1, -1), (1, 1), 128)
    solver = fddlm.Solver(problem, grid, solver="iterative")
    shape = shapes.ellipse((0, 0), (0.7, 0.3), grid.h)
    first = solver.solve(shape)
    kept = first.u.values.copy()
    for mesh in (shape.moved(angle=0.03), shape.deformed(shape.points * (1, 1.05))):
        again, fresh = solver.solve(mesh), solve(problem, grid, mesh, solver="iterative")
        assert_agree(again, fresh)
        assert 0 < again.info.iterations <= fresh.info.iterations
    np.testing.assert_array_equal(first.u.values, kept)


def test_congruent_is_scipys_triple_product():
    rng = np.random.default_rng(0)
    matrix, basis = (
        sparse.random_array((60, n), density=0.1, rng=rng, format="csr") for n in (60, 25)
    )
    np.testing.assert_allclose(
        galerkin_product(matrix, basis).toarray(), (basis.T @ matrix @ basis).toarray()
    )


@pytest.mark.parametrize("element", STABLE)
@pytest.mark.parametrize("beta2", [0.1, 10, 1e6])
@pytest.mark.filterwarnings("ignore::fddlm.StabilityWarning")
def test_a_rough_factor_gives_the_same_solution(element, beta2, monkeypatch):
    arguments = Problem(1, beta2, 1, 2, lambda x, y: x), *circle(49), element, "direct"
    exact, kinds, plain = solve(*arguments), [], strategy.direct_solver
    monkeypatch.setattr(strategy, "_LEAST_ROUGH", 0)
    monkeypatch.setattr(strategy, "direct_solver", lambda s, **k: kinds.append(k) or plain(s, **k))
    assert_agree(solve(*arguments), exact)
    assert kinds == [{"rough": True}]


def test_a_full_factor_takes_over_from_a_rough_one_that_fails(monkeypatch):
    arguments = Problem(1, 10, 1, 2), *circle(30), None, "direct"
    exact, plain, spoilt = solve(*arguments), FrontalFactor.backwards, []

    def backwards(factor, y):
        spoilt.append(factor._factor.columns.dtype == np.float32)
        return plain(factor, y) * (3 if spoilt[-1] else 1)

    monkeypatch.setattr(strategy, "_LEAST_ROUGH", 0)
    monkeypatch.setattr(FrontalFactor, "backwards", backwards)
    assert_agree(solve(*arguments), exact)
    assert spoilt[0] and not spoilt[-1]

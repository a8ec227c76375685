"""A process starts without compiled code, and must get the same answers."""

import itertools
import subprocess
import sys

import numpy as np
import pytest

import fddlm
from fddlm import Grid, Problem, shapes
from fddlm.base import compiled
from fddlm.mesh.topology import _number_rows

PROBLEM = Problem(lambda x, *rest: 2 + x, 20, 1, 2, {"left": 0, "right": 1})


def figures(element, solver, background):
    dim = 3 if background == "cube" else 2
    mesh = Grid([-1] * dim, [1] * dim, 3 if dim == 3 else 14)
    if background == "bent":
        mesh = fddlm.Mesh(
            mesh.points
            + 0.05
            * np.sin(3 * mesh.points)
            * (1 - mesh.points[:, ::-1] ** 2)
            * (1 - mesh.points**2),
            mesh.cells,
        )
    inclusion = (shapes.ball if dim == 3 else shapes.disk)([0.07] * dim, 0.6, mesh.h)
    solution = fddlm.solve(PROBLEM, mesh, inclusion, element, solver)
    points = np.random.default_rng(0).uniform(-0.9, 0.9, (20, dim))
    estimate = [solution.estimate] if dim == 2 and element[0] == "Q" else []
    return solution.u.values, solution.multiplier, solution.u(points), [solution.energy, *estimate]


@pytest.mark.filterwarnings("ignore::fddlm.StabilityWarning")
@pytest.mark.parametrize(
    "case",
    [
        ("Q1-Q1B-P0", "direct", "grid"),
        ("Q1-Q1B-P0", "iterative", "grid"),
        ("Q2-Q2-P0", "direct", "bent"),
        ("P1-P1B-P0", "direct", "grid"),
        ("Q2-Q2-Nitsche", "direct", "grid"),
        ("Q1-Q1-Nitsche", "iterative", "bent"),
        ("Q1-Q1B-P0", "direct", "cube"),
        ("Q1-Q1-Nitsche", "direct", "cube"),
    ],
    ids="-".join,
)
def test_plain_and_compiled_loops_agree(numpy_path, case):
    assert_both_paths_agree(numpy_path, lambda: figures(*case))


def assert_both_paths_agree(numpy_path, compute):
    expected = compute()
    numpy_path()
    for plain, machine in zip(compute(), expected, strict=True):
        np.testing.assert_allclose(plain, machine, rtol=0, atol=1e-8 * np.nanmax(np.abs(machine)))
    assert compiled._budget.seconds < 1e9


BOX, PROBES = Grid((0, 0), (1, 1), 12), np.random.default_rng(0).uniform(0, 1, (50, 2))


def disk(radius, center=(0.52, 0.47)):
    return shapes.disk(center, radius, 0.08)


def readings(solution):
    fluxes = list(solution.fluxes.values())
    return [
        solution.u(PROBES),
        solution.u.gradient(PROBES),
        fluxes,
        solution.energy,
        solution.estimate,
    ]


def coated(element):
    problem = Problem(1, [0.01, 50], 1, [0, 3], resistance=[0.1, 0], interface_source=[0, 2])
    return readings(fddlm.solve(problem, BOX, [disk(0.35), disk(0.2)], element))


def cooled_void(element):
    problem = Problem([[2, 0.5], [0.5, 1]], 0, 1, dirichlet={"left": 1}, robin={"top": (5, 0)})
    return readings(fddlm.solve(problem, BOX, disk(0.3), element))


def clipped_and_touching(element):
    blocks = [shapes.rectangle((x, 0.5), (x + 0.25, 0.8), 0.1) for x in (0.25, 0.5)]
    meshes = [disk(0.3, (0.9, 0.1)).clipped(), *blocks]
    return readings(fddlm.solve(Problem(1, [1e4, 1e-3, 7], 1, 1), BOX, meshes, element))


def periodic(element):
    return [fddlm.homogenize(Problem(1, 20), BOX, disk(0.3, (0.9, 0.8)), element).tensor]


def transient(element):
    problem = Problem(1, 10, 1, 5, capacity2=3)
    states = fddlm.evolve(problem, BOX, disk(0.3), 0, [0.02], element, step=0.01)
    return readings(list(states)[-1])


def adaptive(element):
    steps = fddlm.adapt(Problem(1, 10, lambda x, y: 1 + x, 1), BOX, disk(0.3), element)
    return [value for step in itertools.islice(steps, 3) for value in readings(step)]


def moving(element):
    solver = fddlm.Solver(Problem(1, 10, 1, 1), BOX, element)
    return [value for x in (0.4, 0.43, 0.46) for value in readings(solver.solve(disk(0.2, (x, x))))]


@pytest.mark.parametrize(
    ("compute", "element"),
    [
        (coated, "Q2-Q2-Nitsche"),
        (coated, "P1-P1-Nitsche"),
        (cooled_void, "P2-P2-Nitsche"),
        (clipped_and_touching, "Q1-Q1-Nitsche"),
        (periodic, "Q2-Q2-Nitsche"),
        (transient, "Q1-Q1-Nitsche"),
        (adaptive, "Q1-Q1-Nitsche"),
        (adaptive, "Q1-Q1B-P0"),
        (moving, "Q1-Q1B-P0"),
    ],
)
def test_each_feature_gives_the_same_on_both_paths(numpy_path, compute, element):
    assert_both_paths_agree(numpy_path, lambda: compute(element))


def test_a_loop_is_compiled_once_the_budget_is_spent(monkeypatch):
    monkeypatch.setattr(compiled._budget, "seconds", 1.0)
    loop = compiled.compiled_or(lambda x: -1, lambda x: 0.4)(lambda x: x)
    assert [loop(5) for _ in range(4)] == [-1, -1, 5, 5]


def test_a_large_problem_is_compiled_from_its_start(monkeypatch):
    monkeypatch.setattr(compiled._budget, "seconds", 1e9)
    disk = shapes.disk((0.5, 0.5), 0.2, 0.05)
    fddlm.solve(PROBLEM, Grid((0, 0), (1, 1), 20), disk)
    assert compiled.stays_plain(0)
    fddlm.solve(PROBLEM, Grid((0, 0), (1, 1), 140), disk)
    assert not compiled.stays_plain(0)


@pytest.mark.parametrize("width", [1, 2, 3, 4])
def test_both_numberings_of_rows_are_the_same(width):
    rows = np.random.default_rng(width).integers(7, size=(300, width), dtype=np.int32)
    plain, machine = _number_rows.plain(rows.copy(), 7), _number_rows.machine_code(rows, 7)
    np.testing.assert_array_equal(plain[0], machine[0])
    assert plain[1] == machine[1]


def run(folder, *arguments):
    command = [sys.executable, *arguments]
    return subprocess.run(command, cwd=folder, capture_output=True, text=True, check=True)


@pytest.mark.parametrize("element", ["Q1-Q1B-P0", "Q2-Q2-Nitsche"])
def test_the_first_problem_needs_neither_numba_nor_gmsh(tmp_path, monkeypatch, element):
    monkeypatch.delenv("FDDLM_COMPILE", raising=False)
    run(tmp_path, "-m", "fddlm", "init")
    path = tmp_path / "problem.yaml"
    path.write_text(path.read_text().replace("element: Q2-Q2-Nitsche", f"element: {element}"))
    for name in ("numba", "gmsh"):
        (tmp_path / f"{name}.py").write_text("raise ImportError")
    assert element in run(tmp_path, "-m", "fddlm", "solve", "problem.yaml").stdout


def test_compiling_is_announced_once_and_loading_is_not(tmp_path, monkeypatch):
    monkeypatch.delenv("FDDLM_COMPILE", raising=False)
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path))
    code = """
import numpy as np
from fddlm.cli.terminal import progress
from fddlm.solvers import cg
x = np.zeros(10**7)
with progress(True):
    cg._dot(0, 1, x, x), cg._update_solution(0, 1, 0.0, x, x, x, x)
"""
    counts = [run(tmp_path, "-c", code).stderr.count("note: compiling") for _ in range(2)]
    assert counts == [1, 0]


def test_a_large_problem_is_solved_with_numba_switched_off(tmp_path, monkeypatch):
    """FDDLM_COMPILE stands in for the size. The layer lies along the gradient, so u = x."""
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")
    monkeypatch.setenv("FDDLM_COMPILE", "always")
    code = """
import fddlm
grid, layer = fddlm.Grid((0, 0), (1, 1), 12), fddlm.shapes.rectangle((0, 0.3), (1, 0.7), 0.1)
for element in ("Q1-Q1B-P0", "Q1-Q1-Q1", "Q2-Q2-Nitsche"):
    problem = fddlm.Problem(1, 7, dirichlet={"left": 0, "right": 1})
    print(fddlm.solve(problem, grid, layer, element).fluxes["right"])
"""
    fluxes = list(map(float, run(tmp_path, "-c", code).stdout.split()))
    assert fluxes == pytest.approx(3 * [0.6 + 0.4 * 7], rel=1e-7)


def test_the_cache_follows_named_tuples_and_constants_of_other_files(tmp_path, monkeypatch):
    monkeypatch.setenv("FDDLM_COMPILE", "always")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    (tmp_path / "loop.py").write_text("""
from fddlm.base.compiled import compiled
from kinds import SCALE, Pair

@compiled
def difference(pair):
    return SCALE * (pair.a - pair.b)

print(difference(Pair(a=5, b=3)), sum(difference.machine_code.stats.cache_hits.values()))
""")

    def result_and_hits(first, second, scale):
        (tmp_path / "kinds.py").write_text(
            f"from typing import NamedTuple\nSCALE = {scale}\n"
            f"class Pair(NamedTuple):\n    {first}: int\n    {second}: int\n"
        )
        return run(tmp_path, "-B", "loop.py").stdout.split()

    assert result_and_hits("a", "b", 1) == ["2", "0"]
    assert result_and_hits("a", "b", 1) == ["2", "1"]
    assert result_and_hits("b", "a", 1) == ["2", "0"]
    assert result_and_hits("b", "a", 7) == ["14", "0"]


def test_the_cache_follows_loops_of_other_files(tmp_path, monkeypatch):
    monkeypatch.setenv("FDDLM_COMPILE", "always")
    monkeypatch.setenv("NUMBA_CACHE_DIR", str(tmp_path / "cache"))
    header = "from fddlm.base.compiled import compiled\n"
    (tmp_path / "middle.py").write_text(
        f"{header}from inner import inner\n@compiled\ndef middle(x):\n    return inner(x)\n"
    )
    (tmp_path / "outer.py").write_text(
        f"{header}from middle import middle\n@compiled\ndef outer(x):\n    return middle(x)\n"
        "print(outer(5), sum(outer.machine_code.stats.cache_hits.values()))\n"
    )

    def result_and_hits(expression):
        source = f"{header}@compiled\ndef inner(x):\n    return {expression}\n"
        (tmp_path / "inner.py").write_text(source)
        return run(tmp_path, "-B", "outer.py").stdout.split()

    assert result_and_hits("x + 1") == ["6", "0"]
    assert result_and_hits("x + 1") == ["6", "1"]
    assert result_and_hits("x * x") == ["25", "0"]


def test_a_loop_that_python_runs_calls_others_free_of_charge(monkeypatch):
    monkeypatch.setattr(compiled._budget, "seconds", 1.0)
    inner = compiled.compiled_or(lambda x: -1, lambda x: 0.5)(lambda x: 1 // x)
    outer = compiled.compiled_or(seconds=lambda x: 0.125)(lambda x: inner(x) + inner(x))
    assert (outer(1), compiled._budget.seconds) == (2, 0.875)
    with pytest.raises(ZeroDivisionError):
        outer(0)
    assert (inner(1), compiled._budget.seconds) == (-1, 0.25)

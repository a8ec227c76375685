"""A process starts without compiled code, and must get the same answers."""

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
def test_plain_and_compiled_loops_agree(monkeypatch, case):
    """Each loop that Python can run does so, while the others are compiled."""
    expected = figures(*case)
    monkeypatch.setattr(compiled._account, "left", 1e9)
    charge = compiled.stays_plain
    monkeypatch.setattr(compiled, "stays_plain", lambda cost: cost < np.inf and charge(cost))
    for plain, machine in zip(figures(*case), expected, strict=True):
        np.testing.assert_allclose(plain, machine, rtol=0, atol=1e-8 * np.abs(machine).max())
    assert 0 < compiled._account.left < 1e9


def test_a_loop_is_compiled_once_the_allowance_is_spent(monkeypatch):
    monkeypatch.setattr(compiled._account, "left", 1.0)
    loop = compiled.compiled_or(lambda x: -1, lambda x: 0.4)(lambda x: x)
    assert [loop(5) for _ in range(4)] == [-1, -1, 5, 5]


def test_a_large_problem_is_compiled_from_its_start(monkeypatch):
    monkeypatch.setattr(compiled._account, "left", 1e9)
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
    cg._dot(0, 1, x, x), cg._step(0, 1, 0.0, x, x, x, x)
"""
    counts = [run(tmp_path, "-c", code).stderr.count("note: compiling") for _ in range(2)]
    assert counts == [1, 0]

"""A quick part of `make verify`: invariances of random problems, and stored values of NGSolve."""

import numpy as np
import pytest

from verification.invariances import invariance_faults
from verification.problems import random_problem
from verification.running import run

# The first problems in the plane, and the first of each kind in space.
PROBLEMS = [random_problem(seed) for seed in range(500, 600)]
PLANE = [problem for problem in PROBLEMS if problem.dim == 2][:40]
SOLID = {problem.kind: problem for problem in PROBLEMS[::-1] if problem.dim == 3}
# A function on the pieces of triangles, and of one tetrahedron; and a corner that a void cuts off.
HARD = [random_problem(seed) for seed in (1478, 1483, 1668)]


@pytest.mark.parametrize(
    "problem", [*PLANE, *SOLID.values(), *HARD], ids=lambda problem: problem.seed
)
def test_invariances_and_the_patch_test(problem):
    assert list(invariance_faults(problem, run(problem))) == []


def test_the_bars_of_random_cells_hold(data):
    ratios = []
    for seed, *entries, error in np.loadtxt(data / "random_cells.csv", delimiter=",", skiprows=1):
        outcome = run(random_problem(int(seed)))
        true_error = abs(
            np.array([outcome.values[name] for name in ("xx", "xy", "yy")]) - entries
        ).max()
        if not outcome.warnings and true_error > 3 * (error + 1e-6 * max(entries)):
            ratios.append(true_error / outcome.bar)
    assert len(ratios) >= 30
    assert np.mean(np.array(ratios) <= 1) >= 0.95
    assert max(ratios) < 3
    assert np.median(ratios) > 1 / 5


def test_the_generator_covers_every_feature():
    contents = [random_problem(seed).content for seed in range(300)]
    keys = {key for content in contents for key in content}
    inner = {key for content in contents for shape in content["inclusions"] for key in shape}
    assert {"neumann", "robin", "times", "f"} <= keys
    assert {"clip", "resistance", "interface_source", "f2", "initial", "vertices"} <= inner
    assert any(not content["inclusions"] for content in contents)

"""What the record of a solve says about its stability and its failure."""

import dataclasses

import numpy as np
import pytest

import fddlm
from fddlm.study.experiments.errors import write_errors
from fddlm.study.experiments.meshes import problem_and_meshes
from fddlm.study.experiments.runs import (
    ELEMENT_1,
    NO_BUBBLE,
    Run,
)
from fddlm.study.experiments.solves import attempt, is_stable, write_solves
from fddlm.study.jobs import records

STIFF = {"case": 1, "beta": 1, "beta2": 10}


def test_stable_follows_the_stability_number_and_the_sign_change_alone():
    _, grid, meshes = problem_and_meshes(Run("circle", ELEMENT_1, 16, ratio=0.25, **STIFF))

    def outcome(problem):
        return attempt(problem, lambda: fddlm.solve(problem, grid, meshes, ELEMENT_1))

    soft = fddlm.Problem(10, 1)
    solution, record = outcome(soft)
    assert record["stable"]
    info = dataclasses.replace(solution.info, warnings=("too few cells across", "changes sign"))
    assert is_stable(soft, dataclasses.replace(solution, info=info))

    _, record = outcome(fddlm.Problem(1000, 1))
    assert not record["stable"]

    _, record = outcome(fddlm.Problem(1, lambda x, y: 1.2 + x / 4))
    assert record["mu"] < record["mu_limit"]
    assert not record["stable"]


@pytest.mark.parametrize(
    ("beta", "beta2", "stable"),
    [
        (1, [0.9, 2], True),
        (1, lambda x, y: np.where(x < 0.5, 0.9, 2), True),
        (1, [2, lambda x, y: 0.263 + x], False),
        (lambda x, y: 0.513 + y, 1, False),
    ],
)
def test_a_change_of_sign_counts_only_within_one_inclusion(beta, beta2, stable):
    problem = fddlm.Problem(beta, beta2, f=1)
    grid = fddlm.Grid((0, 0), (1, 1), 8)
    meshes = [fddlm.shapes.rectangle((x, 0.3), (x + 0.3, 0.7), 0.04) for x in (0.1, 0.6)]
    _, record = attempt(problem, lambda: fddlm.solve(problem, grid, meshes, ELEMENT_1))
    assert record["mu"] < record["mu_limit"]
    assert record["stable"] == stable


def test_a_failed_solve_leaves_its_file_and_reaches_the_errors(tmp_path):
    runs = [Run("circle", NO_BUBBLE, 8, beta=1, beta2=beta2) for beta2 in (1e30, 10)]
    paths = [tmp_path / "a.npz", tmp_path / "b.npz"]
    write_solves(runs, paths, tmp_path / "outcomes.json", must_succeed=False)
    write_errors([tmp_path / "outcomes.json"], True, tmp_path / "errors.json")
    failed, solved = records.read_records(tmp_path / "errors.json")
    assert (failed["status"], paths[0].read_bytes(), "u_h1" in failed) == ("failed", b"", False)
    assert 0 < abs(solved["u2_offset"]) <= solved["u2_l2"]
    with pytest.raises(fddlm.SolverError, match="circle"):
        write_solves(runs, paths, tmp_path / "outcomes.json", must_succeed=True)

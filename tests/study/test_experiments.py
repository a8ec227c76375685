"""The data of the experiments, and the one path that they take."""

import dataclasses
import re
import subprocess
import sys

import numpy as np
import pytest
import yaml

import fddlm
from fddlm.mesh.checks import scaled_jacobians
from fddlm.study import records, resources, sources
from fddlm.study.errors import write_errors
from fddlm.study.experiments import experiments, grid_offsets
from fddlm.study.five_blocks import five_block_disk
from fddlm.study.meshes import setting_of
from fddlm.study.problems import listed_problems
from fddlm.study.references import write_reference
from fddlm.study.runs import ELEMENT_1, NO_BUBBLE, Run
from fddlm.study.solves import attempt, is_stable, solve_run, write_solves

STIFF = {"case": 1, "beta": 1, "beta2": 10}


def all_runs(config):
    return {
        name: [Run(**run) for batch in own.batches for run in own.runs(batch)]
        for name, own in experiments(config, {}).items()
    }


def test_experiments_follow_the_released_keys(check):
    runs = all_runs(check({"examples": ["flower"], "cases": [1], "grids": [8, 16]}))
    assert not {"continuous", "gauss", "shifts", "stability", "contrast"} & set(runs)
    assert len(runs["paper"]) == 3 * 3 * 2
    runs = all_runs(check({}))
    assert len(runs["paper"]) == 540
    assert {run.points for run in runs["gauss_continuous"]} == {2, 4}
    exact = {dataclasses.replace(run, points=0) for run in runs["gauss_continuous"]}
    assert exact == set(runs["gauss_baseline"])
    assert not {"gauss_continuous", "gauss_baseline"} & set(
        all_runs(check({"gauss": {"points": [1]}}))
    )
    assert {run.ratio for run in runs["stability"]} == {1 / 8, 1 / 4, 1 / 2, 1, 2, 4}


def test_a_transient_is_not_taken_for_a_steady_problem(root, tmp_path):
    path = tmp_path / "own.yaml"
    text = (root / "examples/heat_spreader.yaml").read_text()
    path.write_text(f"{text}\ntimes: [1]\ninitial: 0\n")
    with pytest.raises(fddlm.InputError, match="makes a transient"):
        listed_problems([str(path)], {2: [8, 16]})


def test_offsets_are_seeded_and_fill_the_cell():
    offsets = np.array(grid_offsets(6, 0))
    assert offsets.tolist() == grid_offsets(6, 0) != grid_offsets(6, 1)
    assert np.sort(np.floor(6 * offsets), axis=0).T.tolist() == [list(range(6))] * 2


def test_a_shifted_grid_solves_the_same_problem(tmp_path):
    truth = str(tmp_path / "truth.npz")
    write_reference("square", STIFF, {"degree": 4, "cells": 12, "layers": 5}, truth, tmp_path / "a")
    plain = solve_run(Run("square", ELEMENT_1, 64, **STIFF))[0]
    shifted = solve_run(Run("square", ELEMENT_1, 64, offset=(0.9, 0.3), truth=truth, **STIFF))[0]
    assert shifted.background.h == pytest.approx(plain.background.h)
    np.testing.assert_allclose(shifted.background.lower, np.array([0.9, 0.3]) * 6 / 64)
    # Zero on the moved sides would be wrong by 0.17 at the first point.
    points = [(0.1, 3), (1, 1), (3.4, 3.4)]
    np.testing.assert_allclose(shifted.u(points), plain.u(points), atol=0.02)


@pytest.mark.parametrize("h", [0.35, 0.1, 0.011])
def test_five_blocks_make_one_disk(h):
    mesh = five_block_disk(h)
    np.testing.assert_allclose(np.linalg.norm(mesh.points[mesh.boundary_vertices], axis=-1), 1)
    sides = len(mesh.boundary_vertices)
    assert mesh.measure == pytest.approx(sides / 2 * np.sin(2 * np.pi / sides))
    assert mesh.h == pytest.approx(h, rel=0.15)
    assert scaled_jacobians(mesh.points, mesh.cells, mesh.cell_type).min() > 0.5


def test_stable_follows_the_stability_number_and_the_sign_change_alone():
    _, grid, meshes = setting_of(Run("circle", ELEMENT_1, 16, ratio=0.25, **STIFF))

    def outcome(beta, beta2):
        return attempt(lambda: fddlm.solve(fddlm.Problem(beta, beta2), grid, meshes, ELEMENT_1))

    assert outcome(10, 1)[1]["stable"]
    assert not outcome(1000, 1)[1]["stable"]
    solution, record = outcome(1, lambda x, y: 1.2 + x / 4)
    assert record["mu"] < record["mu_limit"]
    assert not record["stable"]
    assert is_stable(type(solution.info)("direct", 0, 0, {}, warnings=("too few cells across",)))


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


def test_files_name_the_versions_that_made_them_and_a_new_one_reruns(root, tmp_path, monkeypatch):
    stage = "fddlm.study.solves", root / "envs/requirements.txt"
    before = sources.software_hash(*stage)
    records.write_records(tmp_path / "new.json", [])
    for module in (records, sources):
        monkeypatch.setattr(module, "installed_versions", lambda: {"numpy": "0.9"})
    records.write_records(tmp_path / "old.json", [])
    assert records.versions_behind(tmp_path.iterdir())["numpy"] == ["0.9", np.__version__]
    assert sources.software_hash(*stage) != before


def test_the_cluster_page_has_the_largest_request(check, root):
    config = check(yaml.safe_load((root / "config/paper.yaml").read_text()))
    work = [resources.to_solve(run, None) for runs in all_runs(config).values() for run in runs]
    largest = resources.megabytes(work, attempt=1) / 1000
    assert f"asks for {largest:.0f} GB" in (root / "docs/cluster.md").read_text()


def test_the_profile_and_its_page_name_real_flags_and_rules(root):
    profile = (root / "workflow/profiles/slurm/config.yaml").read_text()
    settings, text = yaml.safe_load(profile), profile + (root / "docs/cluster.md").read_text()
    usage = subprocess.check_output([sys.executable, "-m", "snakemake", "--help"], text=True)
    flags = set(re.findall(r"--([a-z][a-z-]+)", text)) | set(settings)
    assert flags <= set(re.findall(r"--([a-z][a-z-]+)", usage))
    rules = "".join(path.read_text() for path in (root / "workflow/rules").iterdir())
    grouped = {entry.split("=")[0] for entry in settings["groups"]}
    assert grouped <= set(re.findall(r"rule (\w+):", rules))

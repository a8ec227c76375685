"""The experiments follow the config."""

import dataclasses

import numpy as np

from fddlm.study.experiments.plan import grid_offsets


def test_experiments_follow_the_config(planned_runs):
    runs = planned_runs({"examples": ["flower"], "cases": [1], "grids": [8, 16]})
    assert not {"continuous", "gauss", "shifts", "stability", "contrast"} & set(runs)
    assert len(runs["paper"]) == 3 * 3 * 2
    runs = planned_runs({})
    assert len(runs["paper"]) == 540
    assert {run.points for run in runs["gauss_continuous"]} == {2, 4}
    exact = {dataclasses.replace(run, points=0) for run in runs["gauss_continuous"]}
    assert exact == set(runs["gauss_baseline"])
    assert not {"gauss_continuous", "gauss_baseline"} & set(
        planned_runs({"gauss": {"points": [1]}})
    )
    assert {run.ratio for run in runs["stability"]} == {1 / 8, 1 / 4, 1 / 2, 1, 2, 4}


def test_offsets_are_seeded_and_fill_the_cell():
    offsets = np.array(grid_offsets(6, 0))
    assert offsets.tolist() == grid_offsets(6, 0) != grid_offsets(6, 1)
    assert np.sort(np.floor(6 * offsets), axis=0).T.tolist() == [list(range(6))] * 2

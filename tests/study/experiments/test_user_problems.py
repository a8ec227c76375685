"""A problem file that the study cannot serve is refused before any job runs."""

import pytest

import fddlm
from fddlm.study.experiments.user_problems import read_user_problems


def test_a_transient_is_not_taken_for_a_steady_problem(root, tmp_path):
    path = tmp_path / "own.yaml"
    text = (root / "examples/heat_spreader.yaml").read_text()
    path.write_text(f"{text}\ntimes: [1]\ninitial: 0\n")
    with pytest.raises(fddlm.InputError, match="makes a transient"):
        read_user_problems([str(path)], {2: [8, 16]})

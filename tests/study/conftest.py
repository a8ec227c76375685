"""Fixtures that start from the study's default config."""

import pytest
import yaml

from fddlm.study.experiments.plan import experiments
from fddlm.study.experiments.runs import Run
from fddlm.study.jobs.config import checked_config


@pytest.fixture
def checked(root):
    """Return a function that merges changes over the default config, and checks the result."""
    default = yaml.safe_load((root / "config/config.yaml").read_text())

    def merge_and_check(changes, files=()):
        merged = dict(default)
        for key, value in changes.items():
            merged[key] = default[key] | value if isinstance(default.get(key), dict) else value
        return checked_config(merged, root / "workflow/schemas/config.yaml", files)

    return merge_and_check


@pytest.fixture
def planned_runs(checked):
    """Return a function from changes of the default config to the runs of each experiment."""

    def plan(changes):
        return {
            name: [Run(**run) for batch in experiment.batches for run in experiment.runs(batch)]
            for name, experiment in experiments(checked(changes), {}).items()
        }

    return plan

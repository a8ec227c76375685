"""The memory that the docs name is what the jobs ask for."""

import yaml

from fddlm.study.jobs import resources


def test_the_cluster_page_has_the_largest_request(planned_runs, root):
    experiments = planned_runs(yaml.safe_load((root / "config/paper.yaml").read_text()))
    work = [resources.solve_workload(run, None) for runs in experiments.values() for run in runs]
    largest = resources.megabytes(work, attempt=1) / 1000
    assert f"asks for {largest:.0f} GB" in (root / "docs/cluster.md").read_text()

"""Ordinary jobs that are easy to get wrong without a word. data/case.csv has the right values."""

import shlex

import pytest


def test_a_number_is_right_or_says_that_it_is_not(desk, data, case_row):
    command, *flags = shlex.split(case_row["command"])
    code = desk.run(data / "cases" / case_row["file"], command=command, flags=flags)
    assert code == 0
    name, _, path = case_row["quantity"].rpartition(":")
    name = name or {"solve": "summary.json", "homogenize": "homogenized.json"}.get(command)
    found = (
        desk.json(name) if name and name.endswith("json") else desk.table(name or "convergence.csv")
    )
    for key in path.split("."):
        found = found[int(key) if isinstance(found, list) else key]
    if case_row["otherwise"] == "warning":
        assert "fddlm: warning" in desk.err
    else:
        right = pytest.approx(float(case_row["right"]), rel=float(case_row["tolerance"]))
        assert float(found) == right
        assert desk.err == "" or case_row["file"].startswith("table_")  # of unused columns


COARSE = """\
box: {lower: [0, 0], upper: [1, 1], cells: 4}
beta: 1
f: 1000 * exp(-30 * ((x - 0.7)^2 + (y - 0.3)^2))
element: Q1-Q1-Nitsche
"""


def test_a_large_estimate_is_told_with_its_place(desk):
    assert desk.run(COARSE) == 0
    (warning,) = desk.json("summary.json")["warnings"]
    assert "near (0.625, 0.375): take element='Q2-Q2-Nitsche'" in warning
    desk.solved(COARSE, "box.cells=16", "element=null")

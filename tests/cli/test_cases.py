"""Ordinary problems that could easily go wrong with no warning. data/case.csv has the answers."""

import shlex

import pytest

MAIN_RESULTS = {
    "solve": "summary.json",
    "homogenize": "homogenized.json",
    "converge": "convergence.csv",
}


def test_a_number_is_right_or_says_that_it_is_not(cli, data, case_row):
    command, *flags = shlex.split(case_row["command"])
    code = cli.run(data / "cases" / case_row["file"], command=command, flags=flags)
    assert code == 0
    name, _, path = case_row["quantity"].rpartition(":")  # as "lines.csv:3.u" or "fluxes.left"
    name = name or MAIN_RESULTS[command]
    value = cli.json(name) if name.endswith("json") else cli.table(name)
    for key in path.split("."):
        value = value[int(key) if isinstance(value, list) else key]
    if case_row["otherwise"] == "warning":
        assert "fddlm: warning" in cli.err
    else:
        right = pytest.approx(float(case_row["right"]), rel=float(case_row["tolerance"]))
        assert float(value) == right
        assert cli.err == "" or case_row["file"].startswith("table_")  # of unused columns


COARSE = """\
box: {lower: [0, 0], upper: [1, 1], cells: 4}
beta: 1
f: 1000 * exp(-30 * ((x - 0.7)^2 + (y - 0.3)^2))
element: Q1-Q1-Nitsche
"""


def test_a_large_estimate_gives_a_warning_with_its_location(cli):
    assert cli.run(COARSE) == 0
    (warning,) = cli.json("summary.json")["warnings"]
    assert "near (0.625, 0.375): take element='Q2-Q2-Nitsche'" in warning
    cli.solved(COARSE, "box.cells=16", "element=null")

"""Transients from a problem file, and the files that grow as they run."""

from xml.etree import ElementTree

import meshio
import numpy as np
import pytest

import fddlm
from fddlm.cli import time_series

# u = x + t everywhere, whatever the capacities.
RAMP = """\
definitions: {ramp: x + t}
box: {lower: [0, 0], upper: [1, 1], cells: 4}
beta: 1
capacity: 2
f: 2
dirichlet: {left: ramp}
robin: {right: [1, ramp + 1]}
inclusions:
  - {shape: rectangle, lower: [0.3, 0.3], upper: [0.6, 0.7], beta2: 1, capacity2: 5, f2: 5}
initial: x
times: [0.5, 1, 2]
probes: [[0.5, 0.5]]
"""


def frames(cli):
    entries = ElementTree.parse(cli.results / "u.pvd").iter("DataSet")
    return {float(e.get("timestep")): meshio.read(cli.results / e.get("file")) for e in entries}


def test_the_series_the_history_and_the_last_solution(cli):
    line = "lines=[{from: [0, 0], to: [1, 1], points: 2}]"
    summary = cli.solved(RAMP, "exact=ramp", line, "beta=[[1, 0], [0, 1 + t]]")
    written = frames(cli)
    assert list(written) == cli.column("history.csv", "time") == [0.5, 1, 2]
    for time, mesh in written.items():
        np.testing.assert_allclose(mesh.point_data["u"], mesh.points[:, 0] + time, atol=1e-7)
    assert cli.column("history.csv", "probe_0") == pytest.approx([1, 1.5, 2.5])
    assert max(cli.column("history.csv", "error_u_l2")) < 1e-7
    assert cli.column("lines.csv", "u") == pytest.approx([0.5, 1.5, 1, 2, 2, 3])
    assert summary["time"] == fddlm.load(cli.results / "solution.npz").time == 2
    assert {"history.png", "lines.png"} < {path.name for path in cli.results.iterdir()}


def test_in_three_dimensions(cli):
    box = "box={lower: [0, 0, 0], upper: [1, 1, 1], cells: 2}"
    part = (
        "inclusions.0.shape=box",
        "inclusions.0.lower=[.3, .3, 0]",
        "inclusions.0.upper=[.6, 1, 1]",
    )
    summary = cli.solved(RAMP, box, *part, "probes=[[0.5, 0.5, 0.2]]", "times=3", "step=1")
    assert summary["probes"][0]["u"] == pytest.approx(3.5)


@pytest.mark.parametrize(
    ("typed", "times"),
    [
        ("{stop: 1, count: 3}", [0, 0.5, 1]),
        ("{start: 0.1, stop: 0.4, step: 0.1}", [0.1, 0.2, 0.3, 0.4]),
        ("{stop: 1, step: 0.6}", [0, 0.6, 1]),
    ],
)
def test_ranges(cli, typed, times):
    cli.solved(RAMP, f"times={typed}")
    assert cli.column("history.csv", "time") == times


@pytest.mark.parametrize(
    "settings", [["initial=[1, 4]"], ["initial=[1, [4]]"], ["initial=1", "inclusions[0].initial=4"]]
)
def test_initial_values_by_material(cli, settings):
    closed = "dirichlet={}", "robin=null", "f=0", "inclusions[0].f2=0", "times=100", "step=5"
    (probe,) = cli.solved(RAMP, *closed, *settings)["probes"]
    assert probe["u"] == pytest.approx((2 * 0.88 + 4 * 5 * 0.12) / (2 * 0.88 + 5 * 0.12))


def test_an_interrupted_run_leaves_a_whole_series_and_nothing_stale(cli, monkeypatch):
    cli.solved(RAMP, "times=[1, 2, 3, 4]")
    (cli.results / "series/u_mine.vtu").write_text("mine")
    row = time_series.solution_row

    def interrupted(problem_file, solution):
        if solution.time == 2:
            raise KeyboardInterrupt
        return row(problem_file, solution)

    monkeypatch.setattr(time_series, "solution_row", interrupted)
    assert cli.run(RAMP) == 130
    assert list(frames(cli)) == cli.column("history.csv", "time") == [0.5, 1]
    names = {path.name for path in cli.results.rglob("*.*")}
    assert names == {"u.pvd", "history.csv", "u_00000.vtu", "u_00001.vtu", "u_mine.vtu"}


def test_bad_input_leaves_an_earlier_series(cli):
    cli.solved(RAMP)
    assert cli.run(RAMP, "initial=log(x - 0.5)") == 2
    assert (list(frames(cli)), cli.json("summary.json")["time"]) == ([0.5, 1, 2], 2)


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["initial=null"], "needs `initial`"),
        (["initial=[1, [2, 3]]"], "has 2 values"),
        (["times=[2, 1]"], "line 11: times: must be one or more rising"),
        (["times={stop: 1}"], "either `count` or `step`"),
        (["times={stop: 1, step: 1e-9}"], "over 100,000 times"),
        (["definitions={t: 1}"], "t is the time"),
        (["inclusions[0].lower=[t, 0]"], "cannot depend on position or time"),
        (["times=null", "definitions.ramp=x"], "initial: belongs to a transient"),
        (["tolerance=1"], "a transient keeps its meshes"),
        (["element=Q1-Q1B-P0"], "cannot take a transient"),
    ],
)
def test_refusals(cli, settings, message):
    assert message in cli.refusal(RAMP, *settings)


def test_the_other_commands(cli):
    assert "only `fddlm solve` runs" in cli.refusal(RAMP, command="converge")
    assert "depends on t" in cli.refusal(RAMP, "beta=1 + t", command="homogenize")
    assert cli.run(RAMP, command="homogenize") == 0
    assert "`times` is not used" in cli.err


def test_a_sweep_has_a_row_for_each_time(cli):
    assert cli.run(RAMP, "box.cells=3,4", "lines.a={from: [0, 0], to: [1, 0]}") == 0
    assert cli.column("sweep.csv", "probe_0") == pytest.approx([1, 1.5, 2.5] * 2)
    assert cli.column("sweep.csv", "box.cells") == [3, 3, 3, 4, 4, 4]


FLASH = """\
definitions: {flash: "where(t < 1e-3, 1e7, 0)"}
box: {lower: [0, 0], upper: [2e-3, 1e-3], cells: [8, 4]}
beta: 15
capacity: 4e6
inclusions: [{shape: disk, center: [1e-3, 0.5e-3], radius: 2e-4, beta2: 30, capacity2: 4e6}]
dirichlet: {}
neumann: {left: flash}
initial: 0
times: [0, 2]
probes: [[2e-3, 0.5e-3]]
"""


@pytest.mark.parametrize("settings", [[], ["step=0.05"]])
def test_a_flash_by_its_heat_balance(cli, settings):
    summary = cli.solved(FLASH, *settings)
    assert summary["probes"][0]["u"] == pytest.approx(1e7 * 1e-3 / (4e6 * 2e-3), rel=1e-4)
    assert summary["warnings"] == []


def test_a_thermal_shock_is_reported_in_the_files(cli):
    assert cli.run(FLASH, "neumann=null", "dirichlet={left: 800}", "times=[0, 1e-4]") == 0
    summary = cli.json("summary.json")
    assert cli.column("history.csv", "flux_left")[0] == np.inf
    infinite, early = summary["warnings"]
    assert "flux is infinite" in infinite
    assert summary["info"]["warnings"] == [early]

from xml.etree import ElementTree

import meshio
import numpy as np
import pytest

import fddlm
from fddlm.cli import series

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


def frames(desk):
    entries = ElementTree.parse(desk.results / "u.pvd").iter("DataSet")
    return {float(e.get("timestep")): meshio.read(desk.results / e.get("file")) for e in entries}


def test_the_series_the_history_and_the_last_solution(desk):
    line = "lines=[{from: [0, 0], to: [1, 1], points: 2}]"
    summary = desk.solved(RAMP, "exact=ramp", line, "beta=[[1, 0], [0, 1 + t]]")
    written = frames(desk)
    assert list(written) == desk.column("history.csv", "time") == [0.5, 1, 2]
    for time, mesh in written.items():
        np.testing.assert_allclose(mesh.point_data["u"], mesh.points[:, 0] + time, atol=1e-7)
    assert desk.column("history.csv", "probe_0") == pytest.approx([1, 1.5, 2.5])
    assert max(desk.column("history.csv", "error_u_l2")) < 1e-7
    assert desk.column("lines.csv", "u") == pytest.approx([0.5, 1.5, 1, 2, 2, 3])
    assert summary["time"] == fddlm.load(desk.results / "solution.npz").time == 2
    assert {"history.png", "lines.png"} < {path.name for path in desk.results.iterdir()}


def test_in_three_dimensions(desk):
    box = "box={lower: [0, 0, 0], upper: [1, 1, 1], cells: 2}"
    part = (
        "inclusions.0.shape=box",
        "inclusions.0.lower=[.3, .3, 0]",
        "inclusions.0.upper=[.6, 1, 1]",
    )
    summary = desk.solved(RAMP, box, *part, "probes=[[0.5, 0.5, 0.2]]", "times=3", "step=1")
    assert summary["probes"][0]["u"] == pytest.approx(3.5)


@pytest.mark.parametrize(
    ("typed", "times"),
    [
        ("{stop: 1, count: 3}", [0, 0.5, 1]),
        ("{start: 0.1, stop: 0.4, step: 0.1}", [0.1, 0.2, 0.3, 0.4]),
        ("{stop: 1, step: 0.6}", [0, 0.6, 1]),
    ],
)
def test_ranges(desk, typed, times):
    desk.solved(RAMP, f"times={typed}")
    assert desk.column("history.csv", "time") == times


@pytest.mark.parametrize(
    "settings", [["initial=[1, 4]"], ["initial=[1, [4]]"], ["initial=1", "inclusions[0].initial=4"]]
)
def test_initial_values_by_material(desk, settings):
    closed = "dirichlet={}", "robin=null", "f=0", "inclusions[0].f2=0", "times=100", "step=5"
    (probe,) = desk.solved(RAMP, *closed, *settings)["probes"]
    assert probe["u"] == pytest.approx((2 * 0.88 + 4 * 5 * 0.12) / (2 * 0.88 + 5 * 0.12))


def test_an_interrupted_run_leaves_a_whole_series_and_nothing_stale(desk, monkeypatch):
    desk.solved(RAMP, "times=[1, 2, 3, 4]")
    (desk.results / "series/u_mine.vtu").write_text("mine")
    row = series.solution_row

    def interrupted(stated, solution):
        if solution.time == 2:
            raise KeyboardInterrupt
        return row(stated, solution)

    monkeypatch.setattr(series, "solution_row", interrupted)
    assert desk.run(RAMP) == 130
    assert list(frames(desk)) == desk.column("history.csv", "time") == [0.5, 1]
    names = {path.name for path in desk.results.rglob("*.*")}
    assert names == {"u.pvd", "history.csv", "u_00000.vtu", "u_00001.vtu", "u_mine.vtu"}


def test_bad_input_leaves_an_earlier_series(desk):
    desk.solved(RAMP)
    assert desk.run(RAMP, "initial=log(x - 0.5)") == 2
    assert (list(frames(desk)), desk.json("summary.json")["time"]) == ([0.5, 1, 2], 2)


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
def test_refusals(desk, settings, message):
    assert message in desk.refusal(RAMP, *settings)


def test_the_other_commands(desk):
    assert "only `fddlm solve` runs" in desk.refusal(RAMP, command="converge")
    assert "depends on t" in desk.refusal(RAMP, "beta=1 + t", command="homogenize")
    assert desk.run(RAMP, command="homogenize") == 0
    assert "`times` is not used" in desk.err


def test_a_sweep_has_a_row_for_each_time(desk):
    assert desk.run(RAMP, "box.cells=3,4", "lines.a={from: [0, 0], to: [1, 0]}") == 0
    assert desk.column("sweep.csv", "probe_0") == pytest.approx([1, 1.5, 2.5] * 2)
    assert desk.column("sweep.csv", "box.cells") == [3, 3, 3, 4, 4, 4]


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
def test_a_flash_by_its_heat_balance(desk, settings):
    summary = desk.solved(FLASH, *settings)
    assert summary["probes"][0]["u"] == pytest.approx(1e7 * 1e-3 / (4e6 * 2e-3), rel=1e-4)
    assert summary["warnings"] == []


def test_a_shock_is_told_in_the_files(desk):
    assert desk.run(FLASH, "neumann=null", "dirichlet={left: 800}", "times=[0, 1e-4]") == 0
    summary = desk.json("summary.json")
    assert desk.column("history.csv", "flux_left")[0] == np.inf
    infinite, early = summary["warnings"]
    assert "flux is infinite" in infinite
    assert summary["info"]["warnings"] == [early]

"""`fddlm homogenize`: its results for layers and packings, and its refusals."""

import json

import meshio
import numpy as np
import pytest

LAYERS = """\
name: layers
box: {lower: [0, 0], upper: [1, 1], cells: 4}
beta: 1
f: 1
inclusions: [{shape: rectangle, lower: [0, 0.8], upper: [1, 1.3], beta2: 3}]
"""
PACKED = """\
box: {lower: [0, 0], upper: [1, 1], cells: 12}
beta: 1
inclusions: [{packing: {count: 5, fraction: 0.3, gap: 0.05}, beta2: 3}]
"""


def test_layers_across_the_side_of_the_cell(cli, data):
    result = cli.solved(LAYERS, command="homogenize")
    np.testing.assert_allclose(result["tensor"], [[2, 0], [0, 1.5]], atol=1e-7)
    assert result["wiener"] == pytest.approx({"lower": 1.5, "upper": 2})
    assert result["hashin_shtrikman"] == pytest.approx({"lower": 5 / 3, "upper": 1.8})
    assert (result["fractions"], result["unused"]) == (pytest.approx([0.5]), ["f"])
    along = meshio.read(cli.results / "u_x.vtu")
    assert np.ptp(along.point_data["u"] - along.points[:, 0]) < 1e-7
    assert (cli.results / "homogenized.png").exists()
    stored = json.loads((data / "homogenized-v1.json").read_text())
    assert {key: type(result[key]) for key in stored} == {k: type(v) for k, v in stored.items()}


def test_a_sweep_of_the_resistance(cli):
    assert cli.run(LAYERS, "inclusions[0].resistance=0,0.5", command="homogenize") == 0
    assert cli.column("sweep.csv", "yy") == pytest.approx([1.5, 0.6])
    assert [bool(row["hashin_shtrikman_lower"]) for row in cli.table("sweep.csv")] == [True, False]


def test_a_packing_is_written_as_a_table_that_gives_the_same_cell(cli):
    packed = cli.solved(PACKED, command="homogenize")
    assert packed["fraction"] == pytest.approx(0.3)
    table = "inclusions=[{table: p-results/packing.csv, beta2: 3}]"
    assert cli.solved(PACKED, table, command="homogenize")["tensor"] == packed["tensor"]


def test_a_packing_stays_inside_for_solve(cli):
    summary = cli.solved(PACKED, "dirichlet=1")
    assert summary["integral_u2"] == pytest.approx(0.3, rel=1e-3)


def test_a_result_never_replaces_an_input(cli):
    cli.results.mkdir()
    table = "x,y,r\n0.5,0.5,0.2\n"
    (cli.results / "sweep.csv").write_text(table)
    settings = "inclusions=[{table: p-results/sweep.csv, beta2: 3}]", "beta=1,2"
    assert cli.run(PACKED, *settings, command="homogenize") == 2
    assert "which the problem reads" in cli.err
    assert (cli.results / "sweep.csv").read_text() == table


def test_overlapping_particles_are_named_by_their_lines(cli):
    (cli.folder / "t.csv").write_text("x,y,r\n0.5,0.5,0.1\n\n0.05,0.2,0.1\n0.95,0.2,0.1\n")
    line = cli.refusal(PACKED, "inclusions=[{table: t.csv, beta2: 3}]", command="homogenize")
    assert "1 is at t.csv: line 4; 2 is at t.csv: line 5" in line


def test_a_cell_is_a_box(cli):
    shape = "background={shape: rectangle, lower: [0, 0], upper: [1, 2], h: 0.5}"
    assert "is a `box`" in cli.refusal(LAYERS, "box=null", shape, command="homogenize")
    assert "fills a `box`" in cli.refusal(PACKED, "box=null", shape)

"""`--set`, sweeps, and the tables that the command writes."""

import csv

import meshio
import numpy as np
import pytest

import fddlm
from fddlm.cli import sweep
from fddlm.cli.tables import write_table
from fddlm.mesh.topology import facet_vertices
from fddlm.problem_file.overrides import read_options

WALL = """\
definitions: {k: 3, energy: 1}
box: {lower: [0, 0], upper: [1, 1], cells: 4}
beta: 1
dirichlet: {left: 0, right: energy}
inclusions:
  - {shape: rectangle, lower: (0.3, 0), upper: [0.6, 1], beta2: k}
element: Q1-Q1-Nitsche
"""


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("beta=1,2, 3", ["1", "2", "3"]),
        ("beta=[1, 2]", ["1", "2"]),
        ("beta=[[1,0],[0,2]]", ["[[1, 0], [0, 2]]"]),
        ("f=max(x, y),1", ["max(x, y)", "1"]),
        ("name='a, b'", ["a, b"]),
        ("box.lower=[0,1]", ["[0, 1]"]),
        ("box.lower=[0,1],[2,3]", ["[0, 1]", "[2, 3]"]),
        ("box.lower=[[0,1],[2,3]]", ["[0, 1]", "[2, 3]"]),
        ("box.lower[0]=[0,1]", ["0", "1"]),
        ("box.cells=[8,16]", ["[8, 16]"]),
        ("box.cells=8,16", ["8", "16"]),
        ("probes.0=[0,1]", ["[0, 1]"]),
        ("robin.top=[5,20]", ["[5, 20]"]),
        ("robin.top.h=[5,20]", ["5", "20"]),
        ("dirichlet.lower=[5,20]", ["5", "20"]),
    ],
)
def test_a_value_or_a_sweep(option, values):
    assert [setting.text for setting in read_options([option])[0]] == values


@pytest.mark.parametrize(
    ("setting", "resistance"),
    [
        ("k=0.3", 1.7),
        ("definitions.k=0.3", 1.7),
        ("inclusions[0].beta2=k/10", 1.7),
        ("inclusions.0.lower[0]=0", 0.6),
        ("dirichlet['right']=2", 0.4),
    ],
)
def test_one_value(desk, setting, resistance):
    summary = desk.solved(WALL, setting)
    assert summary["fluxes"]["right"] == pytest.approx(1 / resistance)
    assert summary["settings"] == dict([setting.split("=")])


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["beta"], "write key=value"),
        (["beta=1,"], "a value is missing"),
        (["bta=1"], "did you mean 'beta'"),
        (["definitions.kk=1"], "unknown definition 'kk'"),
        (["box.cell=1"], "did you mean 'cells'"),
        (["inclusions[1].beta2=1"], "has 1 item(s)"),
        (["beta.x=1"], "a single value"),
        (["beta=1", "beta=2"], "undoes an earlier"),
        (["beta=1,2,-3"], "p.yaml with beta=-3: line 3: beta must be positive"),
    ],
)
def test_refusals(desk, settings, message):
    assert message in desk.refusal(WALL, *settings)
    assert desk.out == ""


def test_converge_takes_no_sweep(desk):
    assert "one value for each" in desk.refusal(WALL, "k=1,2", command="converge")


def test_every_combination_in_one_table(desk):
    line = "lines.a={from: [0, 0], to: [1, 0], points: 2}"
    assert (desk.run(WALL, "k=0.3,3,300", "energy=-1,2", line), desk.err) == (0, "")
    k, drop = (np.array(desk.column("sweep.csv", name)) for name in ("k", "definitions.energy"))
    assert (k.tolist(), drop.tolist()) == ([0.3, 0.3, 3, 3, 300, 300], [-1, 2] * 3)
    assert desk.column("sweep.csv", "energy") == pytest.approx(drop**2 / (0.7 + 0.3 / k))
    assert desk.column("sweep-lines.csv", "u")[1::2] == pytest.approx(drop)
    assert {path.suffix for path in desk.results.glob("sweep.*")} == {".csv", ".png"}


def test_a_failed_run_and_a_warning_stay_in_their_rows(desk):
    assert desk.run(WALL, "inclusions[0].upper[0]=2,0.6") == 2
    failed, solved = desk.table("sweep.csv")
    assert ("leaves the box" in failed["failure"], failed["energy"]) == (True, "")
    assert (solved["failure"], float(solved["energy"])) == ("", pytest.approx(1.25))
    assert "1 of 2 runs failed" in desk.err
    assert desk.run(WALL, "k=1e-3", "element=Q1-Q1B-P0,Q1-Q1-Nitsche") == 0
    assert [bool(row["warnings"]) for row in desk.table("sweep.csv")] == [True, False]
    assert "warning: with element=Q1-Q1B-P0: " in desk.err


def test_an_interrupted_sweep_keeps_its_rows(desk, monkeypatch):
    row = sweep.solution_row

    def interrupted(stated, solution):
        if stated.problem.beta == 2:
            raise KeyboardInterrupt
        return row(stated, solution)

    monkeypatch.setattr(sweep, "solution_row", interrupted)
    assert (desk.run(WALL, "beta=1,2,3"), desk.column("sweep.csv", "beta")) == (130, [1])


@pytest.mark.parametrize(
    ("name", "read"),
    [
        *((name, name) for name in ("hot spot", 'a, "b"', "a;b", "a\rb", "a-b", "é")),
        *((name, f"'{name}") for name in ("=1+1", "+1", "-x", "@A1", " =1")),
        ("a;=1", "a;'=1"),
    ],
)
def test_names_stay_text(tmp_path, name, read):
    write_table(tmp_path / "t.csv", [{name: name, "number": -1.5}])
    with (tmp_path / "t.csv").open(newline="", encoding="utf-8") as file:
        assert list(csv.reader(file)) == [[read, "number"], [read, "-1.5"]]


def test_names_in_the_tables_and_plots(desk):
    assert desk.run(WALL + "lines: {'=$\\x$ 熱': {from: [0, 0], to: [1, 0]}}", "f=-x,-1") == 0
    assert [row["f"] for row in desk.table("sweep.csv")] == ["'-x", "-1"]
    assert (desk.table("sweep-lines.csv")[0]["line"], desk.err) == ("'=$\\x$ 熱", "")


def test_a_side_in_the_table_of_convergence(desk):
    grid = fddlm.Grid((0, 0), (1, 1), 4)
    edges = facet_vertices(grid.cells, grid.cell_type, grid.side_facets("left"))
    tags = {name: [[9] * 16, [1] * 4] for name in ("gmsh:physical", "gmsh:geometrical")}
    cells, names = [("quad", grid.cells), ("line", edges)], {"in,let;=1": [1, 1]}
    mesh = meshio.Mesh(grid.points, cells, cell_data=tags, field_data=names)
    meshio.write(desk.folder / "b.msh", mesh, "gmsh22", binary=False)
    settings = "box=null", "background.mesh=b.msh", "dirichlet=x"
    assert desk.run(WALL, *settings, command="converge", flags=["--levels=2"]) == 0
    assert desk.column("convergence.csv", "flux_in,let;'=1")[0] < 0

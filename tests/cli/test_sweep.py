"""`--set`, sweeps, and the tables that the command writes."""

import meshio
import numpy as np
import pytest

import fddlm
from fddlm.cli import sweep
from fddlm.mesh.topology import facet_vertices

SLAB = """\
definitions: {k: 3, energy: 1}
box: {lower: [0, 0], upper: [1, 1], cells: 4}
beta: 1
dirichlet: {left: 0, right: energy}
inclusions:
  - {shape: rectangle, lower: (0.3, 0), upper: [0.6, 1], beta2: k}
element: Q1-Q1-Nitsche
"""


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
def test_one_value(cli, setting, resistance):
    summary = cli.solved(SLAB, setting)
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
def test_refusals(cli, settings, message):
    assert message in cli.refusal(SLAB, *settings)
    assert cli.out == ""


def test_converge_takes_no_sweep(cli):
    assert "one value for each" in cli.refusal(SLAB, "k=1,2", command="converge")


def test_every_combination_in_one_table(cli):
    line = "lines.a={from: [0, 0], to: [1, 0], points: 2}"
    assert (cli.run(SLAB, "k=0.3,3,300", "energy=-1,2", line), cli.err) == (0, "")
    k, drop = (np.array(cli.column("sweep.csv", name)) for name in ("k", "definitions.energy"))
    assert (k.tolist(), drop.tolist()) == ([0.3, 0.3, 3, 3, 300, 300], [-1, 2] * 3)
    assert cli.column("sweep.csv", "energy") == pytest.approx(drop**2 / (0.7 + 0.3 / k))
    assert cli.column("sweep-lines.csv", "u")[1::2] == pytest.approx(drop)
    assert {path.suffix for path in cli.results.glob("sweep.*")} == {".csv", ".png"}


def test_a_failed_run_and_a_warning_stay_in_their_rows(cli):
    assert cli.run(SLAB, "inclusions[0].upper[0]=2,0.6") == 2
    failed, solved = cli.table("sweep.csv")
    assert ("leaves the box" in failed["failure"], failed["energy"]) == (True, "")
    assert (solved["failure"], float(solved["energy"])) == ("", pytest.approx(1.25))
    assert "1 of 2 runs failed" in cli.err
    assert cli.run(SLAB, "k=1e-3", "element=Q1-Q1B-P0,Q1-Q1-Nitsche") == 0
    assert [bool(row["warnings"]) for row in cli.table("sweep.csv")] == [True, False]
    assert "warning: with element=Q1-Q1B-P0: " in cli.err


def test_an_interrupted_sweep_keeps_its_rows(cli, monkeypatch):
    row = sweep.solution_row

    def interrupted(problem_file, solution):
        if problem_file.problem.beta == 2:
            raise KeyboardInterrupt
        return row(problem_file, solution)

    monkeypatch.setattr(sweep, "solution_row", interrupted)
    assert (cli.run(SLAB, "beta=1,2,3"), cli.column("sweep.csv", "beta")) == (130, [1])


def test_names_in_the_tables_and_plots(cli):
    assert cli.run(SLAB + "lines: {'=$\\x$ 熱': {from: [0, 0], to: [1, 0]}}", "f=-x,-1") == 0
    assert [row["f"] for row in cli.table("sweep.csv")] == ["'-x", "-1"]
    assert (cli.table("sweep-lines.csv")[0]["line"], cli.err) == ("'=$\\x$ 熱", "")


def test_a_side_in_the_table_of_convergence(cli):
    grid = fddlm.Grid((0, 0), (1, 1), 4)
    edges = facet_vertices(grid.cells, grid.cell_type, grid.side_facets("left"))
    tags = {name: [[9] * 16, [1] * 4] for name in ("gmsh:physical", "gmsh:geometrical")}
    cells, names = [("quad", grid.cells), ("line", edges)], {"in,let;=1": [1, 1]}
    mesh = meshio.Mesh(grid.points, cells, cell_data=tags, field_data=names)
    meshio.write(cli.folder / "b.msh", mesh, "gmsh22", binary=False)
    settings = "box=null", "background.mesh=b.msh", "dirichlet=x"
    assert cli.run(SLAB, *settings, command="converge", flags=["--levels=2"]) == 0
    assert cli.column("convergence.csv", "flux_in,let;'=1")[0] < 0

"""The subcommands `init`, `solve` and `converge`: their files, messages and exit codes."""

import json
import shutil

import meshio
import numpy as np
import pytest

import fddlm
from fddlm.cli import terminal
from fddlm.cli.main import main
from fddlm.mesh.topology import facet_vertices

PROBLEM = """\
box: {lower: [-1, -1], upper: [1, 1], cells: 16}
beta: 1
f: 1
inclusions:
  - mesh: disk.msh
    beta2: 10
    f2: 1
probes: [[0, 0]]
"""


@pytest.fixture
def run(tmp_path, data, capsys):
    shutil.copy(data / "meshes/clean.msh", tmp_path / "disk.msh")

    def run(text, *arguments, encoding="utf-8"):
        (tmp_path / "p.yaml").write_bytes(text.encode(encoding))
        code = main([*(arguments or ["solve"]), "-q", str(tmp_path / "p.yaml")])
        return code, *capsys.readouterr()

    return run


def summary(tmp_path):
    return json.loads((tmp_path / "p-results/summary.json").read_text())


def test_solve_writes_fields_picture_and_summary(run, tmp_path):
    code, out, err = run(PROBLEM)
    assert (code, err) == (0, "")
    assert "0.5400" in out
    names = {path.name for path in (tmp_path / "p-results").iterdir()}
    assert names == {"summary.json", "solution.npz", "solution.png", "u.vtu", "u2.vtu"}
    loaded = fddlm.load(tmp_path / "p-results/solution.npz")
    assert summary(tmp_path)["probes"][0]["u"] == loaded.u([0, 0])


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        (PROBLEM.replace("\n", "\r\n"), "utf-8-sig"),
        (PROBLEM.replace("\n", "\r\n"), "utf-16"),
        ("# résumé\n" + PROBLEM, "cp1252"),
        (PROBLEM.replace("10", "1e1").replace("16", "1.6E1"), "utf-8"),
        (PROBLEM.replace("10", "010").replace("f: 1", "f:\t'1.'\t"), "utf-8"),
        ("definitions: {k: 5, r: 'hypot(x, y)'}\n" + PROBLEM.replace("10", "2*k + 0*r"), "utf-8"),
    ],
)
def test_other_spellings_give_the_same_result(run, tmp_path, text, encoding):
    assert run(text, encoding=encoding)[0] == 0
    assert summary(tmp_path)["integral_u"] == pytest.approx(0.540030, abs=1e-5)


PROBES = "probes: [[0, 0]]"  # the last line, which a second inclusion can replace


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("beta: 1", "bta: 1", "did you mean 'beta'"),
        ("beta2", "beta_2", "inclusions[0]: unknown key 'beta_2'"),
        ("beta2: 10", "beta2: -1", "inclusions[0].beta2 must be positive"),
        ("beta2: 10", "beta2: .inf", "finite"),
        ("beta2: 10", "beta2: x", "must be positive"),
        ("beta2: 10", "beta2: 1,5", "with a point"),
        ("beta2: 10", "beta2:", "has no value"),
        ("f: 1", "f: 1\nf: 2", "repeats the key 'f'"),
        ("f: 1", "f: open('x')", "unknown function"),
        ("f: 1", "dirichlet: {}", "no side has Dirichlet"),
        ("f: 1", "dirichlet: {left: max(x, y)}", "in quotes"),
        ("f: 1", "version: 2", "upgrade"),
        ("f: 1", "f: &a [*a]", "nested"),
        ("cells: 16", "cells: 1e6", "GB of memory"),
        ("upper: [1, 1]", "upper: [0.1, 1]", "leaves the box"),
        ("[[0, 0]]", "[[0, 2]]", "probes[0]: the point (0, 2) is outside"),
        ("disk.msh", "absent.msh", "absent.msh: cannot be read"),
        ("  - mesh", "\t- mesh", "tab"),
        ("cells: 16}", "cells: 16", "not valid YAML"),
        (PROBES, "  - {shape: disk, center: [0.4, 0], radius: 0.3, beta2: 2}", "overlap"),
        (PROBES, "  - {shape: disk, center: [0, 0], beta2: 2}", "'radius' is missing"),
        (PROBES, "  - {shape: polygon, vertices: [[0,0],[1,1],[1,0],[0,1]], beta2: 2}", "cross"),
        (PROBLEM, "", "is empty"),
        (PROBLEM, "[1, 2]", "key: value"),
    ],
)
def test_bad_input_gets_one_line_and_changes_nothing(run, tmp_path, old, new, message):
    (tmp_path / "p-results").mkdir()
    (tmp_path / "p-results/summary.json").write_text("1")
    code, out, err = run(PROBLEM.replace(old, new))
    assert (code, out, err.count("\n")) == (2, "", 1)
    assert message in err
    assert "p.yaml" in err
    assert [p.read_text() for p in (tmp_path / "p-results").iterdir()] == ["1"]


def test_an_unstable_result_gives_a_warning(run, tmp_path):
    code, _, err = run(PROBLEM.replace("beta2: 10", "beta2: 0.01") + "element: Q1-Q1B-P0\n")
    assert code == 0
    assert "warning: with beta2 < beta" in err
    assert "mu =" in summary(tmp_path)["warnings"][0]


def test_converge(run, tmp_path):
    code, out, _ = run(PROBLEM, "converge", "--levels", "2")
    assert code == 0
    assert "finer solve" in out
    assert len((tmp_path / "p-results/convergence.csv").read_text().splitlines()) == 3


def test_init_writes_a_file_that_solves_and_never_overwrites(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(terminal, "_PROGRESS_SECONDS", 0.01)
    assert [main(["init"]), main(["solve", "problem.yaml"]), main(["init"])] == [0, 0, 2]
    assert "s] writing" in capsys.readouterr().err


ADAPTIVE = """
box: {lower: [0, 0], upper: [1, 1], cells: 8}
beta: 1
f: 1
inclusions: [{shape: rectangle, lower: [0.2, 0.3], upper: [0.7, 0.6], beta2: 10}]
"""


def solved(tmp_path, text, *flags):
    (tmp_path / "p.yaml").write_text(text)
    assert main(["solve", str(tmp_path / "p.yaml"), "-q", *flags]) == 0
    return json.loads((tmp_path / "p-results/summary.json").read_text())


def test_a_tolerance_shows_each_step_and_says_why_it_stopped(tmp_path, capsys):
    summary = solved(tmp_path, ADAPTIVE + "tolerance: 1", "--tolerance", "1.5e-2")
    printed = capsys.readouterr()
    assert summary["estimate"] <= 0.015 < summary["steps"][-2]["estimate"]
    assert all(
        f"{step['unknowns']:,}   {step['estimate']:.3e}" in printed.out for step in summary["steps"]
    )
    assert ("stopped at the tolerance" in printed.out, printed.err) == (True, "")
    summary = solved(tmp_path, ADAPTIVE + "tolerance: 1e-5\nmax_unknowns: 1e3")
    assert (summary["info"]["stop"], summary["unknowns"] <= 1000) == ("max_unknowns", True)
    assert "above the tolerance" in capsys.readouterr().err


@pytest.mark.parametrize("value", ["0", "-1", "nan", "small"])
def test_a_bad_tolerance(tmp_path, capsys, value):
    (tmp_path / "p.yaml").write_text(ADAPTIVE)
    assert main(["solve", str(tmp_path / "p.yaml"), f"--tolerance={value}"]) == 2
    assert "tolerance" in capsys.readouterr().err
    assert not (tmp_path / "p-results").exists()


def test_a_background_from_a_file(tmp_path):
    grid = fddlm.Grid((0, 0, 0), (2, 1, 1), (6, 3, 3))
    ends = [
        facet_vertices(grid.cells, grid.cell_type, grid.side_facets(s)) for s in ("left", "right")
    ]
    cells = [("hexahedron", grid.cells), ("quad", np.vstack(ends))]
    tags = {"gmsh:physical": [[9] * 54, [1] * 9 + [2] * 9]}
    meshio.write(tmp_path / "bar.vtu", meshio.Mesh(grid.points, cells, cell_data=tags))
    summary = solved(
        tmp_path,
        "background: {mesh: bar.vtu}\nbeta: 1\ndirichlet: {1: z, 2: 4 + z}\n"
        "probes: [[1, 0.5, 0.5]]\n"
        "inclusions: [{shape: box, lower: [0.7, 0.2, 0.2], upper: [1.3, 0.8, 0.8], beta2: 1}]",
    )
    assert summary["probes"][0]["u"] == pytest.approx(2.5)
    assert (summary["fluxes"]["2"], summary["estimate"]) == (pytest.approx(2), None)

"""Problem files as people type them."""

import json

import numpy as np
import pytest

from fddlm import InputError
from fddlm.cli.main import main
from fddlm.problem_file.reading import read_problem_file

LAYER = {"lower": [0.5, 0.5], "upper": [1.5, 1]}


@pytest.fixture
def read(data, tmp_path):
    def read(name, old="", new=""):
        text = (data / "typed" / name).read_text()
        assert old in text
        (tmp_path / name).write_text(text.replace(old, new, 1), encoding="utf-8")
        return read_problem_file(tmp_path / name)

    return read


@pytest.mark.parametrize(
    ("name", "shape", "arguments", "beta2"),
    [
        ("circle_name.yaml", "disk", {"center": [1, 1], "radius": 0.5}, 10),
        ("fortran_exponent.yaml", "rectangle", LAYER, 1000),
        ("round_brackets.yaml", "rectangle", LAYER, 10),
        ("tabs.json", "rectangle", LAYER, 10),
    ],
)
def test_read_as_meant(read, name, shape, arguments, beta2):
    (inclusion,) = read(name).inclusions
    assert (inclusion.source.shape, inclusion.source.arguments, inclusion.beta2) == (
        shape,
        arguments,
        beta2,
    )


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("overflow_traceback.yaml", "overflow"),
        ("nan_in_where.yaml", "line 6: f: a test, or the value that it picks, is not a number"),
        (
            "units.yaml",
            "upper[0]: cannot read the formula '1.5 mm': numbers carry no units",
        ),
        ("no_space_after_colon.yaml", "line 5 has no space after its colon"),
        ("decimal_comma_in_map.yaml", "line 7 has a comma in 1,5"),
    ],
)
def test_refused_in_one_line(name, message, data, tmp_path, capsys):
    assert main(["solve", str(data / "typed" / name), "-q", "-o", str(tmp_path / "out")]) == 2
    (line,) = capsys.readouterr().err.splitlines()
    assert message in line
    assert not (tmp_path / "out").exists()


def test_angles(read):
    with pytest.warns(UserWarning, match="line 12.*radians.*90 deg"):
        assert read("angle_90.yaml").inclusions[0].source.arguments["angle"] == 90
    for typed in ("90 deg", "90°", "90 degrees", "π/2", "45° + 45deg", "pi/2 rad"):
        angle = read("angle_90.yaml", "90", typed).inclusions[0].source.arguments["angle"]
        assert angle == pytest.approx(np.pi / 2)


def test_round_brackets_merges_and_other_names(tmp_path):
    (tmp_path / "p.yaml").write_text(
        "steel: &steel {beta2: 50, f2: 1}\nround: &round {shape: Sphere, radius: 0.1, f2: 2}\n"
        "box: {lower: (0, 0, 0), upper: (1, 1, max(1, 2)), cells: 4}\nbeta: 1\n"
        "inclusions:\n  - {<<: [*steel, *round], centre: (0.5, 0.5, 0.5), radius: 0.2}\n"
        "probes: [(0, 0, 0),\n\t(1, 1, 1)]\n"
    )
    problem_file = read_problem_file(tmp_path / "p.yaml")
    (inclusion,) = problem_file.inclusions
    assert (inclusion.source.shape, inclusion.beta2, inclusion.f2) == ("ball", 50, 1)
    assert inclusion.source.arguments == {"center": [0.5] * 3, "radius": 0.2}
    assert (problem_file.background.upper.tolist(), problem_file.probes.sum()) == ([1, 1, 2], 3)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("right: 1", "right: 20°", "line 7.*no units"),
        ("beta: 1", "beta: 400 W/(m K)", "line 5.*no units"),
        ("beta: 1", "beta: 1 000", "line 5.*without gaps"),
        ("beta: 1", "beta = 1", "line 5 has = for a colon"),
        ("right: 1", "right:1", "line 7 has no space"),
        ("- shape", "-shape", "line 9 has no space after its dash"),
        ("[0.5, 0.5]", "[0,5, 0,5]", "line 10 has a comma in 0,5"),
        ("beta2", "beta3", "line 12: inclusions.0.: unknown key"),
        ("f: 1", "f: 1e308", "line 6.*overflow"),
        ("f: 1", "neuman: &a {top: 1}\nexact: *a", "did you mean 'neumann'"),
    ],
)
def test_typing_mistakes_are_named_with_their_line(read, old, new, message):
    with pytest.raises(InputError, match=message):
        read("round_brackets.yaml", old, new)


def test_unmerged_nodes_in_single_precision_and_a_touching_hole(data, tmp_path):
    assert (
        main(["solve", str(data / "inputs/bg_joint_float32.yaml"), "-q", "-o", str(tmp_path)]) == 0
    )
    fluxes = json.loads((tmp_path / "summary.json").read_text())["fluxes"]
    assert fluxes["right"] == pytest.approx(0.5)
    (mesh,) = read_problem_file(data / "inputs/polygon_hole_touches_edge.yaml").meshes()[1]
    assert mesh.measure == pytest.approx(15)

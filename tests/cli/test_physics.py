"""The keys for materials and sides, each against a closed form."""

import numpy as np
import pytest

# A slab along x, with a layer from 0.3 to 0.6.
SLAB = """\
box: {lower: [0, 0], upper: [1, 1], cells: 4}
beta: 1
dirichlet: {left: 0, right: 1}
inclusions:
  - {shape: rectangle, lower: [0.3, 0], upper: [0.6, 1], beta2: 3}
probes: [[0.45, 0.5], [1, 0.5]]
element: Q2-Q2-Nitsche
"""
SOLID = [
    "box={lower: [0, 0, 0], upper: [1, 1, 1], cells: 3}",
    "inclusions[0]={shape: box, lower: [0.3, 0, 0], upper: [0.6, 1, 1], beta2: 3}",
    "probes=null",
]
COOLED = "dirichlet={left: 0}"


@pytest.mark.parametrize(
    ("settings", "flux"),
    [
        ([COOLED, "robin={right: [5, 2]}"], 2),
        ([COOLED, "robin={right: {h: 5, ambient: 2}}"], 2),
        ([COOLED, "robin={right: (5*x, 2*x)}"], 2),
        ([COOLED, "neumann={top: 0, bottom: 0}", "robin=[5, 2]"], 2),
        ([COOLED, "neumann={top: 0, bottom: 0}", "robin={h: 5, ambient: 2}"], 2),
        (["dirichlet={}", "robin={left: [5, 0], right: [1, 2]}"], 1),
        (["dirichlet=null", "neumann=0", "robin={left: [5, 0], right: [1, 2]}"], 1),
        (["inclusions[0].resistance=0.1"], 1),
        (["inclusions[0].resistance=x"], 1 / 1.7),
        (["inclusions[0].interface_source=1", "dirichlet.right=0"], -(0.3 + 0.4) / 0.8),
        (["inclusions[0].beta2=[[1.5, 0], [0, 7]]"], 1 / 0.9),
        (["beta=[[7, 0], [0, 1 + x*y]]"], 5),
        (["inclusions[0].lower=[0.3, -1]", "inclusions[0].clip=true"], 1.25),
        ([*SOLID, COOLED, "robin.right=[5, 2]", "inclusions[0].resistance=0.5"], 1),
        ([*SOLID, "beta=[[7, 0, 0], [0, 1, z/2], [0, z/2, 1]]"], 5),
    ],
)
def test_the_flux_through_a_slab(cli, settings, flux):
    assert cli.solved(SLAB, *settings)["fluxes"]["right"] == pytest.approx(flux, rel=1e-6)


@pytest.mark.parametrize("word", ["inf", ".inf", "Infinity", "∞"])
def test_an_infinite_resistance(cli, word):
    air_on_the_layer = "robin.top=[0.3 < x < 0.6, 7]"
    summary = cli.solved(SLAB, f"inclusions[0].resistance={word}", air_on_the_layer)
    assert summary["probes"][0]["u"] == pytest.approx(7)
    assert summary["fluxes"]["right"] == pytest.approx(0, abs=1e-7)


def test_a_probe_in_a_void_is_null(cli):
    inside, outside = cli.solved(SLAB, "inclusions[0].beta2=0")["probes"]
    assert (inside["u"], inside["gradient"], inside["flux"]) == (None, [None] * 2, [0, 0])
    assert (outside["u"], "in a void" in cli.out) == (pytest.approx(1), True)


def test_values_along_a_line(cli):
    cli.solved(SLAB + "lines: {axis: {from: [0, 0.5], to: [1, 0.5], points: 12}}")
    x = np.linspace(0, 1, 12)
    assert cli.column("lines.csv", "distance") == pytest.approx(x)
    assert cli.column("lines.csv", "u") == pytest.approx(
        np.interp(x, [0, 0.3, 0.6, 1], [0, 0.375, 0.5, 1])
    )
    assert cli.column("lines.csv", "flux_x") == pytest.approx([1.25] * 12)
    assert (cli.results / "lines.png").exists()


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["dirichlet=null", "robin.top=[1, 2]"], "other sides (left, right, bottom): add `dirich"),
        (["dirichlet=null", "robin.tpo=[1, 2]"], "did you mean 'top'"),
        (["robin.top=5"], "robin.top: give a pair"),
        (["robin.top={h: 5}"], "'ambient' is missing"),
        (["robin.top=[-1, 2]"], "robin.top[0] must be zero or positive"),
        (["robin.left=[1, 2]"], "in both dirichlet and robin"),
        (["beta=[[1, 2], [2, 1]]"], "line 2: beta must be a symmetric positive definite"),
        (["beta=[[1, x], [0, 1]]"], "beta must be symmetric"),
        (["beta=[[1, 0, 0], [0, 1, 0], [0, 0, 1]]"], "tensor of 2 rows"),
        (["beta=0"], "must be positive"),
        (["f=t"], "the time only in a file with `times`"),
        (["inclusions[0].resistance=-1"], "resistance must be zero or positive"),
        (["inclusions[0].clip=2"], "unknown value '2'"),
        (["inclusions[0].beta2=0", "inclusions[0].f2=1"], "inclusion 0 is at line 5"),
        (["inclusions[0].resistance=-x"], "inclusion 0 is at line 5"),
        (["lines.a={from: [0, 0], to: [2, 0]}"], "lines.a.to: the point (2, 0) is outside"),
        (["lines.a={from: [0, 0], to: [0, 0]}"], "its ends are one point"),
    ],
)
def test_refusals(cli, settings, message):
    assert message in cli.refusal(SLAB, *settings)


TWO_INCLUSIONS = SLAB.replace(
    "probes:", "  - {shape: rectangle, lower: [0.7, 0.4], upper: [0.9, 0.6], beta2: 5}\nprobes:"
)
NESTED = ["inclusions[1].lower=[0.4, 0.4]", "inclusions[1].upper=[0.5, 0.6]"]
SECOND = "1 is at line 6: inclusions[1])"
BOTH = f"0 is at line 5: inclusions[0]; {SECOND}"


@pytest.mark.parametrize(
    ("settings", "locations"),
    [
        (["inclusions[1].beta2=-x"], SECOND),
        (["inclusions[1].beta2=-x", "element=Q1-Q1B-P0"], SECOND),
        (["inclusions[1].beta2=[[1, x], [0, 1]]"], SECOND),
        (["inclusions[1].f2=log(-x)"], SECOND),
        (["inclusions[1].interface_source=log(-x)"], SECOND),
        (["inclusions[1].capacity2=-x", "times=1", "initial=0"], SECOND),
        (["inclusions[1].upper[0]=2"], SECOND),
        (["inclusions[1]={shape: ball, center: [0, 0, 0], radius: 1, beta2: 1}"], "1 is at line 4"),
        (["inclusions[1].lower[0]=0.5"], BOTH),
        ([*NESTED, "element=Q1-Q1B-P0"], BOTH),
    ],
)
def test_an_error_about_inclusions_gives_their_lines(cli, settings, locations):
    assert f"(inclusion {locations}" in cli.refusal(TWO_INCLUSIONS, *settings)


def test_a_property_of_inclusions_at_the_top(cli):
    assert "line 8: resistance: belongs to an inclusion" in cli.refusal(SLAB + "resistance: 1")


@pytest.mark.parametrize(
    "name", ["step", "times", "initial", "robin", "lines", "line", "capacity", "resistance"]
)
def test_names_that_release_one_left_to_its_users(cli, name):
    text = f"{name}: &k 3\ndefinitions: {{t: 1, inf: 1}}\n" + SLAB.replace("beta2: 3", "beta2: *k")
    summary = cli.solved(text.replace("right: 1", "right: t*inf"))
    assert summary["fluxes"]["right"] == pytest.approx(1.25)


def test_an_alias_as_the_value_of_a_new_key(cli):
    text = "air: &air {right: [5, 2]}\nrobin: *air\n" + SLAB
    assert cli.solved(text, COOLED)["fluxes"]["right"] == pytest.approx(2)

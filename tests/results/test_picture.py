"""The picture of a solution, judged by its pixels."""

import re
import subprocess
import sys

import numpy as np
import pytest
from matplotlib import colormaps
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import fddlm
from fddlm import Grid, Problem, shapes

CRIMSON = (220, 20, 60)
MINUS = "\N{MINUS SIGN}"


def rendered(solution):
    """Draw a solution, and return a function that gives the RGB colour at a point x, y."""
    axes = Figure(dpi=300).subplots()  # so that an outline is several pixels wide
    canvas = FigureCanvasAgg(solution.plot(ax=axes))
    canvas.draw()
    pixels = np.array(canvas.buffer_rgba(), dtype=float)[::-1, :, :3]  # from the bottom row up

    def colour_at(x, y):
        column, row = axes.transData.transform((x, y)).astype(int)
        return pixels[row, column]

    return colour_at


def test_plot(solution, tmp_path):
    figure = solution.plot(tmp_path / "u.png")
    assert (tmp_path / "u.png").read_bytes().startswith(b"\x89PNG")
    assert figure.axes[0].get_xlim() == (-1, 1)


def test_colours_and_the_outline_are_where_they_belong():
    square = shapes.rectangle((0.5, 0.25), (1, 0.5), 0.2)
    problem = Problem(1, 1, dirichlet=lambda x, y: x + 3 * y)
    colour_at = rendered(fddlm.solve(problem, Grid((0, 0), (2, 1), 8), square))
    for x, y in ((0.2, 0.15), (1.8, 0.1), (0.2, 0.9), (1.8, 0.85)):  # none is on a contour line
        expected = colormaps["viridis"]((x + 3 * y) / 5, bytes=True)[:3]
        np.testing.assert_allclose(colour_at(x, y), expected, atol=12)
    np.testing.assert_allclose(colour_at(0.75, 0.25), CRIMSON, atol=30)


def test_outside_a_round_background_is_white():
    background = shapes.disk((0, 0), 1, 0.2)
    inclusion = shapes.disk((0, 0), 0.4, 0.2)
    colour_at = rendered(fddlm.solve(Problem(1, 1, dirichlet=1), background, inclusion))
    assert (colour_at(-0.94, 0.94) == 255).all()
    assert colour_at(0, 0).max() < 200


def test_a_plateau_on_a_contour_level_has_one_colour():
    cracks = [shapes.rectangle((x, 0), (x + 0.05, 1), 0.5) for x in (0.2, 0.75)]
    on_the_middle_part = (lambda x, y: (x > 0.25) & (x < 0.75), 0.4)
    problem = Problem(1, 0, dirichlet={"left": 0, "right": 1}, robin={"top": on_the_middle_part})
    solution = fddlm.solve(problem, Grid((0, 0), (1, 1), 4), cracks)
    assert solution.u([0.5, 0.5]) == pytest.approx(0.4)
    colour_at = rendered(solution)
    samples = np.linspace(0.3, 0.7, 20)
    assert len({tuple(colour_at(x, y)) for x in samples for y in samples}) == 1


def test_a_plane_that_lies_wholly_in_a_void_is_white():
    void = shapes.box((0, 0, 0.3), (1, 1, 0.7), 0.5)
    grid = Grid((0, 0, 0), (1, 1, 1), 2)
    colour_at = rendered(fddlm.solve(Problem(1, 0, dirichlet=1), grid, void))
    assert (colour_at(0.5, 0.5) == 255).all()


@pytest.mark.parametrize(("low", "high"), [(0, 1), (-3e-9, 2e-9), (1e6, 1e6 + 0.01), (-7, -1)])
def test_the_ticks_of_the_colour_bar_say_where_they_are(low, high, tmp_path):
    problem = Problem(1, dirichlet=lambda x, y: low + (high - low) * x)
    figure = fddlm.solve(problem, Grid((0, 0), (1, 1), 2), []).plot(tmp_path / "u.png")
    (colour_bar,) = figure.axes[0].child_axes
    span = high - low
    assert colour_bar.get_ylim() == pytest.approx((low, high), rel=0, abs=0.06 * span)

    labels = [label.get_text() for label in colour_bar.get_yticklabels()]
    assert 3 <= len(labels) <= 11
    # The labels share a scale and an offset, which stand above the bar as in "1e-9+1e6".
    shared = colour_bar.yaxis.get_offset_text().get_text().replace(MINUS, "-")
    scale, offset = re.fullmatch(r"(1e-?\d+)?(.*)", shared).groups()
    numbers = np.array([label.replace(MINUS, "-") for label in labels], dtype=float)
    values = float(offset or 0) + numbers * float(scale or 1)
    np.testing.assert_allclose(values, colour_bar.get_yticks(), rtol=0, atol=1e-6 * span)


def test_the_command_draws_without_pyplot_or_a_display(tmp_path, monkeypatch):
    monkeypatch.delenv("DISPLAY", raising=False)
    monkeypatch.setenv("MPLBACKEND", "tkagg")
    (tmp_path / "p.yaml").write_text(
        "box: {lower: [0, 0], upper: [1, 1], cells: 2}\nbeta: 1\ndirichlet: x\n"
        "inclusions: [{shape: rectangle, lower: [0.2, 0], upper: [0.6, 1], beta2: 1}]"
    )
    code = """
import sys, matplotlib
from fddlm.cli.main import main
assert main(["solve", "p.yaml"]) == main(["homogenize", "p.yaml"]) == 0
assert "matplotlib.pyplot" not in sys.modules and matplotlib.get_backend() == "tkagg"
"""
    run = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr
    for name in ("solution.png", "homogenized.png"):
        assert (tmp_path / "p-results" / name).read_bytes().startswith(b"\x89PNG")

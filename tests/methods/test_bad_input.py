"""Input that a solve must refuse, each with a message that names the fault."""

import math

import numpy as np
import pytest

from fddlm import Grid, InputError, Problem, shapes, solve

GRID = Grid((0, 0), (1, 1), 8)
SQUARE = shapes.rectangle((0.2, 0.2), (0.6, 0.6), 0.1)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"beta": 0}, "beta must be positive"),
        ({"beta2": -1}, "beta2 must be positive"),
        ({"beta2": [np.nan]}, r"beta2\[0\] must be positive and finite"),
        ({"beta2": [1, 2]}, "2 entries for 1"),
        ({"beta": "1"}, "beta must be a number"),
        ({"beta": 1j}, "beta must be a number"),
        ({"beta": lambda x, y: x - 0.5}, r"beta must be positive, but is -0.* at \("),
        ({"f2": lambda x, y: np.log(x - 0.4)}, "f2 must be finite"),
        ({"f": lambda x: x}, r"arguments \(x, y\)"),
        ({"f": lambda x, y: math.sin(x)}, "work on arrays"),
        ({"f": lambda x, y: np.ones(3)}, "one real number for each point"),
        ({"dirichlet": {}}, "no side has Dirichlet"),
        ({"dirichlet": None, "neumann": 1}, "no side has Dirichlet"),
        ({"neumann": dict.fromkeys(["left", "right", "top", "bottom"], 0)}, "no side has Dir"),
        ({"neumann": 1}, "both cover"),
        ({"dirichlet": {"lft": 0}}, "did you mean 'left'"),
        ({"dirichlet": {"front": 0}}, "unknown side 'front'"),
        ({"dirichlet": {"top": 0}, "neumann": {"top": 1}}, "'top' is in both"),
    ],
)
def test_bad_data(changes, message):
    with pytest.raises(InputError, match=message):
        solve(Problem(**{"beta": 1, "beta2": 10} | changes), GRID, SQUARE)


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"immersed": SQUARE.moved((0.4 + 1e-9, 0))}, "leaves the box"),
        ({"immersed": [SQUARE, SQUARE.moved((0.399, 0))]}, "inclusions 0 and 1 .* overlap"),
        ({"immersed": [SQUARE, SQUARE]}, "overlap"),
        (
            {
                "immersed": [SQUARE, shapes.rectangle((0.3, 0.3), (0.4, 0.4), 1)],
                "element": "Q1-Q1B-P0",
            },
            "overlap",
        ),
        ({"immersed": [None]}, "must be a Mesh"),
        ({"background": (0, 1)}, "must be a Grid"),
        ({"background": Grid((0, 0), (1, 1), 10**6)}, "GB of memory"),
        ({"element": "Q2-Q2-P1"}, "did you mean 'Q2-Q2-P0'"),
        ({"solver": "drect"}, "did you mean 'direct'"),
    ],
)
def test_bad_arguments(changes, message):
    with pytest.raises(InputError, match=message):
        solve(**{"problem": Problem(1, 10), "background": GRID, "immersed": SQUARE} | changes)


def test_inclusions_may_touch_or_lie_in_a_hole():
    frame = shapes.polygon(
        [(0, 0), (1, 0), (1, 1), (0, 1)], 0.1, [[(0.2, 0.2), (0.6, 0.2), (0.6, 0.6), (0.2, 0.6)]]
    )
    assert solve(Problem(1, 2, 0, [1, 2]), GRID, [frame, SQUARE]).load == pytest.approx(1.16)


def test_points_outside():
    solution = solve(Problem(1, 10, 1, 1), GRID, SQUARE)
    assert solution.u([[1, 1], [0, 0.5]]).tolist() == [0, 0]
    for field, point, message in [
        (solution.u, [[1.001, 0.5]], "outside the box"),
        (solution.u2.gradient, [[0.3, 0.3], [0.7, 0.5]], r"\(0.7, 0.5\) is outside the inclusions"),
        (solution.u, [[np.nan, 0.5]], "finite"),
        (solution.u, [[0.1, 0.2, 0.3]], "shape"),
    ]:
        with pytest.raises(InputError, match=message):
            field(point)

"""A finer solution in the place of the exact one."""

import pytest

import fddlm
from fddlm import Grid, Problem
from fddlm.study.experiments.examples import EXAMPLES
from fddlm.study.experiments.meshes import paper_problem


def test_a_finer_solve_stands_in_for_the_exact_solution():
    example = EXAMPLES["circle"]
    arguments = (
        paper_problem("circle", {"beta": 1, "beta2": 10}),
        example.grid(12),
        example.mesh(0.23),
    )
    against_finer = fddlm.converge(*arguments, levels=3)
    true = fddlm.errors(
        fddlm.solve(*arguments),
        lambda x, y: (4 - x**2 - y**2) / 4,
        [lambda x, y: (31 - x**2 - y**2) / 40],
    )
    assert against_finer.rows[0]["u_h1"] == pytest.approx(true.u_h1, rel=0.15)
    assert "finer solve" in str(against_finer)


@pytest.mark.filterwarnings("ignore::fddlm.MeshNotice")
@pytest.mark.parametrize("element", [None, "Q1-Q1B-P0"])
def test_every_level_halves_a_triangle_mesh(element):
    triangle = fddlm.Mesh([(0.2, 0.2), (0.8, 0.3), (0.4, 0.7)], [[0, 1, 2]])
    table = fddlm.converge(
        Problem(1, 2, 1, 1), Grid((0, 0), (1, 1), 4), triangle, levels=2, element=element
    )
    assert table.rows[0]["h2"] == pytest.approx(2 * table.rows[1]["h2"])

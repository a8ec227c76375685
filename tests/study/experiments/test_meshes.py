"""The shifted grids, and the five-block mesh of the disk."""

import numpy as np
import pytest

from fddlm.mesh.checks import scaled_jacobians
from fddlm.study.experiments.meshes import five_block_disk
from fddlm.study.experiments.references import write_reference
from fddlm.study.experiments.runs import (
    ELEMENT_1,
    Run,
)
from fddlm.study.experiments.solves import solve_run

STIFF = {"case": 1, "beta": 1, "beta2": 10}


def test_a_shifted_grid_solves_the_same_problem(tmp_path):
    truth = str(tmp_path / "truth.npz")
    write_reference("square", STIFF, {"degree": 4, "cells": 12, "layers": 5}, truth, tmp_path / "a")
    plain = solve_run(Run("square", ELEMENT_1, 64, **STIFF))[0]
    shifted = solve_run(Run("square", ELEMENT_1, 64, offset=(0.9, 0.3), truth=truth, **STIFF))[0]
    assert shifted.background.h == pytest.approx(plain.background.h)
    np.testing.assert_allclose(shifted.background.lower, np.array([0.9, 0.3]) * 6 / 64)
    # Zero on the moved sides would be wrong by 0.17 at the first point.
    points = [(0.1, 3), (1, 1), (3.4, 3.4)]
    np.testing.assert_allclose(shifted.u(points), plain.u(points), atol=0.02)


@pytest.mark.parametrize("h", [0.35, 0.1, 0.011])
def test_five_blocks_make_one_disk(h):
    mesh = five_block_disk(h)
    np.testing.assert_allclose(np.linalg.norm(mesh.points[mesh.boundary_vertices], axis=-1), 1)
    sides = len(mesh.boundary_vertices)
    assert mesh.measure == pytest.approx(sides / 2 * np.sin(2 * np.pi / sides))
    assert mesh.h == pytest.approx(h, rel=0.15)
    assert scaled_jacobians(mesh.points, mesh.cells, mesh.cell_type).min() > 0.5

"""The inf-sup constant, against independent values and on a mesh where it vanishes."""

import numpy as np
import pytest

import fddlm


def test_values_of_an_independent_implementation(infsup_row):
    h = (1 + np.pi - np.e) / int(infsup_row["cells_per_side"])
    square = fddlm.shapes.rectangle((np.e, np.e), (1 + np.pi, 1 + np.pi), h)
    expected = float(infsup_row["infsup"])
    assert fddlm.inf_sup(square, infsup_row["element"]) == pytest.approx(expected, abs=1e-8)


@pytest.mark.parametrize("count", [8, 64])
def test_a_ring_without_bubbles_has_the_constant_zero(count):
    angles = np.arange(count) * 2 * np.pi / count
    ring = np.stack([np.cos(angles), np.sin(angles)], axis=1)
    cells = [[k, count + k, count + (k + 1) % count, (k + 1) % count] for k in range(count)]
    mesh = fddlm.Mesh(np.vstack([ring, (1 + 6 / count) * ring]), cells)
    assert fddlm.inf_sup(mesh, "Q1-Q1-P0") < 1e-8
    assert fddlm.inf_sup(mesh, "Q1-Q1B-P0") > 0.05

"""Each example of docs/gallery.md, against an answer that is found without fddlm."""

import numpy as np
import pytest
from scipy.special import iv, kv


@pytest.fixture
def gallery(root):
    return root / "examples/gallery"


def chip_top(k):
    """The top's rise for the load 1e8 cos(k x), by carrying (u, beta du/dy) up the layers."""

    def across(state, beta, depth):
        c, s = np.cosh(k * depth), np.sinh(k * depth)
        return np.array([[c, s / (beta * k)], [beta * k * s, c]]) @ state

    u, q = across(across([1, 2e4], 200, 0.008), 3, 0.0001)
    free = across([u + 1e-5 * q, q], 150, 0.0019)
    particular = 1e8 / (150 * k**2)
    forced = across([-particular, 0], 150, 0.0019)
    return particular + forced[0] - free[0] * forced[1] / free[1]


def test_chip(cli, gallery):
    summary, heat = cli.solved(gallery / "chip.yaml"), 1e8 * 0.0019
    mean = 20 + heat * (1 / 2e4 + 0.008 / 200 + 0.0001 / 3 + 1e-5 + 0.0019 / 300)
    expected = [mean + chip_top(np.pi / 0.02), mean]
    assert [probe["u"] for probe in summary["probes"]] == pytest.approx(expected, abs=1e-4)
    assert summary["fluxes"]["bottom"] == pytest.approx(-0.02 * heat)


def test_fibres(cli, gallery):
    result = cli.solved(gallery / "fibres.yaml", command="homogenize")
    by_boundary_integrals = [[2.3455959, 0.0715504], [0.0715504, 2.4501798]]
    error = abs(np.array(result["tensor"]) - by_boundary_integrals).max()
    assert error < 1e-3
    assert error < result["error"] < 5 * error
    assert result["fraction"] == pytest.approx(20 * np.pi * 0.08**2)


def test_pores_obey_kellers_duality(cli, gallery):
    code = cli.run(gallery / "porous.yaml", "inclusions[0].beta2=0,1e8", command="homogenize")
    assert (code, cli.err) == (0, "")
    xx, xy, yy = (cli.column("sweep.csv", entry) for entry in ("xx", "xy", "yy"))
    pores, metal = np.array([[xx, xy], [xy, yy]]).transpose(2, 0, 1)
    gap = abs(pores - metal / np.linalg.det(metal)).max()
    estimate = np.dot(cli.column("sweep.csv", "error"), [1, 1 / np.linalg.det(metal)])
    assert gap < estimate < 0.01 * pores[0, 0]


def test_coated_balls(cli, gallery):
    result = cli.solved(gallery / "coated_balls.yaml", command="homogenize")

    def maxwell(matrix, inner, fraction):
        strength = fraction * (inner - matrix) / (inner + 2 * matrix)
        return matrix * (1 + 2 * strength) / (1 - strength)

    # Rayleigh's next term is below 1e-5 at this fraction.
    expected = maxwell(1, maxwell(0.5, 20, 0.8**3), 4 / 3 * np.pi * 0.3**3)
    error = abs(np.array(result["tensor"]) - expected * np.eye(3)).max()
    assert error < min(2e-3, result["error"])
    assert result["fractions"] == pytest.approx(4 / 3 * np.pi * np.diff([0, 0.24**3, 0.3**3])[::-1])


def test_crack(cli, gallery):
    cli.solved(gallery / "crack.yaml")
    x, u = (np.array(cli.column("lines.csv", name)) for name in "xu")
    assert x[np.isnan(u)] == pytest.approx([0])
    np.testing.assert_allclose(u[x != 0], (np.sign(x) * np.hypot(x, 0.5))[x != 0], atol=5e-3)


def bar_in_endless_copper(time, terms=24):
    """u on the bar's axis: its Laplace transform, inverted on Talbot's contour."""
    angles = np.pi * np.arange(1e-9, terms) / terms
    s = 0.4 * terms / time * angles * (1 / np.tan(angles) + 1j)
    weights = 1 + 1j * (angles / np.sin(angles) ** 2 - 1 / np.tan(angles))
    weights[0] = 0.5
    p, q = 0.01 * np.sqrt(s * 3.8e6 / 40), 0.01 * np.sqrt(s * 3.4e6 / 400)
    outside = 2e-4 + 0.01 * kv(0, q) / (400 * q * kv(1, q))
    drop = 830 / s / (iv(0, p) + 40 * p / 0.01 * iv(1, p) * outside)
    return 850 - 0.4 / time * (weights * np.exp(s * time) * drop).real.sum()


def test_quench(cli, gallery):
    cli.solved(gallery / "quench.yaml")
    axis = cli.column("history.csv", "probe_0")
    assert axis[1:3] == pytest.approx([bar_in_endless_copper(t) for t in (1, 2)], abs=0.3)
    steel, copper = 3.8e6 * np.pi * 0.01**2, 3.4e6 * (0.06**2 - np.pi * 0.01**2)
    assert axis[-1] == pytest.approx((850 * steel + 20 * copper) / (steel + copper), abs=0.02)

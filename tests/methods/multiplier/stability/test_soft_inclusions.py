"""The stability number against dense algebra, and the warnings that follow from it."""

import warnings

import numpy as np
import pytest
import scipy.linalg

import fddlm
from fddlm import Problem, StabilityWarning, solve
from fddlm.study.experiments.examples import EXAMPLES


def dense_mu(grid, mesh, element):
    b = fddlm.assemble(Problem(1, 2), grid, mesh, element)
    free, count = np.isnan(b.fixed), mesh.cell_count
    C1, C2 = b.C1.toarray()[:, free], b.C2.toarray()
    saddle = np.block([[b.A2.toarray(), C2.T], [C2, np.zeros((count, count))]])
    T = -C1.T @ np.linalg.inv(saddle)[-count:, -count:] @ C1
    return scipy.linalg.eigvalsh(T, b.A1.toarray()[free][:, free])[-1]


@pytest.mark.parametrize("element", ["Q1-Q1B-P0", "Q2-Q2-P0", "Q1-Q1-P0"])
@pytest.mark.parametrize("name", ["square", "flower"])
@pytest.mark.parametrize("ratio", [0.5, 1, 2])
def test_mu_and_its_warning(element, name, ratio):
    grid = EXAMPLES[name].grid(20)
    mesh = EXAMPLES[name].mesh(ratio * grid.h)
    with warnings.catch_warnings(record=True, action="always") as caught:
        info = solve(Problem(10, 1, 1, 1), grid, mesh, element).info
    mu = dense_mu(grid, mesh, element)
    assert (1 / info.mu, 1 / info.mu_limit) == pytest.approx(
        (1 / abs(mu), 0.9), rel=0.01, abs=1e-10
    )
    assert [w.category for w in caught] == [StabilityWarning] * int(abs(mu) > 10 / 9)
    assert all(w.filename == __file__ and "h2/h" in str(w.message) for w in caught)


def test_a_change_of_sign_within_an_inclusion_is_flagged():
    example = EXAMPLES["circle"]
    with pytest.warns(StabilityWarning, match="changes sign"):
        solve(
            Problem(1, lambda x, y: 1 + x / 2, 1, 1),
            example.grid(8),
            example.mesh(0.3),
            "Q1-Q1B-P0",
        )

"""The four Nitsche elements, a problem with a closed form, and a check of definiteness."""

import numpy as np
import pytest
import scipy.linalg

import fddlm
from fddlm.solvers import definite

ELEMENTS = ["Q1-Q1-Nitsche", "Q2-Q2-Nitsche", "P1-P1-Nitsche", "P2-P2-Nitsche"]


@pytest.fixture(params=ELEMENTS, ids=lambda name: name[:2])
def element(request):
    return request.param


@pytest.fixture
def degree(element):
    return int(element[1])


@pytest.fixture
def in_a_field():
    """A disk or ball of contrast k in a uniform field: the problem, and u outside and inside."""

    def make(k, center, radius):
        dim = len(center)
        q = (1 - k) / (k + dim - 1)

        def outside(*x):
            squares = sum((a - b) ** 2 for a, b in zip(x, center, strict=True))
            return (x[0] - center[0]) * (1 + q * (radius**2 / squares) ** (dim / 2))

        return (
            fddlm.Problem(1, k, dirichlet=outside),
            outside,
            lambda *x: (1 + q) * (x[0] - center[0]),
        )

    return make


@pytest.fixture
def definite_only(monkeypatch):
    """Every matrix that is factored must first pass LAPACK's Cholesky."""
    seen, plain = [], definite.Factorization

    def checked(matrix, *rest):
        dense = matrix.toarray()
        scale = 1 / np.sqrt(np.diag(dense))
        dense *= scale * scale[:, None]
        assert abs(dense - dense.T).max() < 1e-9
        seen.append(len(scipy.linalg.cholesky(dense)))
        return plain(matrix, *rest)

    monkeypatch.setattr(definite, "Factorization", checked)
    yield
    assert seen

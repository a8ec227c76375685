"""Both ways of summing cell matrices give the dense sum."""

import numpy as np
import pytest
from scipy import sparse

from fddlm.fem import scatter


@pytest.mark.parametrize("plain", [False, True])
@pytest.mark.parametrize("count", [1, 40])
def test_cell_matrices_are_added_to_a_start(plain, count, monkeypatch):
    monkeypatch.setattr(scatter, "stays_plain", lambda seconds: plain)
    rng = np.random.default_rng(0)
    dofs, local = rng.integers(0, 25, (40, 3)), rng.random((count, 3, 3))
    start = sparse.random_array((30, 30), density=0.2, rng=rng, format="csr")
    expected = start.toarray()
    np.add.at(expected, (dofs[:, :, None], dofs[:, None]), local)
    matrix = scatter.scatter_matrix(dofs, local, 30, start)
    np.testing.assert_allclose(matrix.toarray(), expected)
    assert matrix.nnz == np.count_nonzero(expected)

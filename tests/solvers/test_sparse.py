"""Sparse products, against scipy's."""

import numpy as np
from scipy import sparse

from fddlm.solvers.sparse import galerkin_product


def test_the_galerkin_product_is_scipys_triple_product():
    rng = np.random.default_rng(0)
    matrix, basis = (
        sparse.random_array((60, n), density=0.1, rng=rng, format="csr") for n in (60, 25)
    )
    np.testing.assert_allclose(
        galerkin_product(matrix, basis).toarray(), (basis.T @ matrix @ basis).toarray()
    )

"""The sparse factorization, against SuperLU and against products with its matrix."""

import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import sparse

from fddlm import Grid
from fddlm.solvers.direct import multifrontal
from fddlm.solvers.direct.factorization import Factorization
from fddlm.solvers.direct.multifrontal import FrontalFactor


def laplacian(count, shift=0):
    line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(count, count))
    matrix = sparse.kronsum(line, line) + shift * sparse.eye_array(count**2)
    return matrix.tocsr(), Grid((0, 0), (1, 1), count - 1).points


@pytest.mark.parametrize("shift", [1, -0.37])
@pytest.mark.parametrize("places", ["true", "random", "all equal", "on a line"])
def test_the_factorization_agrees_with_superlu_whatever_the_points(shift, places):
    rng = np.random.default_rng(2)
    points = np.vstack([rng.random((900, 2)), 5 + rng.random((30, 2))])
    graph = sparse.csr_array(np.linalg.norm(points[:, None] - points, axis=-1) < 0.06).astype(float)
    matrix = (sparse.diags_array(graph.sum(axis=1) + shift) - graph).tocsr()
    given = {"true": points, "random": rng.random((930, 3)), "on a line": points * (1, 0)}
    rhs = rng.normal(size=930)
    x = Factorization(matrix, given.get(places, 0 * points)).solve(rhs)
    np.testing.assert_allclose(x, sparse.linalg.spsolve(matrix, rhs), atol=1e-7 * abs(x).max())


def test_superlu_takes_over_from_a_singular_front():
    """Rows of three ones are singular in every third size, which some fronts then have."""
    matrix = sparse.diags_array([1.0] * 3, offsets=[-1, 0, 1], shape=(144, 144), format="csr")
    points, rhs = np.arange(144.0)[:, None] * (1, 0), np.cos(np.arange(144))
    assert not np.isfinite(FrontalFactor(matrix, points, np.ones(144)).solve(rhs)).all()
    np.testing.assert_allclose(matrix @ Factorization(matrix, points).solve(rhs), rhs, atol=1e-11)


def test_a_tiny_diagonal_takes_pivots_of_two_rows():
    """Each point has a pair of unknowns that only each other's rows determine."""
    block, points = laplacian(40, 1)
    tiny = 1e-14 * sparse.eye_array(1600)
    matrix = sparse.block_array([[tiny, block], [block, -tiny]], format="csr")
    x, points = np.cos(np.arange(3200)), np.vstack([points, points])
    pattern = sparse.block_array([[block, block], [block, block]], format="csr")
    pattern.data = matrix[pattern.nonzero()]  # with zeros that keep each pair in one front
    factor = FrontalFactor(pattern, points, np.ones(3200))
    np.testing.assert_allclose(factor.solve(matrix @ x), x, atol=1e-10)
    assert np.count_nonzero(factor._factor.inverse_subdiagonal) > 1000


@pytest.mark.parametrize("shift", [0, -0.003])
def test_single_precision_takes_half_the_memory_and_gains_digits_with_each_pass(shift):
    matrix, points = laplacian(150, shift)
    x = np.cos(np.arange(150**2)) + points[:, 0]
    double = FrontalFactor(matrix, points, np.ones(len(x)))
    single = FrontalFactor(matrix, points, np.ones(len(x)), single_precision=True)
    first = single.solve(matrix @ x)
    second = first + single.solve(matrix @ (x - first))
    assert 2 * single._factor.columns.nbytes == double._factor.columns.nbytes
    assert abs(second - x).max() < 1e-4 * abs(first - x).max() < 1e-8


@pytest.mark.parametrize("threads", [1, 3, 16])
def test_any_number_of_threads_factors_an_uneven_tree(threads, monkeypatch):
    """Many points coincide in one corner, so that subtrees end at all depths."""
    matrix, points = laplacian(150)
    points = np.where(points.max(axis=1)[:, None] < 0.15, 0, points**3)
    x = np.cos(np.arange(150**2))
    monkeypatch.setattr(multifrontal, "thread_count", lambda: threads)
    np.testing.assert_allclose(Factorization(matrix, points).solve(matrix @ x), x, atol=1e-10)


WITH_64_BIT_LAPACK = """
import ctypes, sys
import numpy as np
from scipy import sparse
from fddlm import Grid
from fddlm.solvers.direct import lapack

library = ctypes.CDLL(sys.argv[1])
lapack._address = lambda _, name: ctypes.cast(library[f"scipy_{name}_64_"], ctypes.c_void_p).value
assert lapack.integer_type() == np.int64
from fddlm.solvers.direct.multifrontal import FrontalFactor

line = sparse.diags_array([-1.0, 2, -1], offsets=[-1, 0, 1], shape=(30, 30))
x, points = np.cos(np.arange(900)), Grid((0, 0), (1, 1), 29).points
for shift in (0, -1.37):  # by Cholesky, and with pivoting
    matrix = (sparse.kronsum(line, line) + shift * sparse.eye_array(900)).tocsr()
    found = FrontalFactor(matrix, points, np.ones(900)).solve(matrix @ x)
    np.testing.assert_allclose(found, x, atol=1e-9)
"""


def test_a_lapack_with_64_bit_integers():
    """numpy's wheel carries one, which stands in for that of a scipy built so."""
    libraries = list((Path(np.__file__).parents[1] / "numpy.libs").glob("*scipy_openblas64_*"))
    if not libraries:
        pytest.skip("this numpy carries no OpenBLAS with 64-bit integers")
    subprocess.run([sys.executable, "-c", WITH_64_BIT_LAPACK, libraries[0]], check=True)

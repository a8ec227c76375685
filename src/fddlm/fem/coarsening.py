"""Coarser spaces, for multigrid."""

import functools
from collections.abc import Sequence

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.fem.elements import Element, lagrange
from fddlm.fem.spaces import Constraints


def _halved(line: Floats) -> tuple[Integers, csr_array]:
    """Every other node of a line and its last, and linear interpolation from them."""
    kept = np.unique(np.append(np.arange(0, len(line), 2), len(line) - 1))
    # Two short intervals in a row are merged, lest the last one shrink level by level.
    if len(kept) > 3 and line[-1] - line[kept[-2]] < 0.4 * (line[kept[1]] - line[0]):
        kept = np.delete(kept, -2)
    left = np.clip(np.searchsorted(kept, np.arange(len(line)), side="right") - 1, 0, len(kept) - 2)
    weight = (line - line[kept[left]]) / np.diff(line[kept])[left]
    entries = np.stack([1 - weight, weight], axis=1).ravel()
    columns = np.stack([left, left + 1], axis=1).ravel().astype(np.int32)
    matrix = csr_array((entries, columns, np.arange(0, len(entries) + 1, 2, dtype=np.int32)))
    matrix.eliminate_zeros()
    return kept, matrix


def lattice_prolongations(lines: list[Floats], free: Mask, coarsest: int) -> list[csr_array]:
    """Interpolation between the free nodes of nested lattices, x running fastest.

    Only the axes with the shortest steps are coarsened, which keeps point smoothers effective on
    stretched cells. For Q2 the first step is the one to Q1.
    """
    prolongations = []
    while free.sum() > coarsest:
        steps = [np.ptp(line) / (len(line) - 1) if len(line) > 3 else np.inf for line in lines]
        parts = [
            _halved(line)
            if step < 1.5 * min(steps)
            else (np.arange(len(line)), eye_array(len(line)))
            for line, step in zip(lines, steps, strict=True)
        ][::-1]
        matrix = functools.reduce(lambda a, b: kron(a, b, format="csr"), (m for _, m in parts))
        shape = [len(line) for line in lines[::-1]]
        coarse_free = free.reshape(shape)[np.ix_(*(kept for kept, _ in parts))].ravel()
        prolongations.append(csr_array(matrix, dtype=np.float32)[free][:, coarse_free])
        lines = [line[kept] for line, (kept, _) in zip(lines, parts[::-1], strict=True)]
        free = coarse_free
    return prolongations


def linear_part(tables: Sequence[tuple[Element, Integers]], size: int) -> csr_array:
    """From the values at the vertices of quadratic cells to all of theirs, as a square matrix.
    Each table has the unknowns of some cells."""
    matrix, known = csr_array((size, size)), np.zeros(size, dtype=bool)
    for element, dofs in tables:
        place = np.full(size, -1)
        place[dofs.ravel()] = np.arange(dofs.size)
        rows = (place >= 0) & ~known
        cells, nodes = np.divmod(place[rows], dofs.shape[1])
        weights = lagrange(element.cell_type, 1).values(element.nodes)[nodes]
        starts = np.append(0, np.cumsum(rows) * weights.shape[1]).astype(np.int32)
        matrix += csr_array(
            (weights.ravel(), dofs[cells, : weights.shape[1]].ravel(), starts), (size, size)
        )
        known |= rows
    return matrix


def degree_prolongation(linear: csr_array, constraints: Constraints) -> csr_array:
    """From the free vertices to the free unknowns of a quadratic space, given its `linear_part`."""
    rows = linear[constraints.free]
    direct = rows[:, constraints.free & (linear.diagonal() == 1)]
    # A hanging vertex follows the middle of an edge, and that follows the edge's ends.
    is_tied = constraints.basis.nnz > constraints.basis.shape[1]
    return rows @ (constraints.basis @ direct) if is_tied else direct

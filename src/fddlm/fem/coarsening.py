"""Prolongation matrices for multigrid: interpolation from a coarser space to a finer one.

`lattice_prolongations` builds the whole geometric hierarchy of a grid, by semi-coarsening
(Trottenberg, Oosterlee and Schüller 2001). On any mesh, `vertex_interpolation` and
`degree_prolongation` give the single step from degree 1 to degree 2, below which algebraic
multigrid takes over.
"""

import functools
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, eye_array, kron

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.fem.elements import Element, lagrange
from fddlm.fem.spaces import Constraints

# An axis is coarsened if its step is under this many times the shortest. Near the root of 2,
# halving an axis stops making the cells more nearly square.
_COARSENED_STEP_RATIO = 1.5
# A last coarse interval under this fraction of the first joins its neighbour. It lies between 1/2,
# which one odd count of intervals leaves, and 1/4, which two in a row leave.
_SHORTEST_LAST_INTERVAL = 0.4


class _AxisCoarsening(NamedTuple):
    """One step of coarsening along one axis of a lattice."""

    coarse_nodes: Integers  # their numbers among the fine nodes
    interpolation: csr_array  # (fine nodes, coarse nodes)


def lattice_prolongations(lines: list[Floats], free: Mask, coarsest: int) -> list[csr_array]:
    """Return the prolongations between the free nodes of nested lattices, the finest first.

    `lines` has the coordinates of the nodes along each axis, and `free` marks the nodes without a
    Dirichlet value, with x running fastest. The last lattice has at most `coarsest` free nodes.
    For Q2 the first step is the one to Q1.
    """
    prolongations = []
    while free.sum() > coarsest:
        axes = _coarsen_finest_axes(lines)
        # x runs fastest, so it is the last axis of the Kronecker product and of the reshaped mask.
        factors = [axis.interpolation for axis in reversed(axes)]
        matrix = functools.reduce(functools.partial(kron, format="csr"), factors)
        shape = [len(line) for line in reversed(lines)]
        coarse_nodes = np.ix_(*(axis.coarse_nodes for axis in reversed(axes)))
        coarse_free = free.reshape(shape)[coarse_nodes].ravel()
        prolongations.append(csr_array(matrix, dtype=np.float32)[free][:, coarse_free])
        lines = [line[axis.coarse_nodes] for line, axis in zip(lines, axes, strict=True)]
        free = coarse_free
    return prolongations


def _coarsen_finest_axes(lines: list[Floats]) -> list[_AxisCoarsening]:
    """Coarsen the axes with the shortest steps alone, and none that has only three nodes left.

    That keeps point smoothers effective on stretched cells.
    """
    steps = [np.ptp(line) / (len(line) - 1) if len(line) > 3 else np.inf for line in lines]
    axes = []
    for line, step in zip(lines, steps, strict=True):
        if step < _COARSENED_STEP_RATIO * min(steps):
            axes.append(_coarsen_axis(line))
        else:
            axes.append(_AxisCoarsening(np.arange(len(line)), eye_array(len(line))))
    return axes


def _coarsen_axis(line: Floats) -> _AxisCoarsening:
    """Keep every other node of a line and its last, and interpolate linearly between them."""
    fine = np.arange(len(line))
    coarse = np.unique(np.append(fine[::2], fine[-1]))
    lengths = np.diff(line[coarse])
    if len(coarse) > 3 and lengths[-1] < _SHORTEST_LAST_INTERVAL * lengths[0]:
        coarse = np.delete(coarse, -2)  # or the last interval would shrink level by level

    interval = np.clip(np.searchsorted(coarse, fine, side="right") - 1, 0, len(coarse) - 2)
    fraction = (line - line[coarse[interval]]) / np.diff(line[coarse])[interval]
    entries = np.stack([1 - fraction, fraction], axis=1).ravel()
    columns = np.stack([interval, interval + 1], axis=1).ravel().astype(np.int32)
    row_starts = np.arange(0, len(entries) + 1, 2, dtype=np.int32)
    matrix = csr_array((entries, columns, row_starts))
    matrix.eliminate_zeros()
    return _AxisCoarsening(coarse, matrix)


def vertex_interpolation(tables: Sequence[tuple[Element, Integers]], size: int) -> csr_array:
    """Return the square matrix that interpolates all dofs (multi)linearly from the vertices' dofs.

    Each of `tables` is an element with the dofs `(cells, nodes)` of some cells. A dof that is in
    several cells takes its row from any one of them, since they agree.
    """
    matrix = csr_array((size, size))
    has_row = np.zeros(size, dtype=bool)
    for element, dofs in tables:
        position = np.full(size, -1)  # of each dof in the flattened table
        position[dofs.ravel()] = np.arange(dofs.size)
        is_new = (position >= 0) & ~has_row
        cells, nodes = np.divmod(position[is_new], dofs.shape[1])
        weights = lagrange(element.cell_type, 1).values(element.nodes)[nodes]
        vertex_count = weights.shape[1]
        columns = dofs[cells, :vertex_count]
        row_starts = np.append(0, np.cumsum(is_new) * vertex_count).astype(np.int32)
        matrix += csr_array((weights.ravel(), columns.ravel(), row_starts), (size, size))
        has_row |= is_new
    return matrix


def degree_prolongation(linear: csr_array, constraints: Constraints) -> csr_array:
    """Return the prolongation from the free vertices to the free dofs of a quadratic space.

    `linear` is the space's `vertex_interpolation`.
    """
    free_rows = linear[constraints.free]
    is_vertex = linear.diagonal() == 1
    from_free_vertices = free_rows[:, constraints.free & is_vertex]
    has_dependent_dofs = constraints.basis.nnz > constraints.basis.shape[1]
    if not has_dependent_dofs:
        return from_free_vertices
    # A hanging vertex follows the middle node of the coarse edge, which follows that edge's ends.
    # So a first pass finds the hanging vertices, and a second one interpolates from all vertices.
    return free_rows @ (constraints.basis @ from_free_vertices)

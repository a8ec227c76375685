"""The finite element space on a cut background.

A node has one unknown for each connected part of its support, as in the method of Hansbo and Hansbo
(2004) and in generalized Heaviside enrichment. So the two sides of a crack share nothing, however
thin it is.

The parts are found on a graph. Its vertices are the *slots*: one for each pair of a row of the cut
(a piece, or a whole cell next to one) and a node of that row's cell. Two slots of one node are
joined if their rows are linked by a face. Each connected component is one unknown. A component that
reaches a whole cell keeps the node's number in the uncut space, and any other is an *added*
unknown.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array, diags_array

from fddlm.base.arrays import Integers, Mask
from fddlm.fem.spaces import Space
from fddlm.mesh.topology import component_labels
from fddlm.overlap.cut.cut_mesh import CutMesh


def incidence(dofs: Integers, size: int) -> csr_array:
    """Return the matrix with a 1 in row k for each entry of `dofs[k]`, and `size` columns."""
    starts = np.arange(0, dofs.size + 1, dofs.shape[1])
    return csr_array((np.ones(dofs.size), dofs.flatten(), starts), shape=(len(dofs), size))


class _Slots:
    """The pairs of a row and a node, numbered as the entries of the sparse matrix `pattern`."""

    def __init__(self, V: Space, cell_dofs: Integers) -> None:
        pattern = incidence(cell_dofs, V.size)
        if V.constraint_matrix is not None:  # a cell also depends on its hanging nodes' masters
            pattern = pattern + pattern @ abs(V.constraint_matrix)
        pattern.sort_indices()
        self.pattern = pattern
        self.rows = np.repeat(np.arange(len(cell_dofs)), np.diff(pattern.indptr))
        self.nodes = pattern.indices
        self._keys = self.rows * V.size + self.nodes

    def find(self, rows: Integers, nodes: Integers) -> Integers:
        return np.searchsorted(self._keys, rows * self.pattern.shape[1] + nodes)


class _Numbering(NamedTuple):
    slot_dofs: Integers  # the unknown of each slot
    added_nodes: Integers  # the node of each added unknown


def _number_slots(slots: _Slots, cut: CutMesh) -> _Numbering:
    """Give one unknown to each connected component of the slots."""
    row_count, node_count = slots.pattern.shape
    distinct_links = np.unique(cut.links.pieces * row_count + cut.links.rows)
    first_rows, second_rows = np.divmod(distinct_links, row_count)
    links, shared_nodes = slots.pattern[first_rows].multiply(slots.pattern[second_rows]).nonzero()
    edges = (
        slots.find(first_rows[links], shared_nodes),
        slots.find(second_rows[links], shared_nodes),
    )
    components = component_labels(np.column_stack(edges), len(slots.rows))
    count = components.max(initial=-1) + 1

    nodes = np.empty(count, dtype=np.int64)
    nodes[components] = slots.nodes
    is_added = np.ones(count, dtype=bool)
    is_added[components[slots.rows >= cut.piece_count]] = False
    dofs = np.where(is_added, node_count + np.cumsum(is_added) - 1, nodes)
    return _Numbering(dofs[components], nodes[is_added])


class CutSpace:
    """The unknowns of the uncut space `V`, followed by the added ones.

    `dofs` has the unknowns of each row of the cut, and `nodes` the node in `V` of each added one.
    `active` tells which unknowns are in use. `constraint_matrix` is as for a `Space`.
    """

    def __init__(self, V: Space, cut: CutMesh) -> None:
        cell_dofs = V.cell_dofs[cut.cells]
        slots = _Slots(V, cell_dofs)
        slot_dofs, self.nodes = _number_slots(slots, cut)
        self.size = V.size + len(self.nodes)
        rows = np.arange(len(cell_dofs))[:, None]
        self.dofs = slot_dofs[slots.find(rows, cell_dofs)].astype(np.int32)

        self.active = np.zeros(self.size, dtype=bool)
        self.active[V.cell_dofs[cut.whole]] = True
        self.active[self.dofs] = True

        self.constraint_matrix: csr_array | None = None
        if V.constraint_matrix is not None:
            extended = self._extended_constraints(V.constraint_matrix, slots, slot_dofs)
            self.constraint_matrix = _without_inactive_masters(extended, self.active)

    def _extended_constraints(
        self, uncut: csr_array, slots: _Slots, slot_dofs: Integers
    ) -> csr_array:
        """Add a row for each added unknown: its node's, with the masters on its own side."""
        node_count = uncut.shape[0]
        # Any row that has an unknown tells which unknowns its masters have there.
        any_row = np.empty(self.size, dtype=np.int64)
        any_row[self.dofs] = np.arange(len(self.dofs))[:, None]
        added = np.flatnonzero(self.active[node_count:])
        of_nodes = uncut[self.nodes[added]].tocoo()
        constrained = node_count + added[of_nodes.row]
        masters = slot_dofs[slots.find(any_row[constrained], of_nodes.col)]
        padded = uncut.copy()
        padded.resize((self.size, self.size))
        return padded + csr_array((of_nodes.data, (constrained, masters)), shape=padded.shape)


def _without_inactive_masters(constraints: csr_array, active: Mask) -> csr_array:
    """Free the hanging unknowns whose coarse neighbour is cut away."""
    stays = active & (abs(constraints) @ ~active == 0)
    kept_rows = diags_array(stays.astype(float)) @ constraints
    return csr_array(kept_rows + diags_array((~stays).astype(float)))

"""The background's functions outside the inclusions.

A node has one unknown for each connected part of its support. So the two sides of a crack share
nothing, however thin it is.
"""

import numpy as np
from scipy.sparse import coo_array, csr_array, diags_array
from scipy.sparse.csgraph import connected_components

from fddlm.base.arrays import Integers
from fddlm.fem.spaces import Space
from fddlm.overlap.cut.cut_mesh import CutMesh


def incidence(dofs: Integers, size: int) -> csr_array:
    starts = np.arange(0, dofs.size + 1, dofs.shape[1])
    return csr_array((np.ones(dofs.size), dofs.flatten(), starts), shape=(len(dofs), size))


class CutSpace:
    """The unknowns of whole cells keep their numbers in `V`, and the pieces' own ones follow.

    `dofs` has those of each row of `cut.cells`, and `nodes` the node in `V` of each of the pieces'
    own. `active` tells which are in use, and `constraint_matrix` is as for a `Space`.
    """

    def __init__(self, V: Space, cut: CutMesh) -> None:
        own = V.cell_dofs[cut.cells]
        held = incidence(own, V.size)
        if (
            V.constraint_matrix is not None
        ):  # a cell also holds the nodes that its hanging ones follow
            held = held + held @ abs(V.constraint_matrix)
        held.sort_indices()
        slot_rows = np.repeat(np.arange(len(own)), np.diff(held.indptr))
        keys = slot_rows * V.size + held.indices

        def slots(rows: Integers, nodes: Integers) -> Integers:
            return np.searchsorted(keys, rows * V.size + nodes)

        first, second = np.divmod(np.unique(cut.links.pieces * len(own) + cut.links.rows), len(own))
        link, shared = held[first].multiply(held[second]).nonzero()
        joints = slots(first[link], shared), slots(second[link], shared)
        graph = coo_array((np.ones(len(link), dtype=bool), joints), (len(keys), len(keys)))
        count, labels = connected_components(graph, directed=False)
        is_own, nodes = np.ones(count, dtype=bool), np.empty(count, dtype=np.int64)
        is_own[labels[slot_rows >= cut.piece_count]], nodes[labels] = False, held.indices
        numbers = np.where(is_own, V.size + np.cumsum(is_own) - 1, nodes)[labels]
        self.nodes, self.size = nodes[is_own], V.size + int(is_own.sum())
        self.dofs = numbers[slots(np.arange(len(own))[:, None], own)].astype(np.int32)
        self.active = np.zeros(self.size, dtype=bool)
        self.active[V.cell_dofs[cut.whole]] = self.active[self.dofs] = True
        self.constraint_matrix: csr_array | None = None
        if V.constraint_matrix is not None:
            # Any piece that holds a hanging unknown says which unknowns it follows.
            holders = np.empty(self.size, dtype=np.int64)
            holders[self.dofs] = np.arange(len(own))[:, None]
            added = np.flatnonzero(self.active[V.size :])
            constraint_matrix = V.constraint_matrix[self.nodes[added]].tocoo()
            rows = V.size + added[constraint_matrix.row]
            entries = (
                constraint_matrix.data,
                (rows, numbers[slots(holders[rows], constraint_matrix.col)]),
            )
            plain = V.constraint_matrix.copy()
            plain.resize((self.size, self.size))
            matrix = plain + csr_array(entries, shape=plain.shape)
            # Where the coarse neighbour is cut away, there is nothing to follow.
            tied = self.active & (abs(matrix) @ ~self.active == 0)
            self.constraint_matrix = csr_array(
                diags_array(1.0 * tied) @ matrix + diags_array(1.0 * ~tied)
            )

"""Continuous finite element spaces, and linear constraints on them.

A `Space` numbers the degrees of freedom (dofs), one for each node. On a locally refined mesh, a
*hanging* node lies on the fine side of an edge that is halved on one side only. It keeps its dof,
and `Space.constraint_matrix` gives it the coarse side's value. `Constraints` combines that matrix
with Dirichlet values.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.fem.elements import Element
from fddlm.fem.mapping.points import CellPoints
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.mesh.topology import Facets, number_edges, number_nodes

# For under a tenth of a grid's nodes, computing each beats listing all. The figure is not tuned.
_FEW_NODES_DIVISOR = 10


class Space:
    """An element on a mesh, with a number for every node.

    `cell_dofs` has the shape `(cells, nodes of the element)`, and `size` counts the dofs. On a
    grid, the nodes are numbered as a lattice with x running fastest. On a mesh the vertices come
    first, in its order, then edges and faces, and then cell centres in cell order.
    """

    def __init__(self, mesh: AnyMesh, element: Element) -> None:
        _require_suitable(mesh, element)
        self.mesh = mesh
        self.element = element
        if isinstance(mesh, Grid):
            self.cell_dofs = mesh.lattice_numbers(element.nodes, element.degree)
            self.size = math.prod(_lattice_shape(mesh, element.degree))
        else:
            self.cell_dofs, self.size = number_nodes(mesh.cells, len(mesh.points), element.entities)

    @property
    def bubbles(self) -> Integers | None:
        """Return the dof at the centre of each cell, or None if the element has no such node."""
        return self.cell_dofs[:, -1].copy() if self.element.has_bubble else None

    def node_points(self) -> Floats:
        """Return the coordinates of all nodes, as `(size, d)`."""
        if isinstance(self.mesh, Grid):
            return _lattice_points(self.mesh, self.element.degree)
        points = np.empty((self.size, self.mesh.dim))
        by_cell = CellPoints(self.mesh, slice(None), self.element.nodes[None]).points
        for axis in range(self.mesh.dim):
            points[:, axis][self.cell_dofs] = by_cell[..., axis]
        return points

    def points_of(self, nodes: Integers) -> Floats:
        """Return the coordinates of some nodes."""
        if isinstance(self.mesh, Grid) and _FEW_NODES_DIVISOR * len(nodes) < self.size:
            degree = self.element.degree
            index = np.unravel_index(nodes, _lattice_shape(self.mesh, degree), order="F")
            return self.mesh.lower + np.column_stack(index) * (self.mesh.spacing / degree)
        return np.take(self.node_points(), nodes, axis=0)

    def facet_nodes(self, facets: Facets) -> tuple[Integers, Floats]:
        """Return the dofs on some facets, each once, and their coordinates."""
        local = self.element.facet_nodes()[facets.local]
        dofs, first = np.unique(self.cell_dofs[facets.cells[:, None], local], return_index=True)
        points = CellPoints(self.mesh, facets.cells, self.element.nodes[local]).points
        return dofs, points.reshape(-1, self.mesh.dim)[first]

    @cached_property
    def constraint_matrix(self) -> csr_array | None:
        """Return the hanging-node constraint matrix, or None if no node hangs.

        It is square, and makes a vector continuous. The row of a hanging node interpolates the
        coarse side of its edge, and every other row is that of the identity.
        """
        mesh = self.mesh
        if isinstance(mesh, Grid) or len(mesh.hanging) == 0:
            return None
        hanging_dofs, coarse_dofs, weights = zip(
            *_hanging_node_entries(mesh, self.element.degree), strict=True
        )
        rows = np.concatenate(hanging_dofs)
        columns = np.concatenate(coarse_dofs)
        entries = np.repeat(weights, len(mesh.hanging))
        diagonal = np.ones(self.size)
        diagonal[rows] = 0
        interpolation = csr_array((entries, (rows, columns)), shape=(self.size, self.size))
        return interpolation + diags_array(diagonal, format="csr")

    def gathered(self, loads: Floats) -> Floats:
        """Move the loads of hanging nodes to the nodes that they are interpolated from."""
        return loads if self.constraint_matrix is None else self.constraint_matrix.T @ loads


def _require_suitable(mesh: AnyMesh, element: Element) -> None:
    if element.cell_type != mesh.cell_type:
        raise ValueError(
            f"an element for {element.cell_type.name} cells cannot serve {mesh.cell_type.name} ones"
        )
    if isinstance(mesh, Grid) and len(element.nodes) != (element.degree + 1) ** mesh.dim:
        raise ValueError("a grid's lattice has no node for an added bubble: use as_mesh(grid)")


def _lattice_shape(grid: Grid, degree: int) -> list[int]:
    """Count the nodes along each axis."""
    return [degree * cell_count + 1 for cell_count in grid.shape]


def _lattice_points(grid: Grid, degree: int) -> Floats:
    steps = grid.spacing / degree
    lines = [
        grid.lower[axis] + steps[axis] * np.arange(node_count)
        for axis, node_count in enumerate(_lattice_shape(grid, degree))
    ]
    lattice = np.meshgrid(*lines[::-1], indexing="ij", copy=False)[::-1]  # so x runs fastest
    return np.stack(lattice, axis=-1).reshape(-1, grid.dim)


def _hanging_node_entries(mesh: Mesh, degree: int) -> list[tuple[Integers, Integers, float]]:
    """List the constraints as (hanging dofs, coarse dofs, weight), over all halved edges at once.

    The weights are the coarse edge's basis functions at the fine side's nodes:

        coarse side   a ----------- ab ----------- b
        fine side     a --- am ---- m ---- mb ---- b
    """
    if mesh.dim != 2 or degree not in (1, 2):
        raise ValueError(
            f"hanging nodes need degree 1 or 2 in 2D, not degree {degree} in {mesh.dim}D"
        )
    m, a, b = mesh.hanging.T
    if degree == 1:
        return [(m, a, 0.5), (m, b, 0.5)]
    _, _, edge_numbers = number_edges(mesh.cells, mesh.cell_type, mesh.hanging)
    ab, am, mb = edge_numbers.T + len(mesh.points)
    return [
        (m, ab, 1.0),
        (am, a, 0.375),
        (am, ab, 0.75),
        (am, b, -0.125),
        (mb, b, 0.375),
        (mb, ab, 0.75),
        (mb, a, -0.125),
    ]


@dataclass(frozen=True)
class Constraints:
    """The admissible vectors of a space are `basis @ y + offset`, for any y."""

    basis: csr_array  # (dofs, free dofs)
    offset: Floats
    free: Mask  # the dofs that the columns of `basis` stand for

    def nearest(self, values: Floats) -> Floats:
        """Return the admissible vector that agrees with `values` at the free dofs."""
        return self.basis @ values[self.free] + self.offset

    @classmethod
    def prescribing(
        cls, values: Floats, constraint_matrix: csr_array | None = None
    ) -> "Constraints":
        """Fix every dof whose value is not NaN, and constrain the hanging nodes."""
        free = np.isnan(values)
        offset = np.where(free, 0.0, values)
        if constraint_matrix is None:
            return cls(_identity_columns(free), offset, free)
        free &= constraint_matrix.diagonal() == 1  # the diagonal is 0 at a hanging node
        return cls(constraint_matrix @ _identity_columns(free), constraint_matrix @ offset, free)


def _identity_columns(chosen: Mask) -> csr_array:
    """Return the chosen columns of the identity matrix."""
    count = int(chosen.sum())
    row_starts = np.zeros(len(chosen) + 1, dtype=np.int32)
    np.cumsum(chosen, out=row_starts[1:])
    columns = np.arange(count, dtype=np.int32)
    return csr_array((np.ones(count), columns, row_starts), shape=(len(chosen), count))

"""Continuous finite element spaces, and linear constraints on them."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array, diags_array

from fddlm.base.arrays import Floats, Integers, Mask
from fddlm.fem.elements import Element
from fddlm.fem.mapping.points import CellPoints
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh
from fddlm.mesh.topology import Facets, number_edges, number_nodes


class Space:
    """An element on a mesh, with a number for every node.

    On a grid, Lagrange nodes are numbered as a lattice with x running fastest. On a mesh the
    vertices come first, in its order, then edges and faces, then cell centres in cell order.
    """

    def __init__(self, mesh: AnyMesh, element: Element) -> None:
        self.mesh, self.element = mesh, element
        if isinstance(mesh, Grid):
            self.cell_dofs = mesh.lattice_numbers(element.nodes, element.degree)
            self.size = math.prod(element.degree * n + 1 for n in mesh.shape)
        else:
            self.cell_dofs, self.size = number_nodes(mesh.cells, len(mesh.points), element.entities)

    @property
    def bubbles(self) -> Integers | None:
        """Each cell's own unknown, if the element has one."""
        return self.cell_dofs[:, -1].copy() if self.element.has_bubble else None

    def node_points(self) -> Floats:
        if isinstance(self.mesh, Grid):
            grid, degree = self.mesh, self.element.degree
            axes = zip(grid.lower, grid.spacing / degree, grid.shape, strict=True)
            lines = [low + h * np.arange(degree * n + 1) for low, h, n in axes]
            lattice = np.meshgrid(*lines[::-1], indexing="ij", copy=False)[::-1]
            return np.stack(lattice, axis=-1).reshape(-1, grid.dim)
        points = np.empty((self.size, self.mesh.dim))
        own = CellPoints(self.mesh, slice(None), self.element.nodes[None]).points
        for axis in range(self.mesh.dim):
            points[:, axis][self.cell_dofs] = own[..., axis]
        return points

    def points_of(self, nodes: Integers) -> Floats:
        if isinstance(self.mesh, Grid) and 10 * len(nodes) < self.size:
            degree = self.element.degree
            index = np.unravel_index(nodes, [degree * n + 1 for n in self.mesh.shape], order="F")
            return self.mesh.lower + np.column_stack(index) * (self.mesh.spacing / degree)
        return np.take(self.node_points(), nodes, axis=0)

    def facet_nodes(self, facets: Facets) -> tuple[Integers, Floats]:
        """The unknowns on some facets, each once, and their points."""
        local = self.element.facet_nodes()[facets.local]
        dofs, first = np.unique(self.cell_dofs[facets.cells[:, None], local], return_index=True)
        points = CellPoints(self.mesh, facets.cells, self.element.nodes[local]).points
        return dofs, points.reshape(-1, self.mesh.dim)[first]

    @cached_property
    def constraint_matrix(self) -> csr_array | None:
        """If the mesh has hanging vertices, the matrix that makes a vector continuous: it keeps
        most unknowns, and gives those on the fine side of an edge the coarse side's values."""
        mesh = self.mesh
        if isinstance(mesh, Grid) or len(mesh.hanging) == 0:
            return None
        m, a, b = mesh.hanging.T
        if self.element.degree == 1:
            terms = [(m, a, 0.5), (m, b, 0.5)]
        else:
            split = number_edges(mesh.cells, mesh.cell_type, mesh.hanging)[2]
            ab, am, mb = split.T + len(mesh.points)
            terms = [(m, ab, 1.0), (am, a, 0.375), (am, ab, 0.75), (am, b, -0.125)]
            terms += [(mb, b, 0.375), (mb, ab, 0.75), (mb, a, -0.125)]
        rows, columns = (np.concatenate([term[k] for term in terms]) for k in (0, 1))
        weights, kept = np.repeat([term[2] for term in terms], len(m)), np.ones(self.size)
        kept[rows] = 0
        shape = (self.size, self.size)
        return csr_array((weights, (rows, columns)), shape=shape) + diags_array(kept, format="csr")

    def gathered(self, loads: Floats) -> Floats:
        """Loads with those of hanging unknowns handed to the unknowns that they follow."""
        return loads if self.constraint_matrix is None else self.constraint_matrix.T @ loads


@dataclass(frozen=True)
class Constraints:
    """The admissible vectors of a space: `basis @ free + offset`."""

    basis: csr_array
    offset: Floats
    free: Mask  # the unknowns that the columns of `basis` stand for

    def nearest(self, values: Floats) -> Floats:
        """The admissible vector that agrees with `values` at the free unknowns."""
        return self.basis @ values[self.free] + self.offset

    @classmethod
    def prescribing(
        cls, values: Floats, constraint_matrix: csr_array | None = None
    ) -> "Constraints":
        """Fix every unknown whose value is not NaN, and tie the hanging ones."""
        free = np.isnan(values)
        offset = np.where(free, 0.0, values)
        if constraint_matrix is not None:
            free &= constraint_matrix.diagonal() == 1
        count = int(free.sum())
        starts = np.zeros(len(values) + 1, dtype=np.int32)
        np.cumsum(free, out=starts[1:])
        entries = (np.ones(count), np.arange(count, dtype=np.int32), starts)
        basis = csr_array(entries, shape=(len(values), count))
        return (
            cls(basis, offset, free)
            if constraint_matrix is None
            else cls(constraint_matrix @ basis, constraint_matrix @ offset, free)
        )

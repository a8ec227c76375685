"""Jumps of a normal flux across the inner edges of a plane mesh."""

import numpy as np

from fddlm.base.arrays import Floats, sums_by
from fddlm.fem.flux_traces import line_interpolation
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.cells import LINE
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.topology import number_edges


def squared_jumps(mesh: Mesh, normal: Floats, coefficient: Floats) -> Floats:
    """For each cell, half the sum over its inner edges of h_E |jump|^2, over the square of the
    larger `coefficient` beside the edge. `normal` is that of `FluxTraces`."""
    count = normal.shape[2]
    nodes, weights = gauss_rule(LINE, count)
    edges, edge_count, split = number_edges(mesh.cells, mesh.cell_type, mesh.hanging)
    ends = mesh.cells[:, np.array(mesh.cell_type.edges)]
    # Every edge runs from its lesser vertex to its greater.
    forwards = np.where((ends[..., 0] < ends[..., 1])[..., None], normal, normal[..., ::-1])
    jumps = np.column_stack(
        [sums_by(edges.ravel(), forwards[..., q].ravel(), edge_count) for q in range(count)]
    )
    larger = np.zeros(edge_count)
    np.maximum.at(larger, edges.ravel(), np.repeat(coefficient, edges.shape[1]))

    def directed(values: Floats, start: np.ndarray, end: np.ndarray) -> Floats:
        return np.where((start < end)[:, None], values, values[:, ::-1])

    (m, a, b), coarse = mesh.hanging.T, split[:, 0]
    whole = directed(jumps[coarse], a, b)
    for half, (start, end) in enumerate([(a, m), (m, b)]):
        share = whole @ line_interpolation(count, (nodes[:, 0] + half) / 2).T / 2
        fine = split[:, 1 + half]
        jumps[fine] += directed(share, start, end)
        larger[fine] = np.maximum(larger[fine], larger[coarse])
    squares = (jumps / larger[:, None]) ** 2 @ weights
    squares[coarse] = squares[split[:, 1:]].sum(axis=1)
    squares[edges[mesh.boundary]] = 0
    return squares[edges].sum(axis=1) / 2

"""Gauss quadrature on the reference cells.

A square or cube takes the tensor product of Gauss-Legendre rules. A simplex takes the conical
product rule (Stroud 1971): it is a collapsed cube, and Gauss-Jacobi weights absorb the Jacobian of
the collapse.
"""

import functools
import itertools

import numpy as np
from scipy.special import roots_jacobi

from fddlm.base.arrays import Floats
from fddlm.mesh.cells import HEXAHEDRON, LINE, QUAD, TETRA, TRIANGLE, CellType

_REFERENCE_CELLS = (LINE, TRIANGLE, QUAD, TETRA, HEXAHEDRON)


def require_reference_cell(cell_type: CellType) -> None:
    """Raise `ValueError` unless the cell is a unit simplex, square or cube."""
    if cell_type not in _REFERENCE_CELLS:
        names = ", ".join(cell.name for cell in _REFERENCE_CELLS)
        raise ValueError(f"a {cell_type.name} has no elements or Gauss rules: only {names} have")


@functools.cache
def gauss_rule(cell_type: CellType, count: int) -> tuple[Floats, Floats]:
    """Return the points `(count^d, d)` and the weights of the rule with `count` points to an axis.

    It is exact to degree 2 count - 1: in each variable on a square or cube, and in total on a
    simplex. The last coordinate runs fastest.
    """
    require_reference_cell(cell_type)
    axis_nodes = []
    axis_weights = []
    for axis in range(cell_type.dim):
        power = axis if cell_type.is_simplex else 0  # of (1 - x) in the Jacobian of the collapse
        nodes, weights = roots_jacobi(count, power, 0)
        axis_nodes.append((nodes + 1) / 2)  # from [-1, 1] to [0, 1]
        axis_weights.append(weights / 2 ** (power + 1))
    points = np.array(list(itertools.product(*axis_nodes)))
    weights = np.prod(list(itertools.product(*axis_weights)), axis=1)
    if cell_type.is_simplex:
        for axis in range(1, cell_type.dim):
            points[:, :axis] *= 1 - points[:, axis, None]
    return points, weights

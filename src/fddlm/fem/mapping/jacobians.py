"""Invert many 2 x 2 or 3 x 3 Jacobian matrices, each as its adjugate over its determinant."""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.compiled import compiled, compiled_or


def _invert_jacobians_numpy(jacobians: Floats) -> tuple[Floats, Floats]:
    m = jacobians.transpose(1, 3, 0, 2)  # (row, column, cell, point)
    if len(m) == 2:
        adjugate = np.array([[m[1, 1], -m[0, 1]], [-m[1, 0], m[0, 0]]])
    else:
        adjugate = np.cross(m[[1, 2, 0]], m[[2, 0, 1]], axis=1).swapaxes(0, 1)
    determinant = (m[0] * adjugate[:, 0]).sum(axis=0)
    inverse = (adjugate * (1 / determinant)).transpose(2, 3, 0, 1)
    return np.ascontiguousarray(inverse), np.ascontiguousarray(determinant)


@compiled_or(_invert_jacobians_numpy)
def invert_jacobians(jacobians: Floats) -> tuple[Floats, Floats]:
    """Return the inverses `(cells, q, d, d)` and the determinants `(cells, q)`.

    `jacobians` has the axes (cell, row, point, column), the order in which `CellPoints` gets them.
    """
    cell_count, dim, point_count, _ = jacobians.shape
    inverse = np.empty((cell_count, point_count, dim, dim))
    determinant = np.empty((cell_count, point_count))
    matrix = np.empty((3, 3))
    for cell in range(cell_count):
        for q in range(point_count):
            for i in range(dim):
                for j in range(dim):
                    matrix[i, j] = jacobians[cell, i, q, j]
            determinant[cell, q] = _invert(matrix, dim, inverse, cell, q)
    return inverse, determinant


@compiled
def _invert(m: Floats, dim: int, inverse: Floats, cell: int, q: int) -> float:
    """Write the inverse of `m[:dim, :dim]` to `inverse[cell, q]`, and return its determinant."""
    if dim == 2:
        a, b = m[0, 0], m[0, 1]
        c, d = m[1, 0], m[1, 1]
        determinant = a * d - b * c
        scale = 1 / determinant
        inverse[cell, q, 0, 0] = d * scale
        inverse[cell, q, 0, 1] = -b * scale
        inverse[cell, q, 1, 0] = -c * scale
        inverse[cell, q, 1, 1] = a * scale
        return determinant
    a, b, c = m[0, 0], m[0, 1], m[0, 2]
    d, e, f = m[1, 0], m[1, 1], m[1, 2]
    g, h, i = m[2, 0], m[2, 1], m[2, 2]
    adjugate = (
        (e * i - f * h, c * h - b * i, b * f - c * e),
        (f * g - d * i, a * i - c * g, c * d - a * f),
        (d * h - e * g, b * g - a * h, a * e - b * d),
    )
    determinant = a * adjugate[0][0] + b * adjugate[1][0] + c * adjugate[2][0]
    scale = 1 / determinant
    for row, entries in enumerate(adjugate):
        for column in range(3):
            inverse[cell, q, row, column] = entries[column] * scale
    return determinant

"""The coupling matrices of a continuous multiplier, integrated on the intersection of the meshes.

They hold c(mu, v), the L2 or the full H1 product on the inclusions (see `continuous.py`). The part
that an immersed cell shares with a background cell is split into simplices, on which both bases are
smooth, and each simplex gets a Gauss rule. Start at `continuous_coupling`.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import coo_array, csr_array

from fddlm.base.arrays import Floats, Integers
from fddlm.base.threads import chunks
from fddlm.fem.mapping.inverse_map import distortions, map_coefficients, reference_coordinates
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.spaces import Space
from fddlm.mesh.mesh import Mesh, as_mesh
from fddlm.overlap.intersection.coupling import chunk_size, coupling_matrix
from fddlm.overlap.intersection.quadrature import overlap_points
from fddlm.overlap.intersection.unstructured import candidate_pairs, intersect

_AFFINE_DISTORTION = 1e-9  # a cell's distortion up to this is taken for rounding
# Gauss points to an axis that are added on distorted plane cells. In 3D they would cost too much.
# The number is a choice that was not tuned.
_EXTRA_POINTS = 2


class CouplingMatrices(NamedTuple):
    """The matrices of c(mu, v), with a row for each basis function mu of the immersed space."""

    C1: csr_array  # for v on the background
    C2: csr_array  # for v on the immersed mesh


def continuous_coupling(V: Space, V2: Space, with_gradients: bool) -> CouplingMatrices:
    """Assemble the L2 product of two first-order spaces, or the H1 product `with_gradients`.

    Both matrices come from the same points. So a linear u = u2 meets the constraint to rounding,
    even on distorted cells, where the basis is no polynomial and no rule is exact.
    """
    if V.element.highest_power != 1 or V2.element.highest_power != 1:
        raise ValueError("a continuous multiplier needs a first-order element without a bubble")
    background = as_mesh(V.mesh)
    immersed = as_mesh(V2.mesh)
    coupling_matrix(V, immersed)  # only for its check that the intersection covers every cell
    C1 = csr_array((V2.size, V.size))
    C2 = csr_array((V2.size, V2.size))
    for part in chunks(immersed.cell_count, chunk_size(background, immersed)):
        cells = np.arange(part.start, part.stop)
        rows = _rows_of_cells(V, V2, background, cells, with_gradients)
        C1 = C1 + rows.C1
        C2 = C2 + rows.C2
    return CouplingMatrices(C1, C2)


def _rows_of_cells(
    V: Space, V2: Space, background: Mesh, cells: Integers, with_gradients: bool
) -> CouplingMatrices:
    """Integrate over some immersed `cells`. `background` is the mesh of V, as a `Mesh`."""
    immersed = as_mesh(V2.mesh)
    overlap = intersect(background, immersed, candidate_pairs(background, immersed, cells))
    count = immersed.dim + 1  # on affine cells, a product of two basis functions has degree 2 d
    is_distorted = _any_distorted(background, overlap.background) or _any_distorted(immersed, cells)
    if is_distorted and immersed.dim == 2:
        count += _EXTRA_POINTS

    # The points are measured from the immersed cell's first vertex, and then from the other's.
    shifts = immersed.origins(overlap.immersed) - background.origins(overlap.background)
    node_count = V2.cell_dofs.shape[1]
    local1 = np.zeros((len(shifts), node_count, node_count))  # a matrix for each pair of cells
    local2 = np.zeros_like(local1)
    for pairs, points, weights in overlap_points(overlap, np.arange(len(overlap.pair)), count):
        shifted = points + shifts[pairs, None]
        basis1 = _basis(V, background, overlap.background[pairs], shifted, with_gradients)
        basis2 = _basis(V2, immersed, overlap.immersed[pairs], points, with_gradients)
        tests = weights[:, :, None, None] * basis2
        _add_products(local1, pairs, tests, basis1)
        _add_products(local2, pairs, tests, basis2)

    dofs1 = V.cell_dofs[overlap.background]
    dofs2 = V2.cell_dofs[overlap.immersed]
    return CouplingMatrices(
        C1=_scatter(local1, dofs2, dofs1, (V2.size, V.size)),
        C2=_scatter(local2, dofs2, dofs2, (V2.size, V2.size)),
    )


def _any_distorted(mesh: Mesh, cells: Integers) -> bool:
    return bool(distortions(map_coefficients(mesh, cells)).max() > _AFFINE_DISTORTION)


def _basis(
    space: Space, mesh: Mesh, cells: Integers, displacements: Floats, with_gradients: bool
) -> Floats:
    """Evaluate the basis at points `(n, q, d)` that are measured from their cell's first vertex."""
    maps = map_coefficients(mesh, cells)
    reference = reference_coordinates(maps, np.arange(len(cells)), displacements)
    return basis_table(space, CellPoints(mesh, cells, reference), with_gradients)


def basis_table(space: Space, cell_points: CellPoints, with_gradients: bool) -> Floats:
    """Return the basis as `(cells, q, terms of c, nodes)`.

    The terms are the value, and `with_gradients` also the d derivatives.
    """
    values = space.element.values(cell_points.reference)[:, :, None]
    if not with_gradients:
        return values
    reference_gradients = space.element.gradients(cell_points.reference)
    gradients = cell_points.inverse_jacobians.swapaxes(2, 3) @ reference_gradients
    values = np.broadcast_to(values, (len(gradients), *values.shape[1:]))
    return np.concatenate([values, gradients], axis=2)


def _add_products(local: Floats, pairs: Integers, tests: Floats, trials: Floats) -> None:
    """Multiply two tables of `basis_table`, and add each simplex's matrix to its pair's."""
    shape = len(pairs), -1, local.shape[1]
    matrices = tests.reshape(shape).swapaxes(1, 2) @ trials.reshape(shape)
    entry_count = local.shape[1] * local.shape[2]
    slots = pairs[:, None] * entry_count + np.arange(entry_count)
    np.add.at(local.reshape(-1), slots.ravel(), matrices.ravel())  # it is quicker on flat arrays


def _scatter(
    local: Floats, row_dofs: Integers, column_dofs: Integers, shape: tuple[int, int]
) -> csr_array:
    rows, columns = np.broadcast_arrays(row_dofs[:, :, None], column_dofs[:, None, :])
    return coo_array((local.ravel(), (rows.ravel(), columns.ravel())), shape=shape).tocsr()

"""Products of the basis functions of two meshes, integrated on their intersection."""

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


class Products(NamedTuple):
    """c(mu, v), with a row for each basis function mu of the immersed space."""

    C1: csr_array  # v on the background
    C2: csr_array  # v on the immersed mesh


def products(V: Space, V2: Space, with_gradients: bool) -> Products:
    """The L2 or the full H1 product, for first-order spaces.

    Both matrices come from the same points. So a linear u = u2 meets the constraint to rounding,
    even on distorted cells, where the basis is no polynomial and no rule is exact.
    """
    background, immersed = as_mesh(V.mesh), as_mesh(V2.mesh)
    coupling_matrix(V, immersed)  # its check that the pieces add up to each cell
    totals = [csr_array((V2.size, space.size)) for space in (V, V2)]
    for part in chunks(immersed.cell_count, chunk_size(background, immersed)):
        own = np.arange(immersed.cell_count)[part]
        overlap = intersect(background, immersed, candidate_pairs(background, immersed, own))
        cells = overlap.background, overlap.immersed
        shifts = immersed.origins(overlap.immersed) - background.origins(overlap.background)
        size = V2.cell_dofs.shape[1]
        local = np.zeros((2, len(shifts), size, size))
        count = _gauss_count((background, cells[0]), (immersed, own))
        for pairs, points, weights in overlap_points(overlap, np.arange(len(overlap.pair)), count):
            outer = _basis(V, cells[0][pairs], points + shifts[pairs, None], with_gradients)
            inner = _basis(V2, cells[1][pairs], points, with_gradients)
            tests = (weights[:, :, None, None] * inner).reshape(len(pairs), -1, size).swapaxes(1, 2)
            for sums, trials in zip(local, (outer, inner), strict=True):
                terms = tests @ trials.reshape(len(pairs), -1, size)
                slots = pairs[:, None] * size**2 + np.arange(size**2)
                np.add.at(sums.reshape(-1), slots.ravel(), terms.ravel())
        rows = V2.cell_dofs[overlap.immersed][:, :, None]
        for k, space in enumerate((V, V2)):
            places = np.broadcast_arrays(rows, space.cell_dofs[cells[k]][:, None, :])
            entries = local[k].ravel(), tuple(place.ravel() for place in places)
            totals[k] = totals[k] + coo_array(entries, shape=totals[k].shape).tocsr()
    return Products(*totals)


def _gauss_count(*selections: tuple[Mesh, Integers]) -> int:
    """A product has the degree 2 d on affine cells. Distorted plane ones get two points more."""
    dim = selections[0][0].dim
    bent = any(distortions(map_coefficients(*own)).max() > 1e-9 for own in selections)
    return dim + 1 + 2 * (bent and dim == 2)


def _basis(space: Space, cells: Integers, displacements: Floats, with_gradients: bool) -> Floats:
    """The axes are (simplex, point, value and then derivatives, basis function)."""
    mesh = as_mesh(space.mesh)
    maps = map_coefficients(mesh, cells)
    reference = reference_coordinates(maps, np.arange(len(cells)), displacements)
    values = space.element.values(reference)[:, :, None]
    if not with_gradients:
        return values
    inverse = CellPoints(mesh, cells, reference).inverse_jacobians
    return np.concatenate([values, inverse.swapaxes(2, 3) @ space.element.gradients(reference)], 2)

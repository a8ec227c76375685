"""Gauss quadrature on the simplices in which two unstructured meshes intersect.

`overlap_points` gives the points and weights. `mesh_integrals` uses them for the background's basis
functions: it maps each point into the reference cell, sums the *moments* there (the integrals of
x^a y^b z^c), and combines those by the element's coefficients. On an affine cell the basis is a
polynomial of position, and the result is exact. On any other, the rule grows with the distortion.
"""

from collections.abc import Iterator

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.compiled import compiled_or
from fddlm.base.threads import chunks
from fddlm.fem.elements import Element, lagrange
from fddlm.fem.mapping.inverse_map import distortions, map_coefficients, reference_coordinates
from fddlm.fem.quadrature import gauss_rule
from fddlm.mesh.cells import TETRA, TRIANGLE
from fddlm.mesh.mesh import Mesh
from fddlm.overlap.intersection.unstructured import Overlap, warped

# Points that are handled at once, which keeps their arrays at about a megabyte. Not tuned.
_POINTS_PER_CHUNK = 50_000
# The relative error that is aimed at on a cell that is not affine: that which a solve allows its
# residual.
_ACCURACY = 1e-10
# By dimension, the most points that are added along each axis for it. The cost grows like their
# square or cube. Not tuned.
_MOST_EXTRA_POINTS = {2: 8, 3: 2}


def overlap_points(
    overlap: Overlap, simplices: Integers, count: int
) -> Iterator[tuple[Integers, Floats, Floats]]:
    """Yield Gauss rules with `count` points to an axis, for one chunk of `simplices` at a time.

    Each has the simplices' pairs; the points (simplices, q, dim), from the first vertex of the
    immersed cell; and the weights (simplices, q).
    """
    cell_type = TRIANGLE if overlap.vertices.shape[2] == 2 else TETRA
    points, weights = gauss_rule(cell_type, count)
    barycentric = lagrange(cell_type, 1).values(points)
    for part in chunks(len(simplices), max(1, _POINTS_PER_CHUNK // len(weights))):
        chunk = simplices[part]
        yield (
            overlap.pair[chunk],
            barycentric @ overlap.vertices[chunk],
            overlap.jacobians[chunk, None] * weights,
        )


def mesh_integrals(background: Mesh, immersed: Mesh, overlap: Overlap, element: Element) -> Floats:
    """Return the integrals (pairs, basis functions) of each pair's background cell."""
    dim = background.dim
    power_count = element.degree + 1  # along each axis
    cells, cell_of_pair = np.unique(overlap.background, return_inverse=True)
    maps = map_coefficients(background, cells)

    # Gauss points to an axis: by cell, and then by simplex.
    counts = element.total_degree // 2 + 1 + extra_points(distortions(maps), dim)
    counts[warped(background, cells)] = power_count  # flattening the faces is the greater error
    counts = counts[cell_of_pair][overlap.pair]

    shifts = immersed.origins(overlap.immersed) - background.origins(overlap.background)
    moments = np.zeros((len(shifts), power_count, power_count, power_count if dim == 3 else 1))
    for count in np.flatnonzero(np.bincount(counts)).tolist():
        simplices = np.flatnonzero(counts == count)
        for pairs, points, weights in overlap_points(overlap, simplices, count):
            shifted = points + shifts[pairs, None]  # from the background cell's first vertex
            reference = reference_coordinates(maps, cell_of_pair[pairs], shifted)
            add_moments(pairs, reference, weights, moments)
    a, b, c = np.pad(element.exponents, ((0, 0), (0, 3 - dim))).T
    return moments[:, a, b, c] @ element.coefficients


def extra_points(distortion: Floats, dim: int) -> Integers:
    """Return how many more Gauss points to an axis a cell needs than if it were affine.

    With k more, the error is taken to be (distortion / 4)^(2k + 1): each point gains two terms of
    the inverse map's series. That is our own estimate, and not a bound.
    """
    ratio = np.clip(distortion, 1e-300, 1) / 4  # positive, for the logarithm
    extra = np.ceil(np.log(_ACCURACY) / np.log(ratio) / 2 - 0.5)
    return extra.clip(0, _MOST_EXTRA_POINTS[dim]).astype(int)


def _add_moments_vectorized(
    groups: Integers, reference: Floats, weights: Floats, moments: Floats
) -> None:
    dim = reference.shape[2]
    coordinates = reference.reshape(-1, dim).T
    terms = weights.ravel()  # by point; each axis appends an index for its power
    for axis in range(dim):
        powers = [terms]
        for _ in range(moments.shape[1 + axis] - 1):
            powers.append((powers[-1].T * coordinates[axis]).T)
        terms = np.stack(powers, axis=-1)
    group_of_point = np.repeat(groups, weights.shape[1])
    np.add.at(moments, group_of_point, terms.reshape(-1, *moments.shape[1:]))


@compiled_or(_add_moments_vectorized)
def add_moments(groups: Integers, reference: Floats, weights: Floats, moments: Floats) -> None:
    """Add to `moments[groups[n], a, b, c]` the integral of x^a y^b z^c by the n-th rule.

    The rules have the points `reference` (n, q, dim) and the `weights` (n, q). In 2D, c is only 0.
    """
    is_solid = reference.shape[2] == 3
    for n in range(len(groups)):
        for q in range(weights.shape[1]):
            x, y = reference[n, q, 0], reference[n, q, 1]
            z = reference[n, q, 2] if is_solid else 0.0
            with_x = weights[n, q]  # the weight times x^a
            for a in range(moments.shape[1]):
                with_xy = with_x
                for b in range(moments.shape[2]):
                    with_xyz = with_xy
                    for c in range(moments.shape[3]):
                        moments[groups[n], a, b, c] += with_xyz
                        with_xyz *= z
                    with_xy *= y
                with_x *= x

"""Gauss points on the intersection of two unstructured meshes, and basis functions integrated."""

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

_POINTS_PER_CHUNK = 50_000
_ACCURACY = 1e-10  # aimed at where the basis is not a polynomial of position
_MOST_EXTRA = {2: 8, 3: 2}  # points along each axis, by dimension


def overlap_points(
    overlap: Overlap, simplices: Integers, count: int
) -> Iterator[tuple[Integers, Floats, Floats]]:
    """For batches of `simplices`: their pairs; Gauss points, `count` to an axis, from the first
    vertex of the immersed cell; and their weights."""
    simplex = TRIANGLE if overlap.vertices.shape[2] == 2 else TETRA
    points, weights = gauss_rule(simplex, count)
    table = lagrange(simplex, 1).values(points)
    for part in chunks(len(simplices), max(1, _POINTS_PER_CHUNK // len(weights))):
        own = simplices[part]
        yield (
            overlap.pair[own],
            table @ overlap.vertices[own],
            overlap.jacobians[own, None] * weights,
        )


def _add_moments_at_once(
    pairs: Integers, reference: Floats, weights: Floats, moments: Floats
) -> None:
    terms = weights.ravel()
    for x, count in zip(
        reference.reshape(-1, reference.shape[2]).T, moments.shape[1:], strict=False
    ):
        powers = [terms]
        for _ in range(count - 1):
            powers.append((powers[-1].T * x).T)
        terms = np.stack(powers, axis=-1)
    np.add.at(moments, np.repeat(pairs, weights.shape[1]), terms.reshape(-1, *moments.shape[1:]))


@compiled_or(_add_moments_at_once)
def add_moments(pairs: Integers, reference: Floats, weights: Floats, moments: Floats) -> None:
    """To `moments[pair, a, b, c]`, the integral of x^a y^b z^c."""
    solid = reference.shape[2] == 3
    for n in range(len(pairs)):
        for q in range(weights.shape[1]):
            x, y = reference[n, q, 0], reference[n, q, 1]
            z = reference[n, q, 2] if solid else 0.0
            by_x = weights[n, q]
            for a in range(moments.shape[1]):
                by_y = by_x
                for b in range(moments.shape[2]):
                    by_z = by_y
                    for c in range(moments.shape[3]):
                        moments[pairs[n], a, b, c] += by_z
                        by_z *= z
                    by_y *= y
                by_x *= x


def extra_points(distortion: Floats, dim: int) -> Integers:
    """How many more Gauss points to an axis a cell that is not affine needs."""
    bend = np.clip(distortion, 1e-300, 1)
    extra = np.ceil(np.log(_ACCURACY) / np.log(bend / 4) / 2 - 0.5)
    return extra.clip(0, _MOST_EXTRA[dim]).astype(int)


def mesh_integrals(background: Mesh, immersed: Mesh, overlap: Overlap, element: Element) -> Floats:
    """For each pair, the integrals of the background cell's basis functions over its simplices.

    They are exact on an affine cell. On any other, the rule grows with the distortion.
    """
    dim, size = background.dim, element.degree + 1
    cells, rows = np.unique(overlap.background, return_inverse=True)
    maps = map_coefficients(background, cells)
    counts = element.total_degree // 2 + 1 + extra_points(distortions(maps), dim)
    counts[warped(background, cells)] = size  # the flat parts are the greater error
    counts = counts[rows][overlap.pair]
    shifts = immersed.origins(overlap.immersed) - background.origins(overlap.background)
    moments = np.zeros((len(rows), size, size, size if dim == 3 else 1))
    for count in np.flatnonzero(np.bincount(counts)).tolist():
        for pairs, points, weights in overlap_points(
            overlap, np.flatnonzero(counts == count), count
        ):
            reference = reference_coordinates(maps, rows[pairs], points + shifts[pairs, None])
            add_moments(pairs, reference, weights, moments)
    a, b, c = np.pad(element.exponents, ((0, 0), (0, 3 - dim))).T
    return moments[:, a, b, c] @ element.coefficients

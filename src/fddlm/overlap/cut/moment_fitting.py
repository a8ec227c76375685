"""Quadrature on the pieces of cut cells.

The many Gauss points of a piece's simplices are condensed into weights at the Gauss points of its
whole cell. So a piece is assembled as any cell is, with other weights.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats, Integers
from fddlm.base.threads import chunks, in_chunks, single_threaded_blas
from fddlm.fem.elements import Element, lagrange
from fddlm.fem.mapping.inverse_map import distortions, map_coefficients, reached_the_limit
from fddlm.fem.mapping.locate import reference_in
from fddlm.fem.mapping.nearest import extrapolated
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.samples import centred, interpolation
from fddlm.mesh.cells import LINE, TETRA, TRIANGLE
from fddlm.mesh.mesh import Mesh
from fddlm.overlap.cut.cut_mesh import CutMesh
from fddlm.overlap.cut.polygons import area_vectors, lengths
from fddlm.overlap.cut.surface import FLAT
from fddlm.overlap.intersection.quadrature import add_moments, extra_points

_POINTS_PER_CHUNK = 50_000


def moment_rule_size(element: Element) -> int:
    """Points to an axis of the condensed rule: it is exact for the products of two functions."""
    return 2 * element.degree + 1


def surface_rule_size(cut: CutMesh, element: Element) -> int:
    """Points to an axis on the interface: enough for a linear solution to come out exactly."""
    flat = cut.mesh.dim == 2 or (cut.surface.kinds == FLAT).all()
    count = max(element.degree, flat * element.total_degree // 2) + 1
    return count + (element.degree if cut.mesh.dim == 2 else 0) + _extra(cut)


def _extra(cut: CutMesh) -> int:
    """On a distorted cell the functions are no polynomials of position."""
    if not isinstance(cut.mesh, Mesh) or cut.piece_count == 0:
        return 0
    return int(extra_points(distortions(map_coefficients(cut.mesh, cut.cells)), cut.mesh.dim).max())


def piece_reference(cut: CutMesh, rows: Integers, points: Floats) -> Floats:
    """The coordinates of points `(n, q, d)` in the cells of these rows of `cut.cells`.

    Points on a true curve, or moved off a surface, may lie well outside the cell.
    """
    mesh, cells = cut.mesh, cut.cells[rows]
    reference = reference_in(mesh, cells, points - (mesh.origins(cells) - cut.origin)[:, None])
    if isinstance(mesh, Mesh) and (far := reached_the_limit(reference)).any():
        reference[far] = extrapolated(mesh, cells[far], reference[far], points[far] + cut.origin)
    return reference


def flat_rule(corners: Floats, count: int) -> tuple[Floats, Floats]:
    """Gauss points and weights on segments or triangles `(n, d, d)`."""
    table, rule = _simplex_rule(corners.shape[2] - 1, count)
    return table @ corners, lengths(area_vectors(corners))[:, None] * rule


def _simplex_rule(dim: int, count: int) -> tuple[Floats, Floats]:
    """The vertices' shares of each point, and weights that add up to 1."""
    simplex = (LINE, TRIANGLE, TETRA)[dim - 1]
    nodes, weights = gauss_rule(simplex, count)
    return lagrange(simplex, 1).values(nodes), weights / weights.sum()


def moment_weights(cut: CutMesh, element: Element) -> Floats:
    """For each piece, the weights at the `moment_rule_size` Gauss points of its cell."""
    mesh, dim, size = cut.mesh, cut.mesh.dim, moment_rule_size(element)
    nodes, extra = gauss_rule(mesh.cell_type, size)[0], _extra(cut)
    # In 3D the points are many, so they go no further than the stiffness of a quadratic needs.
    table, rule = _simplex_rule(dim, (size if dim == 2 else element.degree + 2) + extra)
    at = CellPoints(mesh, cut.cells[: cut.piece_count], nodes[None])
    jacobians = np.broadcast_to(at.weights, (cut.piece_count, len(nodes)))
    moments = np.zeros((cut.piece_count, size, size, size if dim == 3 else 1))

    def add(pieces: Integers, reference: Floats, weights: Floats) -> None:
        if extra:
            weights = weights / CellPoints(mesh, cut.cells[pieces], reference).weights
        else:
            weights = weights / jacobians[pieces, :1]
        add_moments(pieces, centred(reference), weights, moments)

    def add_pieces(first: int, stop: int) -> None:
        begin, end = np.searchsorted(cut.simplex_pieces, (first, stop))
        for part in chunks(end - begin, max(1, _POINTS_PER_CHUNK // len(rule))):
            own = slice(begin + part.start, begin + part.stop)
            pieces, corners = cut.simplex_pieces[own], cut.simplices[own]
            if extra:
                reference = piece_reference(cut, pieces, table @ corners)
            else:
                reference = table @ piece_reference(cut, pieces, corners)
            add(pieces, reference, cut.simplex_volumes[own, None] * rule)

    with single_threaded_blas():
        in_chunks(add_pieces, cut.piece_count, 500)
    # What lies between the flat facets and the true surface goes from the front to the back.
    bent = cut.interface.take(cut.surface.kinds[cut.interface.facets] != FLAT)
    owners, corners = bent.polygons.simplices()
    for part in chunks(len(owners), _POINTS_PER_CHUNK // 10):
        own = owners[part]
        on = cut.surface.gauss_points(
            bent.facets[own], corners[part], surface_rule_size(cut, element)
        )
        for pieces, sign in ((bent.front[own], -1), (bent.behind[own], 1)):
            if (real := pieces >= 0).any():
                middles = (on.points - on.bulges / 2)[real]
                add(
                    pieces[real], piece_reference(cut, pieces[real], middles), sign * on.swept[real]
                )
    powers, to_coefficients = interpolation(mesh.cell_type, size)
    return moments[:, *np.pad(powers, ((0, 0), (0, 3 - dim))).T] @ to_coefficients * jacobians


def piece_points(
    cut: CutMesh, count: int, least: float = 0.0
) -> Iterator[tuple[Integers, Floats, Floats]]:
    """Batches of Gauss points of the pieces' simplices: the pieces, the points and the weights.

    The true surface may lie a little in front of a flat facet. Points near one are moved off it,
    by `least` too, so that a function which jumps there is asked on the piece's side alone.
    """
    table, rule = _simplex_rule(cut.mesh.dim, count)
    skin, ranks = cut.surface, np.arange(1, 1 + min(4 * cut.mesh.dim, len(cut.surface.areas)))
    tree = KDTree(skin.corners.mean(axis=1))
    for part in chunks(len(cut.simplices), max(1, _POINTS_PER_CHUNK // len(rule))):
        points = table @ cut.simplices[part]
        near = tree.query(cut.simplices[part].mean(axis=1), ranks)[1]
        heights = points @ skin.normals[near].swapaxes(1, 2) + skin.planes[near, -1][:, None]
        sides = np.where(
            cut.owners[near] == cut.piece_regions[cut.simplex_pieces[part], None], -1, 1
        )
        heights *= sides[:, None]  # a hosted inclusion lies behind its own facets
        heights[heights < -cut.shift] = np.inf  # a point is in front of the facet under it
        nearest, side = (
            np.take_along_axis(a, heights.argmin(axis=2), axis=1) for a in (near, sides)
        )
        lift = np.maximum(cut.margins[nearest] + least - heights.min(axis=2) / 2, 0)
        points += (side * lift)[..., None] * skin.normals[nearest]
        yield cut.simplex_pieces[part], points, cut.simplex_volumes[part, None] * rule

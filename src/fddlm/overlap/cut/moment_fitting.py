"""Quadrature on the pieces of cut cells, by moment fitting (Müller, Kummer and Oberlack 2013).

A piece is a union of many small simplices, and a Gauss rule on each would give it hundreds of
points. Instead, every piece uses the Gauss points of its whole background cell, with weights of its
own. They are chosen so that the rule reproduces the piece's *moments*: the integrals over the
piece of the monomials that those points determine. A piece is then assembled like any other cell.
The weights may be negative, and the points may lie outside the piece.

The rule is as exact as the moments are. Take elements of degree p, which is 1 or 2, on affine
cells, and a flat interface. In 2D it is then exact for the product of any two basis functions. In
3D it is exact only up to the total degree 2p + 3, which covers all products on tetrahedra. On
hexahedra it covers the gradient of a polynomial of total degree p times that of a basis function.
That is what the order of convergence needs, and the highest products are approximated.

`moment_weights` computes them in three steps:

1. The moments of the piece's simplices are summed, with a Gauss rule on each.
2. Those simplices end at flat facets. The moments of the sliver between each facet and the true
   curved surface are added to the piece on its inner side, and taken from that on its outer side.
3. The weights are the moments times the inverse of the Vandermonde matrix at the Gauss points.

A user's function may jump at the interface, so it cannot be evaluated at those points.
`piece_points` gives points within the pieces for it, and `data_fitting.py` uses them.
"""

from collections.abc import Iterator

import numpy as np
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats, Integers
from fddlm.base.threads import chunks, in_chunks, single_threaded_blas
from fddlm.fem.elements import Element, lagrange
from fddlm.fem.mapping.inverse_map import (
    distortions,
    extrapolated,
    map_coefficients,
    reached_the_limit,
)
from fddlm.fem.mapping.locate import reference_in
from fddlm.fem.mapping.points import CellPoints
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.samples import centred, interpolation
from fddlm.mesh.cells import LINE, TETRA, TRIANGLE
from fddlm.mesh.mesh import Mesh
from fddlm.overlap.cut.cut_mesh import NONE, CutMesh
from fddlm.overlap.cut.polygons import area_vectors, lengths
from fddlm.overlap.cut.surface import FLAT
from fddlm.overlap.intersection.quadrature import add_moments, extra_points

# These bound the size of temporary arrays, and do not affect the result.
_POINTS_PER_CHUNK = 50_000
_SLIVERS_PER_CHUNK = 5000
_PIECES_PER_TASK = 500


def moment_rule_size(element: Element) -> int:
    """Return the moment-fitted rule's points to an axis: enough for products of two functions."""
    return 2 * element.degree + 1


def surface_rule_size(cut: CutMesh, element: Element) -> int:
    """Return the Gauss points to an axis on the interface.

    A linear solution comes out exactly if the rule is exact for one basis function, since its
    flux is constant and its jump is zero.
    """
    size = element.degree + 1
    if cut.mesh.dim == 2 or (cut.surface.kinds == FLAT).all():
        size = max(size, element.total_degree // 2 + 1)  # exact for one function on a flat facet
    if cut.mesh.dim == 2:
        size += element.degree  # exact for products too, which is cheap on a segment
    return size + _extra_points(cut)


def _extra_points(cut: CutMesh) -> int:
    """Return the points to an axis that distorted cells add: there the basis is no polynomial."""
    if not isinstance(cut.mesh, Mesh) or cut.piece_count == 0:
        return 0
    distortion = distortions(map_coefficients(cut.mesh, cut.cells))
    return int(extra_points(distortion, cut.mesh.dim).max())


def piece_reference(cut: CutMesh, rows: Integers, points: Floats) -> Floats:
    """Return the reference coordinates of points `(n, q, d)` in the cells `cut.cells[rows]`.

    A row is a piece's number, or past those a whole cell next to a piece. Points on a true curve,
    or moved off a surface, may lie well outside the cell. Newton's method for the inverse map
    stops at some distance, and the map is extrapolated from there.
    """
    mesh, cells = cut.mesh, cut.cells[rows]
    offsets = points - (mesh.origins(cells) - cut.origin)[:, None]
    reference = reference_in(mesh, cells, offsets)
    if isinstance(mesh, Mesh):
        far = reached_the_limit(reference)
        if far.any():
            absolute = points[far] + cut.origin
            reference[far] = extrapolated(mesh, cells[far], reference[far], absolute)
    return reference


def flat_rule(corners: Floats, count: int) -> tuple[Floats, Floats]:
    """Return Gauss points and weights on segments or triangles `(n, d, d)`, `count` to an axis."""
    barycentric, rule = _simplex_rule(corners.shape[2] - 1, count)
    return barycentric @ corners, lengths(area_vectors(corners))[:, None] * rule


def _simplex_rule(dim: int, count: int) -> tuple[Floats, Floats]:
    """Return a Gauss rule on a simplex: barycentric coordinates, and weights that add up to 1."""
    simplex = (LINE, TRIANGLE, TETRA)[dim - 1]
    nodes, weights = gauss_rule(simplex, count)
    return lagrange(simplex, 1).values(nodes), weights / weights.sum()


class _Moments:
    """The moments of all pieces, as they are summed up.

    `sums[piece, a, b, c]` is the integral of x^a y^b z^c over the piece's image in the reference
    cell, in coordinates that run from -1 to 1. `jacobians` has the Jacobian determinant of each
    piece's cell at the rule's points.
    """

    def __init__(self, cut: CutMesh, size: int) -> None:
        self._cut = cut
        self.extra_points = _extra_points(cut)
        self.are_cells_affine = self.extra_points == 0  # to within the accuracy that is aimed at
        nodes, _ = gauss_rule(cut.mesh.cell_type, size)
        at = CellPoints(cut.mesh, cut.cells[: cut.piece_count], nodes[None])
        self.jacobians = np.broadcast_to(at.weights, (cut.piece_count, len(nodes)))
        self.sums = np.zeros((cut.piece_count, size, size, size if cut.mesh.dim == 3 else 1))

    def add(self, pieces: Integers, reference: Floats, weights: Floats) -> None:
        """Add points `(n, q, d)` with their weights in physical space, a row for each piece."""
        if self.are_cells_affine:
            jacobians = self.jacobians[pieces, :1]
        else:
            jacobians = CellPoints(self._cut.mesh, self._cut.cells[pieces], reference).weights
        add_moments(pieces, centred(reference), weights / jacobians, self.sums)


def moment_weights(cut: CutMesh, element: Element) -> Floats:
    """Return each piece's weights at the Gauss points of its cell, `moment_rule_size` to an axis.

    The weights include the Jacobian determinant.
    """
    size = moment_rule_size(element)
    moments = _Moments(cut, size)
    # In 3D the simplices are many, so their rule is exact only to the degree 2p + 3 (see above).
    simplex_size = size if cut.mesh.dim == 2 else element.degree + 2
    _add_simplices(moments, cut, simplex_size + moments.extra_points)
    _add_slivers(moments, cut, surface_rule_size(cut, element))

    powers, inverse_vandermonde = interpolation(cut.mesh.cell_type, size)
    a, b, c = np.pad(powers, ((0, 0), (0, 3 - cut.mesh.dim))).T
    return moments.sums[:, a, b, c] @ inverse_vandermonde * moments.jacobians


def _add_simplices(moments: _Moments, cut: CutMesh, count: int) -> None:
    """Add the moments of the pieces' simplices, with `count` Gauss points to an axis."""
    barycentric, rule = _simplex_rule(cut.mesh.dim, count)

    def add_pieces(first: int, stop: int) -> None:
        begin, end = np.searchsorted(cut.simplex_pieces, (first, stop))
        for chunk in chunks(end - begin, max(1, _POINTS_PER_CHUNK // len(rule))):
            simplices = slice(begin + chunk.start, begin + chunk.stop)
            pieces, corners = cut.simplex_pieces[simplices], cut.simplices[simplices]
            if moments.are_cells_affine:  # then only the corners need the inverse map
                reference = barycentric @ piece_reference(cut, pieces, corners)
            else:
                reference = piece_reference(cut, pieces, barycentric @ corners)
            moments.add(pieces, reference, cut.simplex_volumes[simplices, None] * rule)

    # Threads take whole pieces, so that no two add to the same sum.
    with single_threaded_blas():
        in_chunks(add_pieces, cut.piece_count, _PIECES_PER_TASK)


def _add_slivers(moments: _Moments, cut: CutMesh, count: int) -> None:
    """Add the slivers between flat facets and the true surface, by the midpoint rule across."""
    curved = cut.interface.take(cut.surface.kinds[cut.interface.simplices] != FLAT)
    all_parts, corners = curved.polygons.simplices()
    for chunk in chunks(len(all_parts), _SLIVERS_PER_CHUNK):
        parts = all_parts[chunk]
        facets = curved.simplices[parts]  # the flat ones, of the surface triangulation
        on_surface = cut.surface.gauss_points(facets, corners[chunk], count)
        midpoints = on_surface.points - on_surface.offsets / 2  # halfway back to the flat facet
        for pieces, sign in ((curved.outer_pieces[parts], -1), (curved.inner_pieces[parts], 1)):
            exists = pieces != NONE
            if exists.any():
                reference = piece_reference(cut, pieces[exists], midpoints[exists])
                moments.add(pieces[exists], reference, sign * on_surface.sliver_volumes[exists])


def piece_points(
    cut: CutMesh, count: int, clearance: float = 0.0
) -> Iterator[tuple[Integers, Floats, Floats]]:
    """Yield Gauss points within the pieces, in batches: the pieces, the points and the weights.

    Each row is one simplex of a piece, with `count` points to an axis. The true surface may reach a
    little into the piece, past the flat facet. So points near a facet are moved away from it,
    beyond the true surface and by `clearance` more. That may take them out of a thin piece, into
    the same material.
    """
    barycentric, rule = _simplex_rule(cut.mesh.dim, count)
    facet_centres = KDTree(cut.surface.corners.mean(axis=1))
    # So many of the nearest facets are looked at. It is a choice, and not tuned.
    ranks = np.arange(1, 1 + min(4 * cut.mesh.dim, len(cut.surface.areas)))
    for chunk in chunks(len(cut.simplices), max(1, _POINTS_PER_CHUNK // len(rule))):
        pieces, corners = cut.simplex_pieces[chunk], cut.simplices[chunk]
        _, facets = facet_centres.query(corners.mean(axis=1), ranks)
        points = _moved_off_facets(cut, pieces, barycentric @ corners, facets, clearance)
        yield pieces, points, cut.simplex_volumes[chunk, None] * rule


def _moved_off_facets(
    cut: CutMesh, pieces: Integers, points: Floats, facets: Integers, clearance: float
) -> Floats:
    """Move points `(n, q, d)` into their pieces, away from the nearest of the `facets` `(n, k)`.

    A facet's `margin` is the distance beyond which the true surface cannot lie. A point at the
    distance d from it goes to margin + clearance + d / 2, unless it is farther already. Unlike a
    fixed distance, that keeps the points distinct, as a fit to their values needs. Only the nearest
    facet is cleared, which is enough on a smooth surface; at a corner the facets are flat.
    """
    surface = cut.surface
    # A piece of an unfitted inclusion lies on the inner side of that inclusion's facets.
    signs = np.where(surface.owners[facets] == cut.piece_regions[pieces, None], -1, 1)
    heights = points @ surface.normals[facets].swapaxes(1, 2) + surface.planes[facets, -1][:, None]
    distances = heights * signs[:, None]
    # A facet with the point on its far side, by more than rounding, does not bound the piece here.
    distances[distances < -surface.shift] = np.inf
    closest = distances.argmin(axis=2)
    facet = np.take_along_axis(facets, closest, axis=1)
    sign = np.take_along_axis(signs, closest, axis=1)
    steps = np.maximum(surface.margins[facet] + clearance - distances.min(axis=2) / 2, 0)
    return np.asarray(points + (sign * steps)[..., None] * surface.normals[facet])

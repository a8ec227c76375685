"""The error at the tip of a crack that ends within a cell.

The piece around such a tip has one polynomial for both faces of the crack. So u cannot jump there,
and the crack acts as if it ended where it enters the cell. The flux q that wrongly passes through
a length L of it has an energy of about L q^2 / beta for each area. That is up to thirty times what
the usual weight of a flux residual gives.
"""

from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers, Mask, sums_by
from fddlm.fem.geometry import FacetPoints
from fddlm.mesh.curved import straight
from fddlm.methods.nitsche import form
from fddlm.methods.nitsche.traces import Body, Seam
from fddlm.overlap.cut import Cut
from fddlm.overlap.polygons import lengths
from fddlm.problem.placement import Inclusions

_OPENING = 0.7  # fitted to the exact conductance of a row of collinear cracks
_FOLDED = 0.5  # the length of the mean normal, below which the faces are opposed


class _Faces(NamedTuple):
    """Parts of the interface, each with a piece in front of it."""

    pieces: Integers
    inclusions: Integers
    areas: Floats
    area_vectors: Floats
    squares: Floats  # the integral of (q / beta)^2


def tip_errors(
    inclusions: Inclusions,
    cut: Cut,
    pieces: Body,
    sizes: Floats,
    seams: list[Seam],
    constants: form.Constants,
    x: Floats,
) -> Floats:
    """Give the squared H1 error of each piece, whose cells have these `sizes`."""
    seams = [s for s in seams if s.regions is not None and s.traces[-1].body is pieces]
    if not seams:
        return np.zeros(len(sizes))
    thicknesses = _thicknesses(inclusions)
    parts = [_faces(seam, constants, x, thicknesses, sizes) for seam in seams]
    faces = _by_piece_and_inclusion(_Faces(*map(np.concatenate, zip(*parts, strict=True))))
    h = sizes[faces.pieces]
    locked_lengths = np.minimum(h, faces.areas / h ** (cut.mesh.dim - 2))
    is_locked = _are_folded(faces) | _meet_an_opposed_face(faces, cut)
    squares = _OPENING * is_locked * locked_lengths * faces.squares
    return sums_by(faces.pieces, squares, len(sizes))


def _by_piece_and_inclusion(parts: _Faces) -> _Faces:
    """Add up the parts. A piece in a gap has opposed faces too, but of two inclusions."""
    keys = parts.pieces * (parts.inclusions.max() + 1) + parts.inclusions
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)

    def total(values: Floats) -> Floats:
        return sums_by(groups, values, len(firsts))

    vectors = np.column_stack([total(column) for column in parts.area_vectors.T])
    labels = parts.pieces[firsts], parts.inclusions[firsts]
    return _Faces(*labels, total(parts.areas), vectors, total(parts.squares))


def _are_folded(faces: _Faces) -> Mask:
    return lengths(faces.area_vectors) < _FOLDED * faces.areas


def _meet_an_opposed_face(faces: _Faces, cut: Cut) -> Mask:
    """Find the tips of cracks along a grid line, whose faces lie in two pieces that are joined."""
    count, own = len(faces.pieces), np.arange(len(faces.pieces))
    in_piece = csr_array((np.ones(count), (own, faces.pieces)), (count, len(cut.cells)))
    links = np.append(cut.links.pieces, cut.wraps[0]), np.append(cut.links.rows, cut.wraps[1])
    joined = csr_array((np.ones(len(links[0])), links), (len(cut.cells),) * 2)
    first, second = (in_piece @ joined @ in_piece.T).nonzero()
    normals = faces.area_vectors / np.maximum(faces.areas, np.finfo(float).tiny)[:, None]
    is_opposed = np.einsum("pi,pi->p", normals[first], normals[second]) < -_FOLDED
    is_opposed &= faces.inclusions[first] == faces.inclusions[second]
    return np.isin(own, first[is_opposed])


def _faces(
    seam: Seam, constants: form.Constants, x: Floats, thicknesses: Floats, sizes: Floats
) -> _Faces:
    assert seam.regions is not None
    front = seam.traces[-1]
    passing = front.of(x)[1]
    if len(seam.traces) == 1:
        passing = passing - seam.data
    else:
        passing = passing - form.crossing(seam, constants, x).flux + seam.data / 2
        passing *= np.sqrt(_insulating_share(seam, thicknesses[seam.regions[0]], sizes[front.rows]))
    normals = np.broadcast_to(seam.normals, seam.points.shape)
    return _Faces(
        front.rows.astype(np.int64),
        seam.regions[0],
        seam.weights.sum(axis=1),
        (seam.weights[..., None] * normals).sum(axis=1),
        (seam.weights * (passing / front.beta) ** 2).sum(axis=1),
    )


def _insulating_share(seam: Seam, thicknesses: Floats, h: Floats) -> Floats:
    """Compare the resistance across the inclusion with a cell's. One that resists less than a
    cell opens less than a crack, and by that share."""
    behind, front = seam.traces
    resistance = thicknesses[:, None] / behind.beta + 2 * np.asarray(seam.resistance)
    return np.asarray(1 / (1 + h[:, None] / front.beta / resistance))


def _thicknesses(inclusions: Inclusions) -> Floats:
    """Give twice each inclusion's volume over its area, which is the thickness of a plate."""
    mesh, count = straight(inclusions.mesh), len(inclusions.given)
    areas = FacetPoints(mesh, mesh.boundary, 1).weights[:, 0]
    volumes = np.add.reduceat(mesh.cell_measures, inclusions.starts[:-1])
    return 2 * volumes / sums_by(inclusions.regions.owners(mesh.boundary.cells), areas, count)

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
from fddlm.fem.mapping.points import FacetPoints
from fddlm.mesh.curved.curved_mesh import straight
from fddlm.methods.nitsche import form
from fddlm.methods.nitsche.traces import CellSet, FacetQuadrature
from fddlm.overlap.cut.cut_mesh import CutMesh
from fddlm.overlap.cut.polygons import lengths
from fddlm.problem.placement.inclusions import Inclusions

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
    cut: CutMesh,
    pieces: CellSet,
    sizes: Floats,
    quadratures: list[FacetQuadrature],
    constants: form.Constants,
    x: Floats,
) -> Floats:
    """Give the squared H1 error of each piece, whose cells have these `sizes`."""
    quadratures = [
        s for s in quadratures if s.regions is not None and s.traces[-1].cell_set is pieces
    ]
    if not quadratures:
        return np.zeros(len(sizes))
    thicknesses = _thicknesses(inclusions)
    parts = [_faces(quadrature, constants, x, thicknesses, sizes) for quadrature in quadratures]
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


def _meet_an_opposed_face(faces: _Faces, cut: CutMesh) -> Mask:
    """Find the tips of cracks along a grid line, whose faces lie in two pieces that are joined."""
    count, own = len(faces.pieces), np.arange(len(faces.pieces))
    in_piece = csr_array((np.ones(count), (own, faces.pieces)), (count, len(cut.cells)))
    links = (
        np.append(cut.links.pieces, cut.periodic_links[0]),
        np.append(cut.links.rows, cut.periodic_links[1]),
    )
    combine_inclusions = csr_array((np.ones(len(links[0])), links), (len(cut.cells),) * 2)
    first, second = (in_piece @ combine_inclusions @ in_piece.T).nonzero()
    normals = faces.area_vectors / np.maximum(faces.areas, np.finfo(float).tiny)[:, None]
    is_opposed = np.einsum("pi,pi->p", normals[first], normals[second]) < -_FOLDED
    is_opposed &= faces.inclusions[first] == faces.inclusions[second]
    return np.isin(own, first[is_opposed])


def _faces(
    quadrature: FacetQuadrature,
    constants: form.Constants,
    x: Floats,
    thicknesses: Floats,
    sizes: Floats,
) -> _Faces:
    assert quadrature.regions is not None
    front = quadrature.traces[-1]
    passing = front.of(x)[1]
    if len(quadrature.traces) == 1:
        passing = passing - quadrature.data
    else:
        passing = passing - form.facet_values(quadrature, constants, x).flux + quadrature.data / 2
        passing *= np.sqrt(
            _insulating_share(quadrature, thicknesses[quadrature.regions[0]], sizes[front.rows])
        )
    normals = np.broadcast_to(quadrature.normals, quadrature.points.shape)
    return _Faces(
        front.rows.astype(np.int64),
        quadrature.regions[0],
        quadrature.weights.sum(axis=1),
        (quadrature.weights[..., None] * normals).sum(axis=1),
        (quadrature.weights * (passing / front.beta) ** 2).sum(axis=1),
    )


def _insulating_share(quadrature: FacetQuadrature, thicknesses: Floats, h: Floats) -> Floats:
    """Compare the resistance across the inclusion with a cell's. One that resists less than a
    cell opens less than a crack, and by that share."""
    behind, front = quadrature.traces
    resistance = thicknesses[:, None] / behind.beta + 2 * np.asarray(quadrature.resistance)
    return np.asarray(1 / (1 + h[:, None] / front.beta / resistance))


def _thicknesses(inclusions: Inclusions) -> Floats:
    """Give twice each inclusion's volume over its area, which is the thickness of a plate."""
    mesh, count = straight(inclusions.mesh), len(inclusions.given)
    areas = FacetPoints(mesh, mesh.boundary, 1).weights[:, 0]
    volumes = np.add.reduceat(mesh.cell_measures, inclusions.starts[:-1])
    return 2 * volumes / sums_by(inclusions.regions.owners(mesh.boundary.cells), areas, count)

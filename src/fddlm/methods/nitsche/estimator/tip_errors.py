"""The error at the tip of a crack, or of a thin insulator, that ends within a cell.

The piece around such a tip has one polynomial for both faces of the crack. So u cannot jump there:
the tip is *locked*, and the crack acts as if it ended where it enters the cell. A flux q then
wrongly passes through its last length L. Our estimate of the squared H1 error is

    _TIP_CONSTANT L |q / beta|^2,

with the L2 norm on the faces. That is up to thirty times what the usual weight of a flux residual
gives. `tip_errors` works in three stages:

1. Integrate over each part of an inclusion's surface that has a piece on its outer side.
2. Add up the parts that belong to one piece and one inclusion.
3. Call that sum locked if it has opposed normals, by itself or with a neighbouring piece's.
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

_TIP_CONSTANT = 0.7  # fitted to the exact conductance of a row of collinear cracks
# Two faces are opposed if their normals are over 120 degrees apart. For equal faces, both the mean
# normal's length and minus the cosine then pass this value. The angle was not tuned.
_OPPOSED = 0.5


class _Faces(NamedTuple):
    """Parts of the inclusions' surfaces, each with one piece on its outer side."""

    pieces: Integers
    inclusions: Integers
    areas: Floats
    area_vectors: Floats  # the integral of the normal
    squared_fluxes: Floats  # the integral of (q / beta)^2


def tip_errors(
    inclusions: Inclusions,
    cut: CutMesh,
    pieces: CellSet,
    sizes: Floats,
    quadratures: list[FacetQuadrature],
    constants: form.Constants,
    x: Floats,
) -> Floats:
    """Return the squared H1 error of each piece for the solution `x`. `sizes` has their h."""
    on_inclusions = [
        quadrature
        for quadrature in quadratures
        if quadrature.regions is not None and quadrature.traces[-1].cell_set is pieces
    ]
    if not on_inclusions:
        return np.zeros(len(sizes))
    thicknesses = _thicknesses(inclusions)
    parts = [_faces(quadrature, constants, x, thicknesses, sizes) for quadrature in on_inclusions]
    faces = _sum_by_piece_and_inclusion(_Faces(*map(np.concatenate, zip(*parts, strict=True))))

    is_folded = lengths(faces.area_vectors) < _OPPOSED * faces.areas
    is_locked = is_folded | _meet_an_opposed_face(faces, cut)
    h = sizes[faces.pieces]
    L = np.minimum(h, faces.areas / h ** (cut.mesh.dim - 2))
    squares = np.where(is_locked, _TIP_CONSTANT * L * faces.squared_fluxes, 0.0)
    return sums_by(faces.pieces, squares, len(sizes))


def _faces(
    quadrature: FacetQuadrature,
    constants: form.Constants,
    x: Floats,
    thicknesses: Floats,
    sizes: Floats,
) -> _Faces:
    """Integrate over each part of a quadrature. `thicknesses` are by inclusion."""
    assert quadrature.regions is not None
    inclusion_numbers, _ = quadrature.regions
    outer = quadrature.traces[-1]
    # q is the piece's own flux, less the flux that should pass.
    _, q = outer.of(x)
    if len(quadrature.traces) == 1:  # around a void
        q = q - quadrature.data
    else:
        q = q - form.facet_values(quadrature, constants, x).flux + quadrature.data / 2
        share = _insulating_share(quadrature, thicknesses[inclusion_numbers], sizes[outer.rows])
        q *= np.sqrt(share)
    normals = np.broadcast_to(quadrature.normals, quadrature.points.shape)
    return _Faces(
        pieces=outer.rows.astype(np.int64),
        inclusions=inclusion_numbers,
        areas=quadrature.weights.sum(axis=1),
        area_vectors=(quadrature.weights[..., None] * normals).sum(axis=1),
        squared_fluxes=(quadrature.weights * (q / outer.beta) ** 2).sum(axis=1),
    )


def _insulating_share(quadrature: FacetQuadrature, thicknesses: Floats, h: Floats) -> Floats:
    """Return the inclusion's share of its own resistance and one cell's, in series.

    It is 1 for a crack. An inclusion that resists less would let u jump less, by this share.
    """
    inner, outer = quadrature.traces
    of_inclusion = thicknesses[:, None] / inner.beta + 2 * np.asarray(quadrature.resistance)
    of_cell = h[:, None] / outer.beta
    return np.asarray(1 / (1 + of_cell / of_inclusion))


def _thicknesses(inclusions: Inclusions) -> Floats:
    """Return twice each inclusion's volume over its area, which is the thickness of a plate."""
    mesh = straight(inclusions.mesh)
    facet_areas = FacetPoints(mesh, mesh.boundary, 1).weights[:, 0]
    facet_inclusions = inclusions.regions.owners(mesh.boundary.cells)
    areas = sums_by(facet_inclusions, facet_areas, len(inclusions.given))
    volumes = np.add.reduceat(mesh.cell_measures, inclusions.starts[:-1])
    return 2 * volumes / areas


def _sum_by_piece_and_inclusion(parts: _Faces) -> _Faces:
    """Add up the parts. Inclusions stay apart, since a piece in a gap has opposed faces too."""
    keys = parts.pieces * (parts.inclusions.max() + 1) + parts.inclusions
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)

    def total(values: Floats) -> Floats:
        return sums_by(groups, values, len(firsts))

    return _Faces(
        pieces=parts.pieces[firsts],
        inclusions=parts.inclusions[firsts],
        areas=total(parts.areas),
        area_vectors=np.column_stack([total(column) for column in parts.area_vectors.T]),
        squared_fluxes=total(parts.squared_fluxes),
    )


def _meet_an_opposed_face(faces: _Faces, cut: CutMesh) -> Mask:
    """Find the tips of cracks along a grid line, whose two faces lie in two pieces that touch."""
    count = len(faces.pieces)
    numbers = np.arange(count)
    incidence = csr_array((np.ones(count), (numbers, faces.pieces)), (count, len(cut.cells)))
    first, second = (incidence @ _adjacency(cut) @ incidence.T).nonzero()

    normals = faces.area_vectors / np.maximum(faces.areas, np.finfo(float).tiny)[:, None]
    is_opposed = np.einsum("pi,pi->p", normals[first], normals[second]) < -_OPPOSED
    is_opposed &= faces.inclusions[first] == faces.inclusions[second]
    return np.isin(numbers, first[is_opposed])


def _adjacency(cut: CutMesh) -> csr_array:
    """Return the matrix of the rows of `cut.cells` that touch, across periodic sides too."""
    periodic_pieces, periodic_neighbours = cut.periodic_links
    pieces = np.append(cut.links.pieces, periodic_pieces)
    neighbours = np.append(cut.links.rows, periodic_neighbours)
    size = len(cut.cells)
    return csr_array((np.ones(len(pieces)), (pieces, neighbours)), (size, size))

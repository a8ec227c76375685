"""The divergence of a field's flux, and the flux through edges, by Piola's transformation.

The flux q = coefficient grad u is pulled back to the reference cell, and interpolated there at the
Gauss points. With the cell's Jacobian J, the pulled-back flux is p = det J J^-1 q, and

    div q = div p / det J,        q . n ds = p . n_reference ds_reference.

So neither the coefficient nor the cell's map is differentiated, and a coefficient that jumps on an
edge is taken from the correct side. The Nitsche estimator evaluates its fluxes at the facets' own
points instead, since the facets of a cut cell lie anywhere in it.

Throughout, `count` is the number of Gauss points to an axis, of cells and of edges alike.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.fem.fields import Field, gradients_on
from fddlm.fem.mapping.points import (
    CellPoints,
    facet_area_vectors,
    facet_rule,
    reference_facet_corners,
)
from fddlm.fem.polynomials import monomials
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.samples import centred, differentiation, interpolation
from fddlm.mesh.cells import QUAD
from fddlm.mesh.topology import Facets

_EDGES_PER_CHUNK = 4096  # so that their cells' fluxes stay in the processor's cache; not tuned


class PiolaFlux(NamedTuple):
    """A flux on some quadrilaterals."""

    pulled_back: Floats  # (cells, 2 q): p, flattened over (Gauss point, axis)
    divergence: Floats  # (cells, q): div q


def piola_flux(field: Field, coefficient: Floats, batch: CellPoints, count: int) -> PiolaFlux:
    """Pull back `coefficient` times the field's gradient, at a batch of `gauss_points`."""
    _, rule = gauss_rule(QUAD, count)
    determinants = batch.weights / rule
    gradients = gradients_on(field, batch)
    inverse = batch.inverse_jacobians
    mapped = inverse[..., 0] * gradients[..., :1] + inverse[..., 1] * gradients[..., 1:]
    pulled_back = (mapped * (coefficient * determinants)[..., None]).reshape(len(gradients), -1)
    # From (axis, point of the derivative, point of the value) to the layout of `pulled_back`.
    to_divergence = differentiation(QUAD, count).transpose(2, 0, 1).reshape(-1, len(rule))
    return PiolaFlux(pulled_back, pulled_back @ to_divergence / determinants)


def outward_fluxes(pulled_back: Floats, edges: Facets, count: int) -> Floats:
    """Return q . n times the edge's length at the Gauss points of some edges, as `(n, count)`."""
    return segment_fluxes(
        pulled_back, edges.cells, edges.local, reference_facet_corners(QUAD), count
    )


def segment_fluxes(
    pulled_back: Floats, cells: Integers, placements: Integers, ends: Floats, count: int
) -> Floats:
    """Return q . n times the length at the Gauss points of edges or half edges, as `(n, count)`.

    Segment i lies in the cell `cells[i]`, between the reference points `ends[placements[i]]`. Its
    normal n points to the right of its direction.
    """
    tables = _flux_tables(ends, count)
    result = np.empty((len(cells), count))
    for placement, table in enumerate(tables):
        segments = np.flatnonzero(placements == placement)
        for first in range(0, len(segments), _EDGES_PER_CHUNK):
            chunk = segments[first : first + _EDGES_PER_CHUNK]
            result[chunk] = np.take(pulled_back, cells[chunk], axis=0) @ table
    return result


def _flux_tables(ends: Floats, count: int) -> Floats:
    """Return the matrices `(segments, 2 q, count)` from p to its normal part on each segment."""
    exponents, to_coefficients = interpolation(QUAD, count)
    points, _ = facet_rule(QUAD, ends, count)
    to_values = monomials(centred(points), exponents) @ to_coefficients
    tables = np.einsum("spq,sa->sqap", to_values, facet_area_vectors(ends))
    return tables.reshape(len(ends), 2 * count**2, count)

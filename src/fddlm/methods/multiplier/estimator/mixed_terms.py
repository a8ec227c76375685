"""The terms of the estimator that involve both meshes, integrated on their intersection.

With the residual r = div(beta grad u) + f and the weights b and m of `residual.py`, they are

    |(r - lambda) / b|^2      on the part of a background cell that inclusions cover
    |r|^2                     on the rest of it
    |m grad(u - u2)|^2        on the part that an immersed cell shares with a background cell

The rest of a cell has no simple shape, so its integral is the whole cell's less the covered part's.
The last term counts for the coarser of its two cells, since refining that one lowers it. Start at
`mixed_terms`.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, sums_by
from fddlm.base.compiled import compiled_or
from fddlm.base.threads import in_chunks
from fddlm.fem.assembly import gauss_count
from fddlm.fem.fields import Field
from fddlm.fem.mapping.inverse_map import map_coefficients, reference_coordinates
from fddlm.fem.mapping.locate import cell_tree
from fddlm.fem.mapping.points import gauss_points
from fddlm.fem.polynomials import horner_2d
from fddlm.fem.samples import centred, interpolation
from fddlm.mesh.cells import QUAD
from fddlm.mesh.mesh import Mesh, as_mesh
from fddlm.overlap.intersection.coupling import chunk_size
from fddlm.overlap.intersection.quadrature import overlap_points
from fddlm.overlap.intersection.unstructured import candidate_pairs, intersect

_TRIANGLE_POINTS = 3  # to an axis. That is exact to degree 5, which is ample for an estimate
_COVERED_FRACTION = 1 - 1e-9  # a cell with so much covered is covered wholly, but for rounding
_COARSER_AREA_RATIO = 1.001  # above 1, so that rounding does not choose between equal cells


class MixedTerms(NamedTuple):
    """The squared norms of the module's table."""

    covered: Floats  # by background cell
    uncovered: Floats  # by background cell
    background_mismatch: Floats  # of u - u2, by background cell
    immersed_mismatch: Floats  # of u - u2, by immersed cell


class _PairIntegrals(NamedTuple):
    """Integrals over the common part of each pair of an immersed and a background cell."""

    immersed_cells: Integers
    background_cells: Integers
    area: Floats
    residual: Floats  # of r^2
    full_residual: Floats  # of (r - lambda)^2
    mismatch: Floats  # of |grad(u - u2)|^2


def mixed_terms(
    u: Field,
    u2: Field,
    background: Mesh,
    r: Floats,
    multiplier: Floats,
    b: Floats,
    m: Floats,
) -> MixedTerms:
    """Integrate the terms.

    `background` is u's mesh as a `Mesh`, and `r` is given at its Gauss points. `multiplier`, `b`
    and `m` are given by immersed cell.
    """
    immersed = as_mesh(u2.space.mesh)
    cell_tree(background)  # before the threads would each build it
    integrate = partial(_pair_integrals, u, u2, background, r, multiplier)
    parts = in_chunks(integrate, immersed.cell_count, chunk_size(background, immersed))
    pairs = _PairIntegrals(*map(np.concatenate, zip(*parts, strict=True)))

    def by_background_cell(values: Floats) -> Floats:
        return sums_by(pairs.background_cells, values, background.cell_count)

    covered = by_background_cell(pairs.full_residual / b[pairs.immersed_cells] ** 2)

    uncovered = np.maximum(_squared_norms(u, r) - by_background_cell(pairs.residual), 0)
    is_covered = by_background_cell(pairs.area) >= _COVERED_FRACTION * background.cell_measures
    uncovered[is_covered] = 0  # or it would be all quadrature error and rounding

    # A Q2 cell resolves u like four Q1 cells, while the multiplier is always constant on its cell.
    effective_areas = background.cell_measures[pairs.background_cells] / u.space.element.degree**2
    immersed_areas = immersed.cell_measures[pairs.immersed_cells]
    background_is_coarser = effective_areas > _COARSER_AREA_RATIO * immersed_areas
    mismatch = pairs.mismatch * m[pairs.immersed_cells] ** 2
    of_background = np.where(background_is_coarser, mismatch, 0)
    of_immersed = np.where(background_is_coarser, 0, mismatch)
    return MixedTerms(
        covered=covered,
        uncovered=uncovered,
        background_mismatch=by_background_cell(of_background),
        immersed_mismatch=sums_by(pairs.immersed_cells, of_immersed, immersed.cell_count),
    )


def _squared_norms(u: Field, r: Floats) -> Floats:
    """Integrate r^2 over each whole background cell."""
    batches = gauss_points(u.space.mesh, gauss_count(u.space))
    return np.concatenate([(batch.weights * r[batch.cells] ** 2).sum(axis=1) for batch in batches])


def _pair_integrals(
    u: Field, u2: Field, background: Mesh, r: Floats, multiplier: Floats, first: int, stop: int
) -> _PairIntegrals:
    """Intersect the immersed cells from `first` to `stop` with the background, and integrate."""
    immersed = as_mesh(u2.space.mesh)
    immersed_cells = np.arange(first, stop)
    overlap = intersect(background, immersed, candidate_pairs(background, immersed, immersed_cells))

    # Each cell's polynomials are computed once, and each pair has its row among them.
    background_cells, background_rows = np.unique(overlap.background, return_inverse=True)
    immersed_rows = overlap.immersed - first
    maps = map_coefficients(background, background_cells)
    maps2 = map_coefficients(immersed, immersed_cells)
    u_polynomials = _field_polynomials(u, background_cells)
    u2_polynomials = _field_polynomials(u2, immersed_cells)
    r_polynomials = _interpolants(r[background_cells], gauss_count(u.space))
    # The points are measured from the immersed cell's first vertex, and then from the other's.
    shifts = immersed.origins(overlap.immersed) - background.origins(overlap.background)
    pair_multipliers = multiplier[overlap.immersed]

    pair_count = len(shifts)
    area, residual, full_residual, mismatch = np.zeros((4, pair_count))
    triangles = np.arange(len(overlap.pair))
    for pairs, points, weights in overlap_points(overlap, triangles, _TRIANGLE_POINTS):
        rows = background_rows[pairs]
        rows2 = immersed_rows[pairs]
        reference = reference_coordinates(maps, rows, points + shifts[pairs, None])
        reference2 = reference_coordinates(maps2, rows2, points)
        difference = _gradients(u_polynomials, maps, rows, reference)
        difference -= _gradients(u2_polynomials, maps2, rows2, reference2)
        r_values = horner_2d(r_polynomials, rows, centred(reference))[0]

        for total, weighted in (
            (area, weights),
            (residual, weights * r_values**2),
            (full_residual, weights * (r_values - pair_multipliers[pairs, None]) ** 2),
            (mismatch, weights * (difference[0] ** 2 + difference[1] ** 2)),
        ):
            by_triangle = weighted @ np.ones(weights.shape[1])  # quicker than a sum of short rows
            total += np.bincount(pairs, by_triangle, pair_count)
    return _PairIntegrals(
        overlap.immersed, overlap.background, area, residual, full_residual, mismatch
    )


def _field_polynomials(field: Field, cells: Integers) -> Floats:
    """Return the coefficients for `horner_2d` of the field on each cell, less a constant."""
    element = field.space.element
    nodal = field.values[field.space.cell_dofs[cells]]
    size = element.highest_power + 1
    result = np.zeros((len(cells), size, size))
    result[:, *element.exponents.T] = (nodal - nodal[:, :1]) @ element.coefficients.T
    return result


def _interpolants(values: Floats, count: int) -> Floats:
    """Return the coefficients for `horner_2d`, in `centred` coordinates, of Gauss point values."""
    _, to_coefficients = interpolation(QUAD, count)
    return (values @ to_coefficients.T).reshape(-1, count, count)


def _gradients(polynomials: Floats, maps: Floats, rows: Integers, reference: Floats) -> Floats:
    """Return the physical gradients `(2, n, q)` of the polynomials `rows` at points `(n, q, 2)`."""
    slopes = horner_2d(polynomials, rows, reference)[1:]
    _apply_chain_rule(maps, rows, reference, slopes)
    return slopes


def _apply_chain_rule_numpy(
    maps: Floats, rows: Integers, reference: Floats, slopes: Floats
) -> None:
    terms = maps[rows].transpose(1, 2, 0)[..., None]
    j00, j10 = terms[1] + terms[3] * reference[..., 1]
    j01, j11 = terms[2] + terms[3] * reference[..., 0]
    scale = 1 / (j00 * j11 - j01 * j10)
    by_x, by_y = slopes.copy()
    slopes[0] = (by_x * j11 - by_y * j10) * scale
    slopes[1] = (by_y * j00 - by_x * j01) * scale


@compiled_or(_apply_chain_rule_numpy)
def _apply_chain_rule(maps: Floats, rows: Integers, reference: Floats, slopes: Floats) -> None:
    """Multiply reference derivatives `(2, n, q)` in place by J^-T, for the bilinear `maps[rows]`.

    `CellPoints` could do it too, but would build and store every Jacobian and its inverse.
    """
    for n, row in enumerate(rows):
        for q in range(reference.shape[1]):
            x, y = reference[n, q, 0], reference[n, q, 1]
            j00 = maps[row, 1, 0] + maps[row, 3, 0] * y
            j01 = maps[row, 2, 0] + maps[row, 3, 0] * x
            j10 = maps[row, 1, 1] + maps[row, 3, 1] * y
            j11 = maps[row, 2, 1] + maps[row, 3, 1] * x
            scale = 1 / (j00 * j11 - j01 * j10)
            by_x, by_y = slopes[0, n, q], slopes[1, n, q]
            slopes[0, n, q] = (by_x * j11 - by_y * j10) * scale
            slopes[1, n, q] = (by_y * j00 - by_x * j01) * scale

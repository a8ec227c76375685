"""The two terms of the estimator that involve both meshes, integrated on their intersection."""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, sums_by
from fddlm.base.compiled import compiled_or
from fddlm.base.threads import in_chunks
from fddlm.fem.assembly import gauss_count
from fddlm.fem.fields import Field
from fddlm.fem.flux_traces import gauss_to_powers
from fddlm.fem.mapping.inverse_map import map_coefficients, reference_coordinates
from fddlm.fem.mapping.locate import cell_tree
from fddlm.fem.mapping.points import gauss_points
from fddlm.mesh.mesh import Mesh, as_mesh
from fddlm.overlap.intersection.coupling import chunk_size
from fddlm.overlap.intersection.quadrature import overlap_points
from fddlm.overlap.intersection.unstructured import candidate_pairs, intersect


def _evaluate_at_once(
    polynomials: Floats, maps: Floats, rows: Integers, reference: Floats
) -> Floats:
    x, y = reference[..., 0], reference[..., 1]
    value = by_x = by_y = np.zeros_like(x)
    for by_power in polynomials[rows].transpose(1, 2, 0)[::-1, ::-1, :, None]:
        inner = inner_by_y = np.zeros_like(x)
        for coefficient in by_power:
            inner_by_y, inner = inner_by_y * y + inner, inner * y + coefficient
        by_x, by_y, value = by_x * x + value, by_y * x + inner_by_y, value * x + inner
    m = maps[rows].transpose(1, 2, 0)[..., None]
    (m00, m10), (m01, m11) = m[1] + m[3] * y, m[2] + m[3] * x
    scale = 1 / (m00 * m11 - m01 * m10)
    return np.array([value, (by_x * m11 - by_y * m10) * scale, (by_y * m00 - by_x * m01) * scale])


@compiled_or(_evaluate_at_once)
def _evaluate(polynomials: Floats, maps: Floats, rows: Integers, reference: Floats) -> Floats:
    """The value and the gradient in space of `polynomials[row, a, b]` x^a y^b."""
    result = np.empty((3, len(rows), reference.shape[1]))
    for n, row in enumerate(rows):
        for q in range(reference.shape[1]):
            x, y = reference[n, q, 0], reference[n, q, 1]
            value = by_x = by_y = 0.0
            for a in range(polynomials.shape[1] - 1, -1, -1):
                inner = inner_by_y = 0.0
                for b in range(polynomials.shape[2] - 1, -1, -1):
                    inner_by_y, inner = inner_by_y * y + inner, inner * y + polynomials[row, a, b]
                by_x, by_y, value = by_x * x + value, by_y * x + inner_by_y, value * x + inner
            m00, m01 = maps[row, 1, 0] + maps[row, 3, 0] * y, maps[row, 2, 0] + maps[row, 3, 0] * x
            m10, m11 = maps[row, 1, 1] + maps[row, 3, 1] * y, maps[row, 2, 1] + maps[row, 3, 1] * x
            scale = 1 / (m00 * m11 - m01 * m10)
            result[0, n, q] = value
            result[1, n, q] = (by_x * m11 - by_y * m10) * scale
            result[2, n, q] = (by_y * m00 - by_x * m01) * scale
    return result


def _polynomials(field: Field, cells: Integers) -> Floats:
    """The field on each cell, less a constant."""
    element, nodal = field.space.element, field.values[field.space.cell_dofs[cells]]
    result = np.zeros((len(cells), element.highest_power + 1, element.highest_power + 1))
    result[:, *element.exponents.T] = (nodal - nodal[:, :1]) @ element.coefficients.T
    return result


class MixedTerms(NamedTuple):
    """Squared norms, by background cell but for the last."""

    covered: Floats  # of (residual - multiplier) / coefficient, within the inclusions
    uncovered: Floats  # of the residual, outside them
    # Of pull grad(u - u2). A piece counts for the coarser of its two cells, the one to blame.
    background_mismatch: Floats
    immersed_mismatch: Floats


def mixed_terms(
    u: Field,
    u2: Field,
    background: Mesh,
    residual: Floats,
    multiplier: Floats,
    coefficient: Floats,
    pull: Floats,
) -> MixedTerms:
    """`residual` is given at the background's Gauss points, and what follows by immersed cell."""
    immersed, count = as_mesh(u2.space.mesh), gauss_count(u.space)
    to_powers = gauss_to_powers(count)

    def integrals(first: int, stop: int) -> tuple[Integers, Integers, Floats]:
        own = np.arange(first, stop)
        overlap = intersect(background, immersed, candidate_pairs(background, immersed, own))
        cells, rows = np.unique(overlap.background, return_inverse=True)
        maps, maps2 = map_coefficients(background, cells), map_coefficients(immersed, own)
        outer, inner = _polynomials(u, cells), _polynomials(u2, own)
        rest = to_powers @ residual[cells].reshape(-1, count, count) @ to_powers.T
        shifts = immersed.origins(overlap.immersed) - background.origins(overlap.background)
        force, sums = multiplier[overlap.immersed], np.zeros((4, len(rows)))
        for pairs, points, weights in overlap_points(overlap, np.arange(len(overlap.pair)), 3):
            row, row2 = rows[pairs], overlap.immersed[pairs] - first
            reference = reference_coordinates(maps, row, points + shifts[pairs, None])
            gap = _evaluate(outer, maps, row, reference)[1:]
            gap -= _evaluate(inner, maps2, row2, reference_coordinates(maps2, row2, points))[1:]
            r = _evaluate(rest, maps, row, reference)[0]
            terms = 1, r * r, (r - force[pairs, None]) ** 2, gap[0] ** 2 + gap[1] ** 2
            for total, term in zip(sums, terms, strict=True):
                total += np.bincount(pairs, (weights * term) @ np.ones(weights.shape[1]), len(rows))
        return overlap.immersed, overlap.background, sums

    cell_tree(background)  # before the threads would each build it
    parts = in_chunks(integrals, immersed.cell_count, chunk_size(background, immersed))
    owners, targets, sums = (np.concatenate(part, axis=-1) for part in zip(*parts, strict=True))
    area, counted, covered, mismatch = sums
    mismatch *= pull[owners] ** 2

    def by_target(values: Floats) -> Floats:
        return sums_by(targets, values, background.cell_count)

    rule = gauss_points(u.space.mesh, count)
    whole = np.concatenate([(at.weights * residual[at.cells] ** 2).sum(axis=1) for at in rule])
    # Where nothing is left uncovered, the difference would be all rounding.
    partly = by_target(area) < (1 - 1e-9) * background.cell_measures
    # The multiplier is constant on its cell, whatever the degree of u.
    resolution = background.cell_measures / u.space.element.degree**2
    outer_is_coarser = resolution[targets] > 1.001 * immersed.cell_measures[owners]
    return MixedTerms(
        by_target(covered / coefficient[owners] ** 2),
        np.where(partly, np.maximum(whole - by_target(counted), 0), 0),
        by_target(mismatch * outer_is_coarser),
        sums_by(owners, mismatch * ~outer_is_coarser, immersed.cell_count),
    )

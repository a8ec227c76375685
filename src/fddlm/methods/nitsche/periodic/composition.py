"""The volume fractions and the conductivities of the materials in a periodic cell.

They are what the bounds of `analysis/composites/bounds.py` need. The fractions are those of the
true shapes, and not of their meshes, so that the bounds hold for the composite that was meant.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, sums_by
from fddlm.fem.assembly import gauss_count
from fddlm.fem.mapping.points import CellPoints, gauss_points
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.tensors import as_tensors
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.periodic.cell_problems import CellProblems
from fddlm.overlap.regions import OUTER, VOID
from fddlm.problem.placement.inclusions import Inclusions


class Phases(NamedTuple):
    """The parts of a cell that have one conductivity each."""

    fractions: Floats  # (n,): they add up to 1
    tensors: Floats  # (n, dim, dim)


class _Quadrature(NamedTuple):
    """The conductivity at quadrature points, in flat arrays."""

    regions: Integers  # the periodic image that holds each point, or `OUTER`
    weights: Floats
    tensors: Floats


class Composition:
    """What a solved periodic cell is made of.

    Attributes
    ----------
    fractions
        The part of the cell that each inclusion takes, less the inclusions within it.
    has_resistance
        Whether any interface has a contact resistance.
    """

    def __init__(self, cell: CellProblems) -> None:
        self._cell = cell
        volumes = _net_volumes(cell.layout.immersed_domain.inclusions, cell.originals)
        self.fractions = volumes / cell.assembly.outer.given.measure
        interfaces = cell.assembly.quadratures.interfaces
        self.has_resistance = any(np.any(quadrature.resistance) for quadrature in interfaces)

    def phases(self) -> Phases:
        """List the phases: one for each mesh cell, or for each Gauss point where beta varies.

        Each void is a further phase, with the tensor 0.
        """
        cell = self._cell
        regions, weights, tensors = _conductivity_quadrature(cell.assembly)
        # Material 0 is the outer one, and material i + 1 is inclusion i with all its images.
        materials = np.append(cell.originals + 1, 0)[regions]
        true_fractions = np.append(max(1 - self.fractions.sum(), 0), self.fractions)
        discrete_volumes = sums_by(materials, weights, len(true_fractions))
        fractions = weights * (true_fractions[materials] / discrete_volumes[materials])

        voids = np.unique(cell.originals[cell.layout.cut.regions.roles == VOID])
        void_tensors = np.zeros((len(voids), *tensors.shape[1:]))
        return Phases(
            np.append(fractions, self.fractions[voids]), np.concatenate([tensors, void_tensors])
        )


def _net_volumes(images: Inclusions, originals: Integers) -> Floats:
    """Return the volume of each original inclusion, less those of the inclusions within it."""
    volumes = _true_volumes(images)
    parents = images.regions.parents
    _, first_images = np.unique(originals, return_index=True)
    nested = first_images[parents[first_images] != OUTER]
    child_volumes = sums_by(originals[parents[nested]], volumes[nested], len(first_images))
    return volumes[first_images] - child_volumes


def _true_volumes(images: Inclusions) -> Floats:
    """Return each image's whole volume, by its curve's formula or else from its mesh."""
    volumes = np.array([getattr(mesh.curve, "measure", np.nan) for mesh in images.given])
    if not np.isnan(volumes).any():
        return volumes
    batches = gauss_points(images.mesh, 4)
    cell_volumes = np.concatenate([batch.weights.sum(axis=1) for batch in batches])
    mesh_volumes = np.add.reduceat(cell_volumes, images.regions.starts[:-1])
    return np.where(np.isnan(volumes), mesh_volumes, volumes)


def _conductivity_quadrature(assembly: Assembly) -> _Quadrature:
    """Gather beta from the whole cells, the pieces of cut cells and the fitted inclusions."""
    layout, beta = assembly.layout, assembly.beta
    cut, whole, fitted = layout.cut, layout.whole, layout.fitted_cells
    dim = cut.mesh.dim
    nodes, rule = gauss_rule(cut.mesh.cell_type, gauss_count(layout.V))
    whole_weights = CellPoints(layout.V.mesh, whole, nodes[None], rule).weights
    fitted_weights = CellPoints(layout.V2.mesh, fitted, nodes[None], rule).weights
    # A piece's moment-fitted weights are not all positive. So the Gauss weights of its whole cell
    # are scaled down to its volume.
    gauss_weights = layout.piece_points.weights
    piece_weights = gauss_weights / gauss_weights.sum(axis=1)[:, None] * cut.volumes[:, None]
    parts = [
        _flatten(cut.cell_regions[whole], whole_weights, beta.cells.rows(whole), dim),
        _flatten(cut.piece_regions, piece_weights, beta.pieces.values, dim),
        _flatten(cut.regions.owners(fitted), fitted_weights, beta.inner.rows(fitted), dim),
    ]
    return _Quadrature._make(map(np.concatenate, zip(*parts, strict=True)))


def _flatten(regions: Integers, weights: Floats, beta: Floats, dim: int) -> _Quadrature:
    """Flatten arrays by (cell, point). A cell in which beta has one value becomes one point."""
    if beta.shape[1] == 1:
        weights = weights.sum(axis=1, keepdims=True)
    shape = (len(regions), weights.shape[1])
    tensors = np.broadcast_to(as_tensors(beta, dim), (*shape, dim, dim))
    return _Quadrature(
        regions=np.repeat(regions, shape[1]),
        weights=np.broadcast_to(weights, shape).ravel(),
        tensors=tensors.reshape(-1, dim, dim),
    )

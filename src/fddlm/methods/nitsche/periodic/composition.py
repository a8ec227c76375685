"""What a periodic cell is made of."""

import numpy as np

from fddlm.base.arrays import Floats, sums_by
from fddlm.fem.assembly import gauss_count
from fddlm.fem.mapping.points import CellPoints, gauss_points
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.tensors import as_tensors
from fddlm.methods.nitsche.periodic.cell_problems import CellProblems
from fddlm.overlap.regions import OUTER, VOID


class Composition:
    def __init__(self, cell: CellProblems) -> None:
        self._cell, layout = cell, cell.layout
        inclusions, self._volume = (
            layout.immersed_domain.inclusions,
            cell.assembly.outer.given.measure,
        )
        mesh, regions = inclusions.mesh, inclusions.regions
        true = np.array([getattr(m.curve, "measure", np.nan) for m in inclusions.given])
        if np.isnan(true).any():  # without a formula, the discrete shape is the truth
            cells = np.concatenate([at.weights.sum(axis=1) for at in gauss_points(mesh, 4)])
            true = np.where(np.isnan(true), np.add.reduceat(cells, regions.starts[:-1]), true)
        firsts = np.unique(cell.originals, return_index=True)[1]
        nested = firsts[regions.parents[firsts] != OUTER]
        within = sums_by(cell.originals[regions.parents[nested]], true[nested], len(firsts))
        self.fractions = (true[firsts] - within) / self._volume
        self.has_resistance = any(
            np.any(s.resistance) for s in cell.assembly.quadratures.interfaces
        )

    def materials(self) -> tuple[Floats, Floats]:
        """Shares of the cell that add up to 1, and the tensor of each. Where a coefficient varies
        there is one for each Gauss point."""
        layout, beta, kin = (
            self._cell.layout,
            self._cell.assembly.beta,
            np.append(self._cell.originals, -1),
        )
        cut, dim = layout.cut, layout.cut.mesh.dim
        nodes, rule = gauss_rule(cut.mesh.cell_type, gauss_count(layout.V))
        cells, inner = (
            CellPoints(space.mesh, own, nodes[None], rule).weights
            for space, own in ((layout.V, layout.whole), (layout.V2, layout.fitted_cells))
        )
        # A piece's own weights are not all positive.
        spread = layout.piece_points.weights / layout.piece_points.weights.sum(axis=1)[:, None]
        parts = [
            (cut.cell_regions[layout.whole], cells, beta.cells.rows(layout.whole)),
            (cut.piece_regions, spread * cut.volumes[:, None], beta.pieces.values),
            (cut.regions.owners(layout.fitted_cells), inner, beta.inner.rows(layout.fitted_cells)),
        ]
        owners, weights, tensors = [], [], []
        for regions, own, values in parts:
            own = own.sum(axis=1, keepdims=True) if values.shape[1] == 1 else own
            shape = (len(regions), own.shape[1])
            owners.append(np.repeat(kin[regions] + 1, shape[1]))
            weights.append(np.broadcast_to(own, shape).ravel())
            tensors.append(
                np.broadcast_to(as_tensors(values, dim), (*shape, dim, dim)).reshape(-1, dim, dim)
            )
        owner, shares = np.concatenate(owners), np.concatenate(weights)
        true = np.append(max(1 - self.fractions.sum(), 0), self.fractions)
        shares *= true[owner] / sums_by(owner, shares, len(true))[owner]
        voids = np.unique(kin[:-1][cut.regions.roles == VOID])
        tensors.append(np.zeros((len(voids), dim, dim)))
        return np.append(shares, self.fractions[voids]), np.concatenate(tensors)

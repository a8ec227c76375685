"""The residual error estimator, for plane quadrilaterals (docs/adaptivity.md).

Residuals are divided by beta outside the inclusions and by sqrt(beta beta2) inside. That is the
energy norm's weighting over the lesser coefficient, so the indicators are in the units of the H1
error whatever the contrast.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.threads import single_threaded_blas
from fddlm.fem.assembly import gauss_count
from fddlm.fem.fields import Field, values_on
from fddlm.fem.flux_traces import flux_traces
from fddlm.fem.mapping.points import CellPoints, FacetPoints, gauss_points
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.samples import Samples
from fddlm.mesh.cells import LINE
from fddlm.mesh.mesh import Mesh, as_mesh
from fddlm.mesh.topology import Facets
from fddlm.methods.multiplier.estimator.jumps import squared_jumps
from fddlm.methods.multiplier.estimator.mixed_terms import mixed_terms
from fddlm.results.record import Indicators

# By degree. In 1D, h^2 |residual|^2 over this is the interpolation error; for degree 1 the jumps
# say the same again, which doubles the 12.
_INTERPOLATION = {1: 24, 2: 60}


@dataclass(frozen=True)
class Estimator:
    """A discrete solution with its data. It holds no matrix and no function of the user's."""

    u: Field
    u2: Field
    multiplier: Floats  # by cell of u2's mesh
    beta: Samples
    f: Samples
    beta_inside: Samples
    f_inside: Samples
    beta2: Samples
    f2: Samples
    sides: Mapping[str, Facets]
    dirichlet: Mapping[str, Floats]  # at the Gauss points of the side
    neumann: Mapping[str, Floats]
    fixed2: Mapping[str, Facets]  # where u2 takes Dirichlet data

    def __call__(self) -> Indicators:
        background, immersed = (as_mesh(field.space.mesh) for field in (self.u, self.u2))
        with single_threaded_blas():
            residual, beta, edges = self._background_terms(background)
            inner, inside, pull = self._immersed_terms(immersed)
            mixed = mixed_terms(
                self.u, self.u2, background, residual, self.multiplier, inside, pull
            )
        outer = _squared_sizes(background) * (mixed.covered + mixed.uncovered / beta**2) + edges
        scale = _INTERPOLATION[self.u.space.element.degree]
        outer = outer / scale + mixed.background_mismatch + self._dirichlet_misfit()
        return Indicators(np.sqrt(outer), np.sqrt(inner / scale + mixed.immersed_mismatch))

    def _background_terms(self, mesh: Mesh) -> tuple[Floats, Floats, Floats]:
        """div(beta grad u) + f at the Gauss points, the mean of beta, and the edges' terms."""
        count = gauss_count(self.u.space)

        def terms(at: CellPoints) -> tuple[Floats, Floats, Floats]:
            beta = self.beta.on(at)
            divergence, normal = flux_traces(self.u, beta, at, count)
            return (
                divergence + self.f.on(at),
                normal,
                np.broadcast_to(beta.mean(axis=1), len(normal)),
            )

        parts = [terms(at) for at in gauss_points(self.u.space.mesh, count)]
        residual, normal, beta = map(np.concatenate, zip(*parts, strict=True))
        edges, weights = squared_jumps(mesh, normal, beta), gauss_rule(LINE, count)[1]
        for side in (side for side in self.sides if side not in self.dirichlet):
            facets = self.sides[side]
            misfit = normal[facets]
            if side in self.neumann:
                at = FacetPoints(mesh, facets, count)
                misfit = misfit - self.neumann[side] * at.weights / weights
            np.add.at(edges, facets.cells, (misfit / beta[facets.cells, None]) ** 2 @ weights)
        return residual, beta, edges

    def _immersed_terms(self, mesh: Mesh) -> tuple[Floats, Floats, Floats]:
        """By cell: the terms of u2 alone; the coefficient that weights them; and the weight of
        u - u2, which moves u only as far as the two coefficients differ."""
        count = gauss_count(self.u2.space)

        def terms(at: CellPoints) -> tuple[Floats, Floats, Floats, Floats]:
            beta, beta2 = self.beta_inside.on(at), self.beta2.on(at)
            divergence, normal = flux_traces(self.u2, beta2 - beta, at, count)
            load = self.f2.on(at) - self.f_inside.on(at)
            residual = divergence + self.multiplier[at.cells, None] + load
            weight = np.broadcast_to((np.sqrt(beta) * np.sqrt(beta2)).mean(axis=1), len(normal))
            pull = (abs(beta2 - beta) / np.maximum(beta, beta2)).mean(axis=1)
            volume = (at.weights * (residual / weight[:, None]) ** 2).sum(axis=1)
            return volume, normal, weight, np.broadcast_to(pull, len(normal))

        parts = [terms(at) for at in gauss_points(mesh, count)]
        volume, normal, weight, pull = map(np.concatenate, zip(*parts, strict=True))
        squares = _squared_sizes(mesh) * volume + squared_jumps(mesh, normal, weight)
        for facets in self.fixed2.values():
            normal[facets] = 0
        rim = mesh.boundary
        on_interface = (normal[rim] / weight[rim.cells, None]) ** 2 @ gauss_rule(LINE, count)[1]
        return squares + np.bincount(rim.cells, on_interface, mesh.cell_count), weight, pull

    def _dirichlet_misfit(self) -> Floats:
        """|g - u|^2 / h_E, which sees data that the boundary nodes miss."""
        mesh, count = self.u.space.mesh, gauss_count(self.u.space)
        squares = np.zeros(mesh.cell_count)
        for side, values in self.dirichlet.items():
            at = FacetPoints(mesh, self.sides[side], count)
            misfit = values - values_on(self.u, at)
            np.add.at(squares, self.sides[side].cells, misfit**2 @ gauss_rule(LINE, count)[1])
        return squares


def _squared_sizes(mesh: Mesh) -> Floats:
    """h_K^2: the mean square of the cell's edges."""
    offsets = mesh.offsets(slice(None))
    edges = offsets - np.roll(offsets, 1, axis=1)
    return np.einsum("cki,cki->c", edges, edges) / edges.shape[1]

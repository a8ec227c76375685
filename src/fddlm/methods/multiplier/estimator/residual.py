"""The residual error estimator of the paper's elements, for plane quadrilaterals.

It is an explicit residual estimator (Verfürth 2013) of the equations in `method.py`, with weights
of our own. Let |.| be the L2 norm, [.] the jump across an edge E of length h_E, and

    delta = beta2 - beta                          b = sqrt(beta beta2)
    r     = div(beta grad u) + f                  m = |delta| / max(beta, beta2)
    r2    = div(delta grad u2) + lambda + f2 - f

The squared indicator of a cell K of size h_K is the sum of these terms:

    background   h_K^2 |r / beta|^2 / C                     outside the inclusions
                 h_K^2 |(r - lambda) / b|^2 / C             inside them
                 h_E |[beta du/dn] / beta|^2 / (2 C)        on inner edges
                 h_E |(beta du/dn - data) / beta|^2 / C     on Neumann and Robin edges
                 |u - data|^2 / h_E                         on Dirichlet edges
    immersed     h_K^2 |r2 / b|^2 / C
                 h_E |[delta du2/dn] / b|^2 / (2 C)         on inner edges
                 h_E |delta du2/dn / b|^2 / C               on the interface
    either       |m grad(u - u2)|^2                         see `mixed_terms.py`

C is the `interpolation_constant`. The divisors beta and b are cell means, and an inner edge takes
the larger of its two. They are the energy norm's weights over the lesser coefficient, so the
indicators are in the units of the H1 error at any contrast. The factor m is there because u - u2
moves u only as far as the coefficients differ. Start at `Estimator.__call__`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, sums_by
from fddlm.base.threads import single_threaded_blas
from fddlm.fem.assembly import gauss_count
from fddlm.fem.fields import Field, values_on
from fddlm.fem.mapping.points import FacetPoints, gauss_points
from fddlm.fem.quadrature import gauss_rule
from fddlm.fem.residual_terms import inner_facet_pairs, interpolation_constant, squared_cell_sizes
from fddlm.fem.samples import Samples
from fddlm.mesh.cells import LINE, QUAD
from fddlm.mesh.mesh import Mesh, as_mesh
from fddlm.mesh.topology import Facets
from fddlm.methods.multiplier.discretization import Discretization
from fddlm.methods.multiplier.estimator.mixed_terms import mixed_terms
from fddlm.methods.multiplier.estimator.piola_flux import outward_fluxes, piola_flux, segment_fluxes
from fddlm.results.record import Indicators


class _BackgroundTerms(NamedTuple):
    """What u alone gives, by background cell."""

    r: Floats  # at the Gauss points
    beta: Floats
    edge_terms: Floats  # of the inner, Neumann and Robin edges, times C


class _ImmersedTerms(NamedTuple):
    """What u2 and lambda give, by immersed cell."""

    squares: Floats  # the sum of the three terms, times C
    b: Floats
    m: Floats


@dataclass(frozen=True)
class Estimator:
    """A discrete solution with its data. Calling it computes the indicators.

    A `Solution` keeps it until they are asked for, so it holds no matrix and no user's function.
    """

    u: Field
    u2: Field
    multiplier: Floats  # lambda, by immersed cell
    beta: Samples
    f: Samples
    beta_inside: Samples  # beta on the immersed mesh
    f_inside: Samples
    beta2: Samples
    f2: Samples
    sides: Mapping[str, Facets]
    dirichlet: Mapping[str, Floats]  # by side, the data at its Gauss points
    neumann: Mapping[str, Floats]  # the same for beta du/dn, on Robin sides too
    dirichlet_facets2: Mapping[str, Facets]  # where u2 takes Dirichlet data

    @classmethod
    def of(
        cls, discretization: Discretization, u: Field, u2: Field, multiplier: Floats
    ) -> "Estimator":
        """Collect what the indicators of a solution will need."""
        background = discretization.background
        if background.mesh.cell_type is not QUAD:
            name = background.mesh.cell_type.name
            raise ValueError(f"the paper's estimator is for quadrilaterals, not for {name} cells")
        side_values = background.side_values(background.sides)
        neumann = {side: side_values[side] for side in background.neumann}
        return cls(
            u=u,
            u2=u2,
            multiplier=multiplier,
            beta=background.beta_samples,
            f=background.f_samples,
            beta_inside=discretization.beta_inside,
            f_inside=discretization.f_inside,
            beta2=discretization.beta2_samples,
            f2=discretization.f2_samples,
            sides=background.sides,
            dirichlet={side: side_values[side] for side in background.dirichlet},
            neumann=neumann | background.robin.densities(u),
            dirichlet_facets2=discretization.dirichlet_facets,
        )

    def __call__(self) -> Indicators:
        background = as_mesh(self.u.space.mesh)
        with single_threaded_blas():
            outer = self._background_terms(background)
            inner = self._immersed_terms(as_mesh(self.u2.space.mesh))
            mixed = mixed_terms(
                self.u, self.u2, background, outer.r, self.multiplier, inner.b, inner.m
            )
        C = interpolation_constant(self.u.space.element.degree)
        squared_sizes = squared_cell_sizes(self.u.space.mesh, slice(None))
        cell_terms = squared_sizes * (mixed.covered + mixed.uncovered / outer.beta**2)
        background_squares = (cell_terms + outer.edge_terms) / C
        background_squares += mixed.background_mismatch
        background_squares += self._dirichlet_terms()
        immersed_squares = inner.squares / C + mixed.immersed_mismatch
        return Indicators(np.sqrt(background_squares), np.sqrt(immersed_squares))

    def _background_terms(self, mesh: Mesh) -> _BackgroundTerms:
        """Compute the terms of u alone. `mesh` is the background as a `Mesh`."""
        count = gauss_count(self.u.space)
        pulled_back = np.empty((mesh.cell_count, 2 * count**2))
        r = np.empty((mesh.cell_count, count**2))
        mean_beta = np.empty(mesh.cell_count)
        for batch in gauss_points(self.u.space.mesh, count):
            beta = self.beta.on(batch)
            flux = piola_flux(self.u, beta, batch, count)
            pulled_back[batch.cells] = flux.pulled_back
            r[batch.cells] = flux.divergence + self.f.on(batch)
            mean_beta[batch.cells] = beta.mean(axis=1)

        edge_terms = _jump_terms(mesh, pulled_back, mean_beta, count)
        _, rule = gauss_rule(LINE, count)
        for side, edges in self.sides.items():
            if side in self.dirichlet:
                continue
            misfits = outward_fluxes(pulled_back, edges, count)
            if side in self.neumann:  # a side without data is insulated
                lengths = FacetPoints(mesh, edges, count).weights / rule
                misfits -= self.neumann[side] * lengths
            np.add.at(edge_terms, edges.cells, _mean_squares(misfits, mean_beta[edges.cells]))
        return _BackgroundTerms(r, mean_beta, edge_terms)

    def _immersed_terms(self, mesh: Mesh) -> _ImmersedTerms:
        """Compute the terms of u2 and lambda, and the weights b and m."""
        count = gauss_count(self.u2.space)
        pulled_back = np.empty((mesh.cell_count, 2 * count**2))
        residual_norms, b, m = np.empty((3, mesh.cell_count))
        for batch in gauss_points(mesh, count):
            cells = batch.cells
            beta = self.beta_inside.on(batch)
            beta2 = self.beta2.on(batch)
            delta = beta2 - beta
            b[cells] = (np.sqrt(beta) * np.sqrt(beta2)).mean(axis=1)
            m[cells] = (abs(delta) / np.maximum(beta, beta2)).mean(axis=1)
            flux = piola_flux(self.u2, delta, batch, count)
            pulled_back[cells] = flux.pulled_back
            load = self.f2.on(batch) - self.f_inside.on(batch)
            r2 = flux.divergence + self.multiplier[cells, None] + load
            residual_norms[cells] = (batch.weights * (r2 / b[cells, None]) ** 2).sum(axis=1)

        squares = squared_cell_sizes(mesh, slice(None)) * residual_norms
        squares += _jump_terms(mesh, pulled_back, b, count)
        interface = self._interface(mesh)
        fluxes = outward_fluxes(pulled_back, interface, count)
        np.add.at(squares, interface.cells, _mean_squares(fluxes, b[interface.cells]))
        return _ImmersedTerms(squares, b, m)

    def _interface(self, mesh: Mesh) -> Facets:
        """Return the boundary edges of the immersed mesh where u2 has no Dirichlet data."""
        is_free = np.ones(len(mesh.boundary.cells), dtype=bool)
        for edges in self.dirichlet_facets2.values():
            is_free &= ~np.isin(mesh.boundary.keys, edges.keys)
        return mesh.boundary.select(is_free)

    def _dirichlet_terms(self) -> Floats:
        """Return |u - data|^2 / h_E by background cell. It sees data that the nodes miss."""
        mesh = self.u.space.mesh
        count = gauss_count(self.u.space)
        _, rule = gauss_rule(LINE, count)
        squares = np.zeros(mesh.cell_count)
        for side, data in self.dirichlet.items():
            edges = self.sides[side]
            misfits = data - values_on(self.u, FacetPoints(mesh, edges, count))
            np.add.at(squares, edges.cells, misfits**2 @ rule)
        return squares


def _jump_terms(mesh: Mesh, pulled_back: Floats, divisors: Floats, count: int) -> Floats:
    """Return the sum of h_E |[q . n] / divisor|^2 / 2 over the inner edges of each cell."""
    pairs = inner_facet_pairs(mesh)
    cells = pairs.facets.cells
    jumps = outward_fluxes(pulled_back, pairs.facets, count)
    jumps -= segment_fluxes(
        pulled_back, pairs.neighbours, pairs.placements, pairs.neighbour_corners, count
    )
    halves = _mean_squares(jumps, np.maximum(divisors[cells], divisors[pairs.neighbours])) / 2
    cell_count = mesh.cell_count
    return sums_by(cells, halves, cell_count) + sums_by(pairs.neighbours, halves, cell_count)


def _mean_squares(fluxes: Floats, divisors: Floats) -> Floats:
    """Return h_E |q . n / divisor|^2 for each edge, from h_E q . n at its Gauss points."""
    _, rule = gauss_rule(LINE, fluxes.shape[1])
    scaled = fluxes / divisors[:, None]
    return np.square(scaled, out=scaled) @ rule

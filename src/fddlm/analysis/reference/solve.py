"""Compute a reference solution for the load f = f2 = 1, with a guaranteed bound on its error.

Two scalar problems are solved in the same space Q_p:

1. u_h is the conforming solution.
2. The flux sigma = -(x, y)/2 + curl psi balances the load exactly, for any stream function psi.
   psi is chosen to bring it closest to beta grad u_h, in the norm weighted by 1/beta.

By the identity of Prager and Synge (1947), that distance squared is the sum of the squared energy
errors of u_h and of sigma. So it bounds both. Start at `solve_reference`.
"""

from dataclasses import dataclass

import numpy as np

from fddlm.analysis.reference.charts import Chart
from fddlm.analysis.reference.space import ChartPoints, ChartSpace
from fddlm.base.arrays import Floats
from fddlm.fem.data import Datum


@dataclass(frozen=True)
class Reference:
    """A reference solution with its bounds."""

    u: Floats  # on the lattice of nodes
    psi: Floats  # likewise
    unknowns: int  # of u_h; psi has as many
    integral: float  # of u_h
    energy_bound: float  # on the energy norm of u - u_h
    error_bound: float  # on its H1 seminorm


def solve_reference(
    chart: Chart, degree: int, beta: float, beta2: float, dirichlet: Datum
) -> Reference:
    """Solve in Q_degree on a chart, with constant coefficients and the values `dirichlet`."""
    space = ChartSpace(chart, degree)
    coefficient = np.where(chart.inside, beta2, beta).ravel().astype(float)
    boundary = np.unique(chart.boundary_nodes(space.lattice))

    def unit_loads(batch: ChartPoints) -> Floats:
        return batch.weights @ space.values

    u = space.solve(coefficient, unit_loads, boundary, dirichlet(space.node_points(boundary)))

    def misfit_without_psi(batch: ChartPoints) -> Floats:
        """Return grad u_h - sigma / beta, for psi = 0."""
        return space.gradients(u, batch) + batch.points / 2 / coefficient[batch.cells, None, None]

    def psi_loads(batch: ChartPoints) -> Floats:
        """Return (misfit, curl v), which is (the misfit turned the other way, grad v)."""
        return space.gradient_loads(-_turned_clockwise(misfit_without_psi(batch)), batch)

    # psi is determined only up to a constant, so it is fixed at one node.
    psi = space.solve(1 / coefficient, psi_loads, boundary[:1], np.zeros(1))

    integral = 0.0
    squared_bound = 0.0
    for batch in space.batches():
        cell_beta = coefficient[batch.cells, None]
        curl_psi = _turned_clockwise(space.gradients(psi, batch))
        misfit = misfit_without_psi(batch) - curl_psi / cell_beta[..., None]
        squared_bound += np.sum(batch.weights * cell_beta * (misfit**2).sum(axis=-1))
        integral += np.sum(unit_loads(batch) * u[space.cell_dofs[batch.cells]])

    keeps_its_number = space.lattice.ravel() == np.arange(space.size)  # the others were merged
    return Reference(
        u=u[space.lattice],
        psi=psi[space.lattice],
        unknowns=int(np.count_nonzero(keeps_its_number)),
        integral=float(integral),
        energy_bound=float(np.sqrt(squared_bound)),
        error_bound=float(np.sqrt(squared_bound / min(beta, beta2))),
    )


def _turned_clockwise(vectors: Floats) -> Floats:
    """Turn vectors `(..., 2)` by a right angle, which takes a gradient to the curl."""
    return vectors[..., ::-1] * (1, -1)

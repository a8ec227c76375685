"""The constants of the discrete trace inequality, which set Nitsche's penalty.

The form is positive definite if its penalty is large enough for the fluxes on the interface. So
each cell of an inclusion's mesh, and each *piece* (a connected part of a cut background cell),
needs the least C with

    F(v) <= C E(v)    for all its finite element functions v,

where F(v) is the integral of beta (dv/dn)^2 over its part of the interface and of weakly imposed
boundaries, and E(v) is its energy. C is the largest eigenvalue of F against E, a small dense
problem (Griebel and Schweitzer 2003; Embar, Dolbow and Harari 2010). It is of the order 1 / h on a
whole cell of size h, and 1 / d on a sliver of width d.

On an interface, the penalty follows the lesser of C beta on its two sides, and that side also gives
the flux (`form.parameters`). So a huge C on one side does no harm there. A weakly imposed boundary
has only one side, and its penalty grows with C.

In a narrow gap between two inclusions, a sliver has no large neighbour and so no ghost penalty.
Some functions then have an energy that is lost in rounding, and the matrix could be indefinite. So
the eigenvalues of E are raised to a *floor*, and the same amount is added to the stiffness matrix.
This is the local eigenvalue stabilization of Loehnert (2014). The floors are shares of the `scale`,
the mean diagonal entry of the whole cell's stiffness matrix. With eps = 2.2e-16, there are three:

1. E comes from a moment-fitted rule on the whole cell, so its error is a multiple of eps * scale
   however thin the piece is. `_ENERGY_FLOOR` lies well above that.
2. The penalty is added to the same matrix entries as E. Its entries are about C h * scale, with an
   error of eps times that. So E must also exceed `_PENALTY_FLOOR` * C h * scale. This floor has a
   limit: a floor of x makes C h at most about 1 / x, so no x above sqrt(`_PENALTY_FLOOR`) is
   needed.
3. Where the second floor is the higher, `_NONLINEAR_FACTOR` times it is added to the energy of the
   part of a function that is not linear. The heat through a gap is carried by the function that is
   linear across it. The others can be made stiffer without changing that, and then amplify rounding
   less.

A floor that is too low lets rounding in, and one that is too high makes a gap conduct better than
it should. The argument gives each floor's form and order, and the comments below what fixes its
value.
"""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.threads import in_chunks
from fddlm.methods.nitsche.traces import CellSet, FacetQuadrature, add_products

# Two sets of problems bound these, with gaps from 1e-11 to 1e-4 of the domain's size:
# - layers in series (test_positions.py), and the relative *error* of the flux through them;
# - a block near Dirichlet sides (test_trace_constants.py), and the *imbalance* of fluxes and load.
#
# 45,000 eps. With no floor the matrix of the layers is indefinite. Their greatest error, 3e-6, is
# the same from 1e-13 to 1e-9, and grows to 7e-5 at 1e-7.
_ENERGY_FLOOR = 1e-11
# 90 eps. The layers' error grows in proportion to it. The block's imbalance is 3e-8 with it, 4e-7
# with a hundredth of it, and 1e-5 with none.
_PENALTY_FLOOR = 2e-14
# With a factor of 0 the block's imbalance is 3e-7. The layers' error is the same from 50 to 50,000.
_NONLINEAR_FACTOR = 500
ROWS_PER_TASK = 1000  # of small dense problems: enough to pay for a thread


class TraceConstants(NamedTuple):
    """The result for some cells or pieces."""

    constants: Floats
    corrections: Floats  # the matrices that lift the energies to their floors


def mean_diagonals(matrices: Floats) -> Floats:
    """Return the scale of each stiffness matrix."""
    return np.asarray(np.einsum("cii->c", matrices) / matrices.shape[1])


def flux_matrices(
    cell_set: CellSet, quadratures: Iterable[FacetQuadrature]
) -> tuple[Integers, Floats]:
    """Return the rows of a cell set that border the quadratures, and the matrix of F for each."""
    sides = [
        (quadrature.weights, trace)
        for quadrature in quadratures
        for trace in quadrature.traces
        if trace.cell_set is cell_set
    ]
    size = cell_set.dofs.shape[1]

    def of_one_side(index: int, stop: int) -> tuple[Integers, Floats]:  # in chunks of one
        weights, trace = sides[index]
        distinct_rows, groups = np.unique(trace.rows, return_inverse=True)
        _, fluxes = trace.basis()
        fluxes = fluxes * np.sqrt(weights / trace.beta)[..., None]  # they were beta dv/dn
        matrices = np.zeros((len(distinct_rows), size, size))
        add_products(groups, fluxes, fluxes, matrices)
        return distinct_rows, matrices

    rows = np.unique(np.concatenate([np.zeros(0, int), *(trace.rows for _, trace in sides)]))
    total = np.zeros((len(rows), size, size))
    for distinct_rows, matrices in in_chunks(of_one_side, len(sides), 1):
        total[np.searchsorted(rows, distinct_rows)] += matrices
    return rows, total


def trace_constants(
    F: Floats, E: Floats, scales: Floats, floors: Floats | float = _ENERGY_FLOOR
) -> TraceConstants:
    """Solve the eigenproblem of each cell or piece, with E raised to `floors` times `scales`."""
    least_eigenvalues = floors * scales

    def solve(first: int, stop: int) -> TraceConstants:
        rows = slice(first, stop)
        # Both forms vanish for a constant. A rank-one term gives it the eigenvalue `scale` in E.
        eigenvalues, modes = np.linalg.eigh(E[rows] + scales[rows, None, None] / E.shape[1])
        # A negative eigenvalue is an error of quadrature, and shows how large those errors are.
        raised = np.maximum(abs(eigenvalues), least_eigenvalues[rows, None])
        unit_modes = modes / np.sqrt(raised)[:, None]  # in this basis E is the identity
        quotients = np.linalg.eigvalsh(unit_modes.swapaxes(1, 2) @ F[rows] @ unit_modes)
        corrections = (modes * (raised - eigenvalues)[:, None]) @ modes.swapaxes(1, 2)
        return TraceConstants(quotients[:, -1], corrections)

    chunks = in_chunks(solve, len(F), ROWS_PER_TASK) or [solve(0, 0)]
    return TraceConstants(
        np.concatenate([chunk.constants for chunk in chunks]),
        np.concatenate([chunk.corrections for chunk in chunks]),
    )


def piece_trace_constants(
    F: Floats,
    E: Floats,
    scales: Floats,
    cell_sizes: Floats,
    limits: Floats,
    nonlinear_part: Callable[[Integers], Floats],
) -> TraceConstants:
    """Solve the eigenproblems of pieces, with all three floors.

    `limits` has for each piece the C past which its other side sets the penalty, so that a greater
    C no longer raises it. It is infinite on a weakly imposed boundary, which has no other side.
    `nonlinear_part(indices)` gives for some of the pieces the symmetric projection that removes
    from nodal values their linear least-squares fit.
    """
    constants, corrections = trace_constants(F, E, scales)  # the first floor

    floors = _PENALTY_FLOOR * np.minimum(constants, limits) * cell_sizes  # the second
    floors = np.minimum(floors, np.sqrt(_PENALTY_FLOOR))
    thin = np.flatnonzero(floors > _ENERGY_FLOOR)
    if len(thin) == 0:
        return TraceConstants(constants, corrections)

    nonlinear_floors = _NONLINEAR_FACTOR * floors[thin] * scales[thin]  # the third
    stiffening = nonlinear_part(thin) * nonlinear_floors[:, None, None]
    raised = trace_constants(F[thin], E[thin] + stiffening, scales[thin], floors[thin])
    corrections[thin] = raised.corrections + stiffening
    # More energy lowers C. On a boundary that is wanted, as it lowers the penalty. On an interface
    # the greater C is kept, so that the form goes on taking the flux from the other side.
    is_on_boundary = np.isinf(limits[thin])
    greater = np.maximum(raised.constants, constants[thin])
    constants[thin] = np.where(is_on_boundary, raised.constants, greater)
    return TraceConstants(constants, corrections)

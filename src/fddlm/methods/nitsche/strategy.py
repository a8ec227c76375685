"""The choice of a solver for the positive definite system of Nitsche's method.

Start at `LinearSolver`. `_attempts` lists the solvers to try, and `solvers/fallback.py` goes
through them. With solver="auto" a small system is factored and a large one goes to conjugate
gradients, and each stands in for the other if it fails.

The iteration is preconditioned by multigrid, whose smoother cannot handle the unknowns of the
*pieces*, the connected components of what is left of the cut cells. Those are solved for exactly,
in Schwarz blocks.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers
from fddlm.fem.coarsening import degree_prolongation, vertex_interpolation
from fddlm.fem.spaces import Constraints
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.connectivity import weakly_coupled_parts
from fddlm.methods.nitsche.layout import DofLayout
from fddlm.solvers.definite import DefiniteCG, DefiniteDirect, DefiniteSystem, DeflatedSolver
from fddlm.solvers.fallback import Attempt, Failure, FallbackSolver
from fddlm.solvers.iterative_refinement import Corrector, Refined

# By dimension, the unknowns up to which a factor is the quicker for one right-hand side. That is
# where `python -m benchmarks --only choice` finds both solvers equally quick.
MOST_FACTORED = {2: 400_000, 3: 12_000}
# The same where the factor has an advantage, as with many right-hand sides: up to about 1.5 GB.
_MOST_FACTORED_IF_FAVOURED = {2: 1_000_000, 3: 100_000}
# The pieces for each whole cell from which a 2D factor is favoured, as on the benchmark's fibres.
_MANY_PIECES = 0.1
# The limits on the steps, with and without a factor to fall back on. A 2D solve takes about 20,
# so they only end an iteration that is in trouble. Not tuned.
_TRIAL_STEPS = 300
_MOST_STEPS = 5000
# The relative correction that refinement accepts once it stops shrinking. It is what rounding
# leaves with a gap of 1e-5 cells at a contrast of 1e6.
_ACCEPTED_CHANGE = 1e-5
# By dimension, about the most unknowns in a Schwarz block. In a dense 3D composite the pieces fill
# the box, and one factor of all would take most of the time.
_SCHWARZ_BLOCK_SIZE = {2: np.inf, 3: 3000}


class LinearSolver:
    """A matrix with its factor or its multigrid, for any number of right-hand sides.

    `matrix` is on the unknowns of `assembly`, `row_sums` are its true row sums, and `fixed` are the
    constraints. `solver` is "auto", "direct" or "iterative". `repeated` says that there will be
    many right-hand sides, as in a transient. The set-up is left to the first solve.
    """

    def __init__(
        self,
        assembly: Assembly,
        matrix: csr_array,
        row_sums: Floats,
        fixed: Constraints,
        solver: str,
        repeated: bool = False,
    ) -> None:
        layout = assembly.layout
        free = np.flatnonzero(fixed.free)
        system = DefiniteSystem(
            matrix=matrix,
            row_sums=row_sums,
            basis=fixed.basis,
            physical_dofs=layout.physical_dofs,
            points=lambda unknowns: layout.node_points(free[unknowns]),
            parts=weakly_coupled_parts(assembly, fixed),
        )
        attempts = _attempts(
            solver,
            is_large=len(free) > _most_factored(layout, repeated),
            build_factor=partial(_direct_solver, system),
            build_iteration=partial(_iterative_solver, system, layout, fixed),
        )
        remedy = "lower the contrast, or change the mesh sizes"
        self._fallback = FallbackSolver(system, attempts, remedy, _ACCEPTED_CHANGE)

    def solve(self, rhs: Floats, start: Floats) -> Refined[Floats]:
        """Solve for a right-hand side, from a `start` that meets the constraints."""
        return self._fallback.solve(rhs, start)


def _most_factored(layout: DofLayout, repeated: bool) -> int:
    """Return the number of free unknowns up to which "auto" starts with a factor."""
    dim = layout.cut.mesh.dim
    has_many_pieces = dim == 2 and layout.cut.piece_count > _MANY_PIECES * len(layout.whole)
    if repeated or has_many_pieces:
        return _MOST_FACTORED_IF_FAVOURED[dim]
    return MOST_FACTORED[dim]


def _attempts(
    solver: str,
    is_large: bool,
    build_factor: Callable[[], Corrector],
    build_iteration: Callable[[int], Corrector],
) -> list[Attempt]:
    """List the solvers to try, in order. `build_iteration` takes the limit on the steps."""
    if solver == "iterative":
        return [Attempt("iterative", partial(build_iteration, _MOST_STEPS))]
    factor = Attempt("direct", build_factor, after=Failure.ITERATION)
    if solver == "direct":
        return [factor]
    iteration = Attempt("iterative", partial(build_iteration, _TRIAL_STEPS), after=Failure.MEMORY)
    if is_large:
        return [iteration, factor]
    # If the iteration fails too, memory is asked for once more, and its lack is what is reported.
    return [factor, iteration, factor]


def _direct_solver(system: DefiniteSystem) -> Corrector:
    return _deflated_if_needed(system, DefiniteDirect(system))


def _iterative_solver(
    system: DefiniteSystem, layout: DofLayout, fixed: Constraints, limit: int
) -> Corrector:
    iteration = DefiniteCG(
        system, _prolongations(layout, fixed), _schwarz_blocks(layout, fixed), limit
    )
    return _deflated_if_needed(system, iteration)


def _deflated_if_needed(system: DefiniteSystem, solver: Corrector) -> Corrector:
    return solver if system.deflation is None else DeflatedSolver(system, solver)


def _prolongations(layout: DofLayout, fixed: Constraints) -> list[csr_array]:
    """Return the multigrid's first level, from second to first order, if there is one."""
    if layout.V.element.degree != 2:
        return []
    background_dofs = np.concatenate([layout.whole_dofs, layout.piece_dofs])
    immersed_dofs = layout.inner_dofs[layout.fitted_cells]
    spaces = (layout.V.element, background_dofs), (layout.V2.element, immersed_dofs)
    return [degree_prolongation(vertex_interpolation(spaces, layout.size), fixed)]


def _schwarz_blocks(layout: DofLayout, fixed: Constraints) -> list[Integers]:
    """Return the free unknowns of each cluster of neighbouring pieces."""
    cut = layout.cut
    dim = cut.mesh.dim
    unknowns_per_piece = layout.V.element.degree**dim
    most_pieces = _SCHWARZ_BLOCK_SIZE[dim] / unknowns_per_piece
    blocks = []
    for pieces in _clusters(np.arange(cut.piece_count), cut.centroids, most_pieces):
        dofs = np.unique(layout.piece_dofs[pieces])
        blocks.append(np.unique(fixed.basis[dofs].indices))
    return blocks


def _clusters(members: Integers, points: Floats, most: float) -> list[Integers]:
    """Split `members` into sets of at most `most`, by recursive bisection of their `points`."""
    if len(members) <= most:
        return [members]
    longest_axis = np.ptp(points[members], axis=0).argmax()
    order = np.argsort(points[members, longest_axis], kind="stable")
    lower, upper = np.array_split(members[order], 2)
    return _clusters(lower, points, most) + _clusters(upper, points, most)

"""Time steps for capacity du/dt - div(beta grad u) = f, by the method of lines.

Nitsche's method in space gives the system M du/dt + A u = F, in which M, A and F may all depend on
time. It is integrated by the SDIRK method of Alexander (1977), stated in `sdirk.py`. Each of its
two stages is a backward Euler step of length gamma dt from a known vector `base`:

    (M / (gamma dt) + A) U = F + M base / (gamma dt),        k = (U - base) / (gamma dt)

The first stage starts from base = u, and the second from base = u + (1 - gamma) dt k. The second U
is the new u. Both stages and all steps of equal length have the same matrix, so they share its
factor or its multigrid hierarchy.

Start at `Stepper`: `start` projects the initial values, `advance` takes steps, and `solution` makes
a `Solution` of a `State`. The steps themselves are chosen in `analysis/transient/`.
"""

import dataclasses
from collections.abc import Sequence
from functools import partial
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.base.progress import Stopwatch
from fddlm.base.threads import single_threaded_blas
from fddlm.fem.spaces import Constraints
from fddlm.fem.tensors import mean_eigenvalue
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.methods.background import Background
from fddlm.methods.diagnostics.data_oscillation import DataRole
from fddlm.methods.diagnostics.transient_checks import TransientChecks
from fddlm.methods.immersed_domain import ImmersedDomain
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.estimator.residual import Storage
from fddlm.methods.nitsche.layout import DofLayout, Sampled
from fddlm.methods.nitsche.loads import Loads
from fddlm.methods.nitsche.outcome import as_solution
from fddlm.methods.nitsche.strategy import LinearSolver
from fddlm.methods.nitsche.transient.boundary_layers import LayerCheck
from fddlm.methods.nitsche.transient.initial_fluxes import initial_fluxes
from fddlm.methods.nitsche.transient.initial_values import (
    InitialValues,
    projection_load,
    restart_vector,
)
from fddlm.methods.nitsche.transient.sdirk import Stage, TimeInterval, equal_steps
from fddlm.problem.schemes import Scheme
from fddlm.problem.statement import Problem, by_inclusion, outer_datum
from fddlm.problem.time_dependence import EvaluationTimes, TimeDependentProblem
from fddlm.results.solution import Solution
from fddlm.solvers.iterative_refinement import Refined

# Solvers are cached for at least this many step lengths: step doubling uses two and tries a third.
_MIN_CACHED_SOLVERS = 3
# A duty cycle has two or more lengths of interval, so small problems cache up to this many.
_MAX_CACHED_SOLVERS = 16
# Beyond the minimum, their unknowns may add up to this many, which limits the memory.
_MAX_CACHED_UNKNOWNS = 100_000
# The projection of the initial values is a backward Euler step of this length, relative to the
# time in which heat crosses a cell of the fastest material. It is short enough to change nothing.
_PROJECTION_STEP = 1e-8
# The ghost penalty enters the mass matrix multiplied by this part of the time in which heat crosses
# the cut cell. The value is a choice, which no analysis fixes.
_GHOST_MASS_FACTOR = 0.05


class _Operators:
    """The matrices M and A for one set of coefficients, and the solvers that were built of them."""

    def __init__(self, layout: DofLayout, outer: Background) -> None:
        self.assembly = Assembly(layout, outer)
        outer_capacity = outer_datum(outer.problem, "capacity")
        inner_capacities = by_inclusion(outer.problem, "capacity2", len(layout.cut.regions.roles))
        self.capacity = layout.sample(outer_capacity, inner_capacities, positive=True)
        self.mass_row_sums = layout.load(self.capacity)
        self.mass: csr_array = layout.mass(self.capacity) + _ghost_mass(
            self.assembly, self.capacity
        )
        self.solvers: dict[float, LinearSolver] = {}  # by gamma dt, the most recently used last


def _ghost_mass(assembly: Assembly, capacity: Sampled) -> csr_array:
    """Return the ghost penalty of the mass matrix.

    A small piece of a cut cell has next to no mass, just as it has next to no stiffness. So the
    stiffness matrix's penalty is added, multiplied by a time. It vanishes on constants, and so
    changes no heat content.
    """
    layout, ghost = assembly.layout, assembly.ghost
    mean_capacity = capacity.pieces.values.mean(axis=1)
    mean_beta = mean_eigenvalue(assembly.beta.pieces.values).mean(axis=1)
    cell_measures = np.broadcast_to(layout.piece_points.weights.sum(axis=1), len(mean_capacity))
    diffusion_times = mean_capacity / mean_beta * cell_measures ** (2 / layout.cut.mesh.dim)
    factors = _GHOST_MASS_FACTOR * diffusion_times[ghost.pieces, None, None]
    return layout.matrix([(ghost.dofs, factors * ghost.matrices)])


class State(NamedTuple):
    """The discrete solution at one time, with the loads and the matrices that it was solved for."""

    time: float
    result: Refined[Floats]  # its `x` has the unknowns of u
    rate: Floats  # the unknowns of du/dt
    loads: Loads
    operators: _Operators


class Stepper:
    """The discretization of a transient problem, on meshes that stay the same throughout.

    It holds no current solution, so a caller may advance from the same `State` several times.
    """

    def __init__(
        self, problem: Problem, background: AnyMesh, meshes: Sequence[Mesh], scheme: Scheme
    ) -> None:
        self.timed_problem = TimeDependentProblem(problem, background.dim)
        self._watch = Stopwatch()
        self._has_constant_matrices = not any(self.timed_problem.enters_matrix)
        self._layer_check = LayerCheck()
        self._start_is_projected = True

        at_start = self.timed_problem.all_at(0.0)
        with self._watch.phase("checks"):
            first_problem = self.timed_problem.problem_at(at_start)
            self._outer = Background(first_problem, background, scheme, steady=False)
            immersed_domain = ImmersedDomain(self._outer, meshes)
        with self._watch.phase("coupling"), single_threaded_blas():
            self.layout = DofLayout(immersed_domain)
        with self._watch.phase("assembly"), single_threaded_blas():
            # These three are the last system that was assembled, and the data that it came from.
            self._operators = _Operators(self.layout, self._outer)
            self._loads = Loads(self._operators.assembly, self._outer)
            if self.timed_problem.data:
                assemble = partial(self._assemble, with_matrices=not self._has_constant_matrices)
                self.timed_problem.record_points(assemble)
            self._data_values = self._evaluate_data(at_start)

        self.checks = TransientChecks(immersed_domain.inclusions)
        self.checks.check_interval(-np.inf, lambda: self._outer)  # the data at t = 0 itself
        affordable = _MAX_CACHED_UNKNOWNS // self.layout.size
        self._solver_cache_size = min(max(affordable, _MIN_CACHED_SOLVERS), _MAX_CACHED_SOLVERS)

    def background_at(self, time: float) -> Background:
        """Return the background with the problem's data at a time."""
        return self._outer.restated(self.timed_problem.problem_at(self.timed_problem.all_at(time)))

    def start(self, initial: InitialValues) -> State:
        """Project the initial values in L2, weighted by the capacity, which keeps their heat.

        The projection is a very short backward Euler step. Unlike M alone, its matrix is definite
        even where the capacity is zero.
        """
        operators, loads = self._system_at(self.timed_problem.all_at(0.0))
        copied = None if initial.restart is None else restart_vector(self.layout, initial.restart)
        self._start_is_projected = copied is None
        if copied is None:
            heat = projection_load(self.layout, operators.capacity, initial)
        else:
            heat = operators.mass @ copied
        self._check_capacity_and_initial_values(initial)

        masses = operators.mass.diagonal()
        has_mass = masses > 0
        measured = self.layout.physical_dofs & has_mass
        diffusion_times = masses[measured] / operators.assembly.conduction.diagonal()[measured]
        step = _PROJECTION_STEP * diffusion_times.min()

        # The Dirichlet data do not act yet, except on a material without capacity.
        is_free = loads.fixed.free | (self.layout.active & has_mass)
        prescribed = np.where(is_free, np.nan, loads.fixed.offset)
        constraints = Constraints.prescribing(prescribed, self.layout.constraint_matrix)
        with self._watch.phase("solve"):
            with single_threaded_blas():
                solver = self._new_solver(operators, step, constraints)
            result = solver.solve(loads.rhs + heat / step, constraints.offset)
        return State(0.0, result, np.zeros_like(heat), loads, operators)

    def advance(self, state: State, interval: TimeInterval, step_count: int) -> State:
        """Cross an interval in `step_count` equal steps, from the `state` at its start."""
        if self.timed_problem.data:
            self.checks.check_interval(interval.begin, lambda: self.background_at(interval.middle))
        with self._watch.phase("solve"):
            for first, second in equal_steps(interval, step_count, len(self.timed_problem.data)):
                gamma_dt = second.weight
                u = state.result.x
                first_rate = self._solve_stage(first, gamma_dt, base=u).rate
                state = self._solve_stage(second, gamma_dt, base=u + first.weight * first_rate)
        return state

    def solution(self, state: State) -> Solution:
        """Make the `Solution` of a state, with the warnings of all checks so far."""
        operators = state.operators
        seconds = dict(self._watch.seconds)
        storage = Storage(operators.capacity, state.rate)
        solution = as_solution(operators.assembly, state.loads, state.result, seconds, storage)
        if state.time > 0:
            self.checks.check_solution(state.loads.outer, solution)
        info = dataclasses.replace(solution.info, warnings=self.checks.warnings)
        return dataclasses.replace(solution, time=state.time, info=info)

    def initial_solution(self, state: State, initial: InitialValues) -> tuple[Solution, str | None]:
        """Return the solution at t = 0, and the text of a warning if a flux is infinite then."""
        solution = self.solution(state)
        u_range = np.ptp(state.result.x[self.layout.physical_dofs])
        fluxes, mismatches = initial_fluxes(state.operators.assembly, state.loads, initial, u_range)
        solution = dataclasses.replace(solution, fluxes=solution.fluxes | fluxes)
        if not mismatches:
            return solution, None
        return solution, (
            "at t = 0 the flux is infinite, as the initial values differ from the Dirichlet data "
            f"on {', '.join(map(str, mismatches))}: start `times` after 0, or make the two agree"
        )

    def layer_warning(self, state: State, onset: float) -> str | None:
        """Return a warning if the state is too soon for the mesh after a change at `onset`."""
        layer = self._layer_check.find(
            state.operators.assembly,
            state.operators.capacity,
            state.result.x,
            state.rate,
            age=state.time - onset,
            is_projected=self._start_is_projected and onset == 0,
        )
        return None if layer is None else layer.warning(state.time)

    def _check_capacity_and_initial_values(self, initial: InitialValues) -> None:
        """Check that the meshes resolve the two data that a steady problem does not have."""
        outer = self._outer
        outer_capacity = outer_datum(outer.problem, "capacity")
        inner_capacities = by_inclusion(outer.problem, "capacity2", len(initial.inner))
        self.checks.check_field(outer, outer_capacity, inner_capacities, DataRole.DENSITY)
        if initial.restart is None:
            self.checks.check_field(outer, initial.outer, initial.inner, DataRole.VALUE_OF_U)

    def _solve_stage(self, stage: Stage, gamma_dt: float, base: Floats) -> State:
        """Take a backward Euler step of length `gamma_dt` from `base`, with the stage's data."""
        gamma_dt = float(f"{gamma_dt:.10e}")  # steps that differ by rounding share a solver
        with single_threaded_blas():
            operators, loads = self._system_at(stage.evaluation_times)
            solver = self._cached_solver(operators, gamma_dt, loads.fixed)
            heat = operators.mass @ base
        result = solver.solve(loads.rhs + heat / gamma_dt, loads.fixed.nearest(base))
        return State(stage.time, result, (result.x - base) / gamma_dt, loads, operators)

    def _cached_solver(
        self, operators: _Operators, gamma_dt: float, constraints: Constraints
    ) -> LinearSolver:
        """Return the solver for a step length. A new one evicts the least recently used."""
        solvers = operators.solvers
        solver = solvers.pop(gamma_dt, None)
        if solver is None:
            solver = self._new_solver(operators, gamma_dt, constraints)
        solvers[gamma_dt] = solver
        if len(solvers) > self._solver_cache_size:
            del solvers[next(iter(solvers))]
        return solver

    def _new_solver(
        self, operators: _Operators, step: float, constraints: Constraints
    ) -> LinearSolver:
        """Build the solver of M / step + A."""
        assembly = operators.assembly
        matrix = assembly.matrix + operators.mass / step
        row_sums = assembly.row_sums + operators.mass_row_sums / step
        is_reused = self._has_constant_matrices
        return LinearSolver(assembly, matrix, row_sums, constraints, "auto", is_reused)

    def _system_at(self, evaluation_times: EvaluationTimes) -> tuple[_Operators, Loads]:
        """Return the matrices and the loads, and assemble only those whose data have changed."""
        values = self._evaluate_data(evaluation_times)
        has_changed = [
            new is None or old is None or not np.array_equal(new, old, equal_nan=True)
            for new, old in zip(values, self._data_values, strict=True)
        ]
        if any(has_changed):
            with_matrices = any(np.logical_and(has_changed, self.timed_problem.enters_matrix))
            problem = self.timed_problem.problem_at(evaluation_times)
            self._operators, self._loads = self._assemble(problem, with_matrices)
            self._data_values = values
        return self._operators, self._loads

    def _evaluate_data(self, evaluation_times: EvaluationTimes) -> list[Floats | None]:
        """Return each datum's values at its points, or None if it is averaged over times."""
        return [
            datum.values(times[0], datum.points) if len(times) == 1 else None
            for datum, times in zip(self.timed_problem.data, evaluation_times, strict=True)
        ]

    def _assemble(self, problem: Problem, with_matrices: bool) -> tuple[_Operators, Loads]:
        """Assemble a problem's loads, and either assemble its matrices or keep the last ones."""
        outer = self._outer.restated(problem)
        operators = _Operators(self.layout, outer) if with_matrices else self._operators
        return operators, Loads(operators.assembly, outer)

"""Steps in time, by the two-stage, L-stable, diagonally implicit Runge-Kutta method of Alexander.

With gamma = 1 - 1/sqrt(2), both stages solve (M / (gamma dt) + A) U = F + M base / (gamma dt). So
they share a factor or a hierarchy, and the last stage is the new u, with its fluxes.
"""

import dataclasses
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.base.progress import Stopwatch
from fddlm.base.threads import single_threaded_blas
from fddlm.fem.samples import Samples
from fddlm.fem.spaces import Constraints
from fddlm.fem.tensors import mean_part
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.methods.background import Background
from fddlm.methods.diagnostics.rough_data import Kind
from fddlm.methods.diagnostics.transient_checks import TransientChecks
from fddlm.methods.immersed_domain import ImmersedDomain
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.estimator.residual import Storage
from fddlm.methods.nitsche.layout import DofLayout, Sampled
from fddlm.methods.nitsche.loads import Loads
from fddlm.methods.nitsche.outcome import as_solution
from fddlm.methods.nitsche.strategy import LinearSolver
from fddlm.methods.nitsche.transient.boundary_layers import LayerCheck
from fddlm.methods.nitsche.transient.initial import Initial, initial_fluxes, own_unknowns
from fddlm.problem.schemes import Scheme
from fddlm.problem.statement import Problem, by_inclusion, outer_datum
from fddlm.problem.time_dependence import Instants, Interval, Timeline
from fddlm.results.solution import Solution
from fddlm.solvers.iterative_refinement import Refined

_GAMMA = 1 - 0.5**0.5
# Step sizes with a factor or a hierarchy. Error control uses two and tries a third, and a duty
# cycle has two or more lengths of interval. More are kept while their unknowns add up to few.
_LEAST_KEPT, _MOST_KEPT, _KEPT_UNKNOWNS = 3, 16, 100_000
# Of the time in which heat crosses a cell of the fastest material.
_INSTANT, _GHOST_TIME = 1e-8, 0.05


class _Operators:
    def __init__(self, layout: DofLayout, outer: Background) -> None:
        self.assembly = assembly = Assembly(layout, outer)
        inner = by_inclusion(outer.problem, "capacity2", len(layout.cut.regions.roles))
        self.capacity = layout.sample(outer_datum(outer.problem, "capacity"), inner, positive=True)
        self.heats = layout.load(self.capacity)  # the row sums of the mass matrix
        # A small piece has next to no mass either. Its penalty adds up to no heat.
        rooted, dofs, matrices = assembly.ghost
        slowness = self.capacity.pieces.values.mean(axis=1) / mean_part(
            assembly.beta.pieces.values
        ).mean(axis=1)
        sizes = np.broadcast_to(layout.piece_points.weights.sum(axis=1), len(slowness)) ** (
            2 / outer.mesh.dim
        )
        times = _GHOST_TIME * (slowness * sizes)[rooted, None, None]
        self.mass: csr_array = layout.mass(self.capacity) + layout.matrix(
            [(dofs, times * matrices)]
        )
        self.prepared: dict[float, LinearSolver] = {}


class State(NamedTuple):
    time: float
    result: Refined[Floats]
    rate: Floats  # du/dt
    loads: Loads
    operators: _Operators


class Step(NamedTuple):
    end: float
    stages: list[tuple[float, Instants]]  # the weight of each in the step's quadrature


def stages(interval: Interval, count: int, data: int) -> Iterator[Step]:
    """Yield `count` equal steps, with the times at which each stage asks so many timed `data`."""
    dt = (interval.end - interval.begin) / count
    for end in np.linspace(interval.begin, interval.end, count + 1)[1:].tolist():
        border = end - _GAMMA * dt
        first = interval.instants(data, end - (1 - _GAMMA) * dt, (end - dt, border))
        second = interval.instants(data, end, (border, end))
        yield Step(end, [((1 - _GAMMA) * dt, first), (_GAMMA * dt, second)])


class Stepper:
    def __init__(
        self, problem: Problem, background: AnyMesh, meshes: Sequence[Mesh], scheme: Scheme
    ) -> None:
        self.timeline, self._watch = Timeline(problem, background.dim), Stopwatch()
        self._start = [[0.0]] * len(self.timeline.data)
        self._changes_matrices = any(self.timeline.in_matrices)
        self._layers, self._is_projected = LayerCheck(), True
        with self._watch.phase("checks"):
            self._outer = Background(self.timeline(self._start), background, scheme, steady=False)
            immersed_domain = ImmersedDomain(self._outer, meshes)
        with self._watch.phase("coupling"), single_threaded_blas():
            self.layout = DofLayout(immersed_domain)
        with self._watch.phase("assembly"), single_threaded_blas():
            self._operators = _Operators(self.layout, self._outer)
            self._loads = Loads(self._operators.assembly, self._outer)
            if self.timeline.data:
                self.timeline.find_points(lambda p: self._assembled(p, self._changes_matrices))
            self._values = self._values_at(self._start)
        self.checks = TransientChecks(immersed_domain.inclusions)
        self.checks.check_data(-np.inf, lambda: self._outer)
        self._kept = min(max(_KEPT_UNKNOWNS // self.layout.size, _LEAST_KEPT), _MOST_KEPT)

    def background_at(self, time: float) -> Background:
        return self._outer.restated(self.timeline([[time]] * len(self.timeline.data)))

    def _values_at(self, instants: Instants) -> list[Floats | None]:
        pairs = zip(self.timeline.data, instants, strict=True)
        return [d.values(t[0], d.points) if len(t) == 1 else None for d, t in pairs]

    def _assembled(self, problem: Problem, has_new_matrices: bool) -> tuple[_Operators, Loads]:
        outer = self._outer.restated(problem)
        operators = _Operators(self.layout, outer) if has_new_matrices else self._operators
        return operators, Loads(operators.assembly, outer)

    def _at(self, instants: Instants) -> tuple[_Operators, Loads]:
        """Assemble again only if the data differ from those of the last stage."""
        values = self._values_at(instants)
        differ = [
            new is None or old is None or not np.array_equal(new, old, equal_nan=True)
            for new, old in zip(values, self._values, strict=True)
        ]
        if any(differ):
            has_new_matrices = any(np.logical_and(differ, self.timeline.in_matrices))
            problem = self.timeline(instants)
            self._operators, self._loads = self._assembled(problem, has_new_matrices)
            self._values = values
        return self._operators, self._loads

    def _prepared(self, operators: _Operators, span: float, fixed: Constraints) -> LinearSolver:
        assembly = operators.assembly
        matrix = assembly.matrix + operators.mass / span
        sums = assembly.row_sums + operators.heats / span
        return LinearSolver(assembly, matrix, sums, fixed, "auto", not self._changes_matrices)

    def _stage(self, time: float, instants: Instants, span: float, base: Floats) -> State:
        """Take a backward step of length `span` from `base`."""
        span = float(f"{span:.10e}")  # equal steps share their matrix
        with single_threaded_blas():
            operators, loads = self._at(instants)
            prepared = operators.prepared.pop(span, None)
            prepared = prepared or self._prepared(operators, span, loads.fixed)
            recent = [*operators.prepared.items(), (span, prepared)]
            operators.prepared = dict(recent[-self._kept :])
            heat = operators.mass @ base
        result = prepared.solve(loads.rhs + heat / span, loads.fixed.nearest(base))
        return State(time, result, (result.x - base) / span, loads, operators)

    def _initial_heat(self, operators: _Operators, initial: Initial) -> Floats:
        """Give (capacity u, v) for the initial values u."""
        layout, earlier = self.layout, initial.earlier
        if earlier is not None and (x := own_unknowns(layout, earlier)) is not None:
            self._is_projected = False
            return operators.mass @ x
        pairs = zip(layout.sample(initial.outer, initial.inner), operators.capacity, strict=True)
        return layout.load(Sampled(*(Samples(u.cell_type, u.values * c.values) for u, c in pairs)))

    def start(self, initial: Initial) -> State:
        """Project the initial values, which keeps their heat. No side constrains them yet."""
        layout, (operators, loads) = self.layout, self._at(self._start)
        heat = self._initial_heat(operators, initial)
        problem, count = self._outer.problem, len(initial.inner)
        capacities = outer_datum(problem, "capacity"), by_inclusion(problem, "capacity2", count)
        self.checks.check_state(self._outer, *capacities, Kind.LOAD)
        if initial.earlier is None:
            self.checks.check_state(self._outer, initial.outer, initial.inner, Kind.LEVEL)
        own = layout.physical_dofs & (operators.mass.diagonal() > 0)
        crossings = operators.mass.diagonal()[own] / operators.assembly.conduction.diagonal()[own]
        span = _INSTANT * crossings.min()
        # The nodes of a material without capacity follow their sides at once.
        has_mass = layout.active & (operators.mass.diagonal() > 0)
        values = np.where(loads.fixed.free | has_mass, np.nan, loads.fixed.offset)
        free = Constraints.prescribing(values, layout.constraint_matrix)
        with self._watch.phase("solve"):
            with single_threaded_blas():
                prepared = self._prepared(operators, span, free)
            result = prepared.solve(loads.rhs + heat / span, free.offset)
        return State(0.0, result, 0 * heat, loads, operators)

    def advance(self, state: State, interval: Interval, count: int) -> State:
        """Cross an interval in `count` equal steps."""
        if self.timeline.data:
            midway = (interval.begin + interval.end) / 2
            self.checks.check_data(interval.begin, lambda: self.background_at(midway))
        with self._watch.phase("solve"):
            for end, (first, second) in stages(interval, count, len(self.timeline.data)):
                (weight, instants), (span, last_instants) = first, second
                x = state.result.x
                rate = self._stage(end - weight, instants, span, x).rate
                state = self._stage(end, last_instants, span, x + weight * rate)
        return state

    def solution(self, state: State) -> Solution:
        operators, seconds = state.operators, dict(self._watch.seconds)
        storage = Storage(operators.capacity, state.rate)
        solution = as_solution(operators.assembly, state.loads, state.result, seconds, storage)
        if state.time > 0:
            self.checks.check_solution(state.loads.outer, solution)
        info = dataclasses.replace(solution.info, warnings=self.checks.warnings)
        return dataclasses.replace(solution, time=state.time, info=info)

    def first_solution(self, state: State, initial: Initial) -> tuple[Solution, str | None]:
        """Give the solution at t = 0, and a warning if a flux is infinite then."""
        solution, spread = self.solution(state), np.ptp(state.result.x[self.layout.physical_dofs])
        fluxes, mismatches = initial_fluxes(state.operators.assembly, state.loads, initial, spread)
        solution = dataclasses.replace(solution, fluxes=solution.fluxes | fluxes)
        if not mismatches:
            return solution, None
        return solution, (
            "at t = 0 the flux is infinite, as the initial values differ from the Dirichlet data "
            f"on {', '.join(map(str, mismatches))}: start `times` after 0, or make the two agree"
        )

    def layer_warning(self, state: State, onset: float) -> str | None:
        """Say so if the time is too soon for the mesh, after a sudden change at `onset`."""
        operators, age = state.operators, state.time - onset
        is_projected = self._is_projected and onset == 0
        layer = self._layers.find(
            operators.assembly, operators.capacity, state.result.x, state.rate, age, is_projected
        )
        return None if layer is None else layer.warning(state.time)

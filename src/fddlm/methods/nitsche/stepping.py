"""Steps in time, by the two-stage, L-stable, diagonally implicit Runge-Kutta method of Alexander.

With gamma = 1 - 1/sqrt(2), both stages solve (M / (gamma dt) + A) U = F + M base / (gamma dt). So
they share a factor or a hierarchy, and the last stage is the new u, with its fluxes.
"""

import dataclasses
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.base.progress import Stopwatch
from fddlm.base.threads import single_threaded_blas
from fddlm.fem.data import Datum
from fddlm.fem.samples import Samples
from fddlm.fem.tensors import mean_part
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.methods.background import Background
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.estimator import Storage
from fddlm.methods.nitsche.layout import Layout, Sampled
from fddlm.methods.nitsche.loads import Loads
from fddlm.methods.nitsche.outcome import packed
from fddlm.methods.nitsche.strategy import Prepared
from fddlm.methods.setting import Setting
from fddlm.problem.schemes import Scheme
from fddlm.problem.statement import Problem, by_inclusion, outer_datum
from fddlm.problem.times import Timeline
from fddlm.results.solution import Solution
from fddlm.solvers.refinement import Refined

_GAMMA = 1 - 0.5**0.5
_KEPT = 3  # step sizes with a factor or a hierarchy: error control uses two, and tries a third
# Of the time in which heat crosses a cell of the fastest material.
_INSTANT, _GHOST_TIME = 1e-8, 0.05


class _Operators:
    def __init__(self, layout: Layout, outer: Background) -> None:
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
        self.prepared: dict[float, Prepared] = {}


class State(NamedTuple):
    time: float
    result: Refined[Floats]
    rate: Floats  # du/dt
    loads: Loads
    operators: _Operators


class Stepper:
    def __init__(
        self, problem: Problem, background: AnyMesh, meshes: Sequence[Mesh], scheme: Scheme
    ) -> None:
        self._timeline, self._watch = Timeline(problem, background.dim), Stopwatch()
        with self._watch.phase("checks"):
            self._outer = Background(self._timeline(0.0), background, scheme, steady=False)
            setting = Setting(self._outer, meshes)
        with self._watch.phase("coupling"), single_threaded_blas():
            self.layout = Layout(setting)
        with self._watch.phase("assembly"), single_threaded_blas():
            self._operators = _Operators(self.layout, self._outer)
            self._loads = Loads(self._operators.assembly, self._outer)

    def _at(self, time: float) -> tuple[_Operators, Loads]:
        if not self._timeline.changing:
            return self._operators, self._loads
        outer, operators = self._outer.restated(self._timeline(time)), self._operators
        if self._timeline.changes_matrices:
            operators = _Operators(self.layout, outer)
        return operators, Loads(operators.assembly, outer)

    def _stage(self, time: float, span: float, base: Floats, heat: Floats | None = None) -> State:
        """A backward step of length `span` from `base`, or from a function's `heat` by unknown."""
        span = float(f"{span:.12e}")  # equal steps share their matrix
        with single_threaded_blas():
            operators, loads = self._at(time)
            assembly, prepared = operators.assembly, operators.prepared.pop(span, None)
            if prepared is None:
                matrix = assembly.matrix + operators.mass / span
                sums = assembly.row_sums + operators.heats / span
                repeated = not self._timeline.changes_matrices
                prepared = Prepared(assembly, matrix, sums, loads.fixed, "auto", repeated)
            operators.prepared = dict([*operators.prepared.items(), (span, prepared)][-_KEPT:])
            heat = operators.mass @ base if heat is None else heat
        result = prepared.solve(loads.rhs + heat / span, loads.fixed.nearest(base))
        return State(time, result, (result.x - base) / span, loads, operators)

    def start(self, outer: Datum, inner: Sequence[Datum]) -> State:
        """The projection of the initial values, which keeps their heat."""
        layout, operators = self.layout, self._operators
        pairs = zip(layout.sample(outer, inner), operators.capacity, strict=True)
        heat = layout.load(Sampled(*(Samples(u.cell_type, u.values * c.values) for u, c in pairs)))
        own = layout.telling & (operators.mass.diagonal() > 0)
        crossing = (
            operators.mass.diagonal()[own] / operators.assembly.conduction.diagonal()[own]
        ).min()
        with self._watch.phase("solve"):
            state = self._stage(0.0, _INSTANT * crossing, np.zeros(layout.size), heat)
        operators.prepared.clear()
        return state._replace(rate=0 * heat)

    def advance(self, state: State, time: float, count: int) -> State:
        """By `count` equal steps."""
        begin, dt = state.time, (time - state.time) / count
        with self._watch.phase("solve"):
            for end in np.linspace(begin, time, count + 1)[1:].tolist():
                x = state.result.x
                first = self._stage(end - (1 - _GAMMA) * dt, _GAMMA * dt, x)
                state = self._stage(end, _GAMMA * dt, x + (1 - _GAMMA) * dt * first.rate)
        return state

    def solution(self, state: State) -> Solution:
        operators, seconds = state.operators, dict(self._watch.seconds)
        storage = Storage(operators.capacity, state.rate)
        solution = packed(operators.assembly, state.loads, state.result, seconds, storage)
        return dataclasses.replace(solution, time=state.time)

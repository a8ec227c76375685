"""What a solve leaves: the data that the writers of files and pictures read."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.fem.fields import Field
from fddlm.fem.samples import Samples
from fddlm.mesh.cells import QUAD
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.problem.schemes import scheme_named
from fddlm.results.fields import ComposedField, InclusionField


class Indicators(NamedTuple):
    """One value for each cell; their squares add up to that of the estimate."""

    background: Floats
    immersed: Floats


class Materials(NamedTuple):
    """The coefficient by cell of the background, by immersed cell, and by piece of a cut cell."""

    beta: Samples
    beta2: Samples
    pieces: Samples | None = None


@dataclass(frozen=True)
class SolveInfo:
    """How a solution was computed."""

    solver: str
    iterations: int  # 0 for the direct solver
    residual: float  # of the whole saddle-point system, relative to the size of its terms
    times: dict[str, float]  # seconds by phase
    mu: float | None = None  # the stability number, where beta2 < beta
    mu_limit: float | None = None
    warnings: tuple[str, ...] = ()  # the text of each StabilityWarning that was given
    stop: str | None = None  # on the last step of `adapt`: "tolerance" or "max_unknowns"


@dataclass(frozen=True, eq=False)
class Record:
    element: str
    background: AnyMesh
    immersed: tuple[Mesh, ...]
    u: Field = field(repr=False)
    u2: InclusionField = field(repr=False)
    multiplier: Floats = field(repr=False)  # one value for each immersed cell, in the order given
    energy: float  # (beta grad u, grad u) + ((beta2 - beta) grad u2, grad u2)
    fluxes: dict[str, float]  # by side, the integral of beta du/dn with n the outward normal
    load: float  # the integral of f outside and f2 inside: minus the sum of the fluxes
    info: SolveInfo = field(repr=False)
    # The indicators, or what computes them on first use.
    _indicators: Indicators | Callable[[], Indicators] | None = field(default=None, repr=False)
    _materials: Materials | None = field(default=None, repr=False)
    time: float | None = None  # of a transient

    @property
    def unknowns(self) -> int:
        """The size of the whole system, Dirichlet nodes included."""
        if isinstance(self.u, ComposedField):
            return self.u.unknowns
        if scheme_named(self.element).continuous_multiplier:
            return self.u.space.size + 2 * self.u2.space.size
        return self.u.space.size + self.u2.space.size + self.u2.space.mesh.cell_count

    @property
    def estimate(self) -> float:
        """An estimate of the H1 error. The paper's elements have one on plane quadrilaterals."""
        return math.hypot(*(float(np.linalg.norm(part)) for part in self.indicators))

    @property
    def indicators(self) -> Indicators:
        """The estimate cell by cell, as `.background` and `.immersed`."""
        if (indicators := known_indicators(self)) is not None:
            return indicators
        if scheme_named(self.element).continuous_multiplier:
            raise InputError(f"{self.element} has no estimate: use `converge`, or 'Q1-Q1B-P0'")
        if self.u.space.mesh.cell_type is QUAD or isinstance(self.u, ComposedField):
            raise InputError("this solution was saved without its estimate: solve again")
        raise InputError(
            f"{self.element} has an estimate on plane quadrilaterals only: use `converge`, or a "
            "Nitsche element"
        )

    def __getstate__(self) -> dict[str, object]:
        """The indicators are smaller than what computes them."""
        known_indicators(self)
        return self.__dict__


def known_indicators(solution: Record) -> Indicators | None:
    """The indicators, if the solution has them or can compute them."""
    indicators = solution._indicators
    if callable(indicators):
        indicators = indicators()
        object.__setattr__(solution, "_indicators", indicators)
    return indicators

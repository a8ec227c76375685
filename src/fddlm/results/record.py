"""The data of a solution, without the methods that write or draw it.

The public `Solution` is a `Record` plus those methods. The split keeps imports running one way:
`solution.py` imports the writers, and the writers import only this file. A new stored quantity is a
new field of `Record`, and needs a new version of the format in `saving.py`.
"""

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
    """The error indicator of each cell. Their squares add up to the square of the estimate."""

    background: Floats
    immersed: Floats


class Materials(NamedTuple):
    """The coefficient, as its values at Gauss points. A solution keeps no function of the user."""

    beta: Samples  # by cell of the background
    beta2: Samples  # by immersed cell
    pieces: Samples | None = None  # by piece of a cut cell, with a Nitsche element


@dataclass(frozen=True)
class SolveInfo:
    """A report of how a solution was computed."""

    solver: str
    iterations: int  # 0 for the direct solver
    residual: float  # of the whole linear system, relative to the size of its terms
    times: dict[str, float]  # seconds by phase
    mu: float | None = None  # the stability number, where beta2 < beta (docs/method.md)
    mu_limit: float | None = None  # the discrete problem is positive definite for mu below this
    warnings: tuple[str, ...] = ()  # the text of each StabilityWarning that was given
    stop: str | None = None  # on the last step of `adapt`: "tolerance" or "max_unknowns"


@dataclass(frozen=True, eq=False)
class Record:
    """The meshes, the fields and the integral quantities of a solution."""

    element: str
    background: AnyMesh
    immersed: tuple[Mesh, ...]
    u: Field = field(repr=False)  # on the whole domain
    u2: InclusionField = field(repr=False)  # on the inclusions
    multiplier: Floats = field(repr=False)  # one value for each immersed cell, in the order given
    energy: float  # (beta grad u, grad u) + ((beta2 - beta) grad u2, grad u2)
    fluxes: dict[str, float]  # by side, the integral of beta du/dn with n the outward normal
    load: float  # the integral of f outside and f2 inside: minus the sum of the fluxes
    info: SolveInfo = field(repr=False)
    # The indicators, or a function that computes them on first use. See `known_indicators`.
    _indicators: Indicators | Callable[[], Indicators] | None = field(default=None, repr=False)
    # None if the solution was saved without its coefficients.
    _materials: Materials | None = field(default=None, repr=False)
    time: float | None = None  # None unless the solution is from a transient

    @property
    def unknowns(self) -> int:
        """The size of the whole system, Dirichlet nodes included."""
        if isinstance(self.u, ComposedField):
            return self.u.unknowns
        if scheme_named(self.element).continuous_multiplier:
            multiplier_size = self.u2.space.size
        else:
            multiplier_size = self.u2.space.mesh.cell_count
        return self.u.space.size + self.u2.space.size + multiplier_size

    @property
    def estimate(self) -> float:
        """An estimate of the H1 error. The paper's elements have one on plane quadrilaterals."""
        return math.hypot(*(float(np.linalg.norm(part)) for part in self.indicators))

    @property
    def indicators(self) -> Indicators:
        """The estimate cell by cell, as `.background` and `.immersed`."""
        indicators = known_indicators(self)
        if indicators is not None:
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
        """Compute the indicators before pickling, as they are smaller than what computes them."""
        known_indicators(self)
        return self.__dict__


def known_indicators(solution: Record) -> Indicators | None:
    """Return the solution's indicators, which are computed on first use; or None if it has none."""
    indicators = solution._indicators
    if callable(indicators):
        indicators = indicators()
        object.__setattr__(solution, "_indicators", indicators)  # the dataclass is frozen
    return indicators

"""The outer problem on the background mesh: all that does not depend on the inclusions.

That is -div(beta grad u) = f on the whole domain, with its boundary conditions. The base class
`Domain` has the data by side: `dirichlet`, `neumann`, and for Robin sides `transfer` and `ambient`.
Matrices and loads are computed on first use, and kept in three groups:

- `_BetaTerms` depends on the values of beta alone.
- `_SourceTerms` depends on the values of f alone.
- `_BoundaryTerms` has all that depends on the boundary data, or on more than one datum.

Two methods drop them, and each always drops the third group:

- A `Solver` calls `refresh` before every solve, as a user's function may give other values than
  last time. It evaluates beta and f again, and keeps a group if the values are the same.
- A transient calls `restated` with the problem at a new time. It keeps a group if the datum is the
  same object, and evaluates nothing: a datum that depends on time is a new object each time.

To keep a new quantity, add it to the group that it depends on. A1 and F1 are the symbols of
Alshehri, Boffi and Gastaldi (2022), as in docs/method.md.
"""

import copy
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.fem.assembly import (
    cell_loads,
    cell_stiffness,
    gauss_count,
    load_by_rule,
    load_vector,
    stiffness_matrix,
)
from fddlm.fem.data import Datum
from fddlm.fem.mapping.points import CellPoints, FacetPoints, gauss_points
from fddlm.fem.samples import Samples
from fddlm.fem.spaces import Constraints, Space
from fddlm.mesh.mesh import AnyMesh
from fddlm.mesh.topology import Facets
from fddlm.methods.robin import RobinTerms
from fddlm.problem.domain import Domain
from fddlm.problem.schemes import Scheme
from fddlm.problem.statement import Problem


@dataclass(eq=False)
class _BetaTerms:
    """The values of beta at the Gauss points, and what is computed from them."""

    V: Space
    samples: Samples

    @cached_property
    def stiffness(self) -> csr_array:
        return stiffness_matrix(self.V, self.samples.on)

    @cached_property
    def cell_matrices(self) -> Floats:
        return cell_stiffness(self.V, self.samples.on)


@dataclass(eq=False)
class _SourceTerms:
    """The values of f at the Gauss points, and what is computed from them."""

    V: Space
    samples: Samples

    @cached_property
    def load(self) -> Floats:
        return load_vector(self.V, self.samples.on)

    @cached_property
    def cell_loads(self) -> Floats:
        return cell_loads(self.V, self.samples.on)


@dataclass(eq=False)
class _BoundaryTerms:
    """What depends on the boundary data, or on several data. A field is None until needed."""

    robin: RobinTerms | None = None
    neumann_loads: dict[str, Floats] | None = None
    constraints: Constraints | None = None
    A1: csr_array | None = None


class Background(Domain):
    """The space V on the background mesh, and the outer problem's terms in it."""

    def __init__(
        self, problem: Problem, given: AnyMesh, scheme: Scheme, steady: bool = True
    ) -> None:
        super().__init__(problem, given, scheme, steady)
        self._beta: _BetaTerms | None = None
        self._source: _SourceTerms | None = None
        self._boundary = _BoundaryTerms()
        # They take much memory, so they are kept only once a second solve shows that it pays.
        self._gauss_points: Sequence[CellPoints] = ()

    @cached_property
    def V(self) -> Space:
        return Space(self.mesh, self.scheme.background_element(self.mesh.cell_type))

    def refresh(self) -> None:
        """Evaluate the user's functions again, and drop what was computed from other values."""
        if self._beta is not None:
            samples = self._sample_again(self.beta, self._beta.samples)
            if samples is not self._beta.samples:
                self._beta = _BetaTerms(self.V, samples)
        if self._source is not None:
            samples = self._sample_again(self.f, self._source.samples)
            if samples is not self._source.samples:
                self._source = _SourceTerms(self.V, samples)
        self._boundary = _BoundaryTerms()

    def restated(self, problem: Problem) -> "Background":
        """Return a copy for a problem that has other data, on the same mesh and kinds of side."""
        restated = copy.copy(self)
        restated.set_problem(problem)
        if problem.beta is not self.problem.beta:
            restated._beta = None
        if problem.f is not self.problem.f:
            restated._source = None
        restated._boundary = _BoundaryTerms()
        return restated

    def _sample(self, datum: Datum, known: Samples | None = None) -> Samples:
        """Sample a datum at the Gauss points. Return `known` itself if the values are the same."""
        # Nitsche's method does not need a datum within the inclusions. So it gets NaN where the
        # datum is not valid, and `DofLayout.sample` refuses that in the cells that are in use.
        evaluate = datum.where_valid if self.scheme.cuts else datum.on
        batches = self._gauss_points or gauss_points(self.mesh, gauss_count(self.V))
        return Samples.from_batches(evaluate, self.mesh, batches, known)

    def _sample_again(self, datum: Datum, known: Samples) -> Samples:
        if not self._gauss_points:
            self._gauss_points = list(gauss_points(self.mesh, gauss_count(self.V)))
        return self._sample(datum, known)

    # The terms of beta

    def _beta_terms(self) -> _BetaTerms:
        if self._beta is None:
            self._beta = _BetaTerms(self.V, self._sample(self.beta))
        return self._beta

    @property
    def beta_samples(self) -> Samples:
        return self._beta_terms().samples

    @property
    def stiffness(self) -> csr_array:
        """The matrix of (beta grad u, grad v) on the whole background."""
        return self._beta_terms().stiffness

    @property
    def cell_matrices(self) -> Floats:
        """The same as (cell, i, j). The first axis has length 1 if all cells are equal."""
        return self._beta_terms().cell_matrices

    # The terms of f

    def _source_terms(self) -> _SourceTerms:
        if self._source is None:
            self._source = _SourceTerms(self.V, self._sample(self.f))
        return self._source

    @property
    def f_samples(self) -> Samples:
        return self._source_terms().samples

    @property
    def volume_load(self) -> Floats:
        """The vector of (f, v) on the whole background."""
        return self._source_terms().load

    @property
    def cell_loads(self) -> Floats:
        """The same as (cell, i). The first axis has length 1 if all cells are equal."""
        return self._source_terms().cell_loads

    # The terms of the boundary data

    @property
    def robin(self) -> RobinTerms:
        if self._boundary.robin is None:
            self._boundary.robin = RobinTerms(self.V, self.sides, self.transfer, self.ambient)
        return self._boundary.robin

    @property
    def neumann_loads(self) -> dict[str, Floats]:
        """By Neumann side, the load vector of its flux."""
        if self._boundary.neumann_loads is None:
            loads = {}
            for side, flux in self.neumann.items():
                at = FacetPoints(self.mesh, self.sides[side], gauss_count(self.V))
                loads[side] = load_by_rule(self.V, at, flux.on(at))
            self._boundary.neumann_loads = loads
        return self._boundary.neumann_loads

    @property
    def constraints(self) -> Constraints:
        """The Dirichlet values and the hanging nodes of V."""
        if self._boundary.constraints is None:
            values = self.dirichlet_values(self.V, self.dirichlet_facets)
            self._boundary.constraints = Constraints.prescribing(values, self.V.constraint_matrix)
        return self._boundary.constraints

    @property
    def A1(self) -> csr_array:
        """The paper's block A1: the stiffness matrix with the Robin terms."""
        if self._boundary.A1 is None:
            self._boundary.A1 = self.robin.added_to(self.stiffness)
        return self._boundary.A1

    @property
    def F1(self) -> Floats:
        """The paper's block F1: the loads of f, and of the Robin and the Neumann sides."""
        return sum(self.neumann_loads.values(), self.volume_load + self.robin.load())

    def side_values(self, sides: Mapping[str, Facets]) -> dict[str, Floats]:
        """Evaluate the Dirichlet and Neumann data at the Gauss points of these facets, by side."""
        return {
            side: datum.on(FacetPoints(self.mesh, sides[side], gauss_count(self.V)))
            for side, datum in (self.dirichlet | self.neumann).items()
            if side in sides
        }

    def dirichlet_values(self, space: Space, sides: dict[str, Facets]) -> Floats:
        """Return the Dirichlet value of each node of `space` on these facets, and NaN elsewhere.

        A node at which several sides meet gets the mean of their values.
        """
        total = np.zeros(space.size)
        count = np.zeros(space.size)
        for side, facets in sides.items():
            dofs, points = space.facet_nodes(facets)
            total[dofs] += self.dirichlet[side](points)
            count[dofs] += 1
        return total / np.where(count > 0, count, np.nan)

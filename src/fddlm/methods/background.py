"""All that depends on the background alone, computed once however the inclusions move."""

import copy
from collections.abc import Mapping, Sequence
from functools import cached_property

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.fem.assembly import (
    cell_loads,
    cell_stiffness,
    gauss_count,
    load_at,
    load_vector,
    stiffness_matrix,
)
from fddlm.fem.data import Datum
from fddlm.fem.mapping.points import CellPoints, FacetPoints, gauss_points
from fddlm.fem.samples import Samples
from fddlm.fem.spaces import Constraints, Space
from fddlm.mesh.topology import Facets
from fddlm.methods.robin import RobinTerms
from fddlm.problem.domain import Domain
from fddlm.problem.statement import Problem

# What is computed from the samples of each datum, and from the boundary data.
_RESULTS = {
    "beta_samples": ("stiffness", "cell_matrices"),
    "f_samples": ("volume_load", "cell_loads"),
}
_OF_THE_SIDES = ("side_loads", "constraints", "robin", "A1")


class Background(Domain):
    _kept_points: Sequence[CellPoints] = ()  # once the data have been asked twice

    @cached_property
    def V(self) -> Space:
        return Space(self.mesh, self.scheme.background_element(self.mesh.cell_type))

    @cached_property
    def beta_samples(self) -> Samples:
        return self._sampled(self.beta)

    @cached_property
    def f_samples(self) -> Samples:
        return self._sampled(self.f)

    def _sampled(self, datum: Datum, known: Samples | None = None) -> Samples:
        """Where the inclusions are cut out, a datum need not be valid within them."""
        evaluate = datum.where_valid if self.scheme.cuts else datum.on
        batches = self._kept_points or gauss_points(self.mesh, gauss_count(self.V))
        return Samples.at(evaluate, self.mesh, batches, known)

    def refresh(self) -> None:
        """Ask the user's functions again, and forget what came of other values."""
        for name, datum in (("beta_samples", self.beta), ("f_samples", self.f)):
            if old := self.__dict__.pop(name, None):
                self._kept_points = self._kept_points or list(
                    gauss_points(self.mesh, gauss_count(self.V))
                )
                results = {
                    key: self.__dict__.pop(key) for key in _RESULTS[name] if key in self.__dict__
                }
                self.__dict__[name] = self._sampled(datum, old)
                if self.__dict__[name] is old:
                    self.__dict__.update(results)
        self._forget(*_OF_THE_SIDES)

    def restated(self, problem: Problem) -> "Background":
        """A copy for a problem with other data. It keeps what came of the same functions."""
        other = copy.copy(self)
        other.state(problem)
        other._forget(*_OF_THE_SIDES)
        for name in ("beta", "f"):
            if getattr(problem, name) is not getattr(self.problem, name):
                other._forget(f"{name}_samples", *_RESULTS[f"{name}_samples"])
        return other

    def _forget(self, *names: str) -> None:
        for name in names:
            self.__dict__.pop(name, None)

    @cached_property
    def robin(self) -> RobinTerms:
        return RobinTerms(self.V, self.sides, self.transfer, self.ambient)

    @cached_property
    def stiffness(self) -> csr_array:
        return stiffness_matrix(self.V, self.beta_samples.on)

    @cached_property
    def A1(self) -> csr_array:
        return self.robin.added_to(self.stiffness)

    @cached_property
    def cell_matrices(self) -> Floats:
        return cell_stiffness(self.V, self.beta_samples.on)

    @cached_property
    def volume_load(self) -> Floats:
        return load_vector(self.V, self.f_samples.on)

    @cached_property
    def cell_loads(self) -> Floats:
        return cell_loads(self.V, self.f_samples.on)

    def side_values(self, sides: Mapping[str, Facets]) -> dict[str, Floats]:
        """The data of those sides that have any, at the Gauss points of these facets."""
        return {
            side: datum.on(FacetPoints(self.mesh, sides[side], gauss_count(self.V)))
            for side, datum in (self.dirichlet | self.neumann).items()
            if side in sides
        }

    @cached_property
    def side_loads(self) -> dict[str, Floats]:
        """By side, the load of the flux data."""
        loads = {}
        for side, datum in self.neumann.items():
            at = FacetPoints(self.mesh, self.sides[side], gauss_count(self.V))
            loads[side] = load_at(self.V, at, datum.on(at))
        return loads

    @property
    def F1(self) -> Floats:
        return sum(self.side_loads.values(), self.volume_load + self.robin.load())

    def dirichlet_values(self, space: Space, sides: dict[str, Facets]) -> Floats:
        """NaN at free nodes; at a corner, the mean of the sides that meet."""
        total, count = np.zeros(space.size), np.zeros(space.size)
        for side, facets in sides.items():
            dofs, points = space.facet_nodes(facets)
            total[dofs] += self.dirichlet[side](points)
            count[dofs] += 1
        return total / np.where(count > 0, count, np.nan)

    @cached_property
    def constraints(self) -> Constraints:
        values = self.dirichlet_values(self.V, self.dirichlet_facets)
        return Constraints.prescribing(values, self.V.constraint_matrix)

"""The paper's Omega_2: the inclusions placed on a background, with their space and data.

It is the counterpart of `Background`, and is made anew whenever the inclusions move.
"""

from collections.abc import Iterable
from functools import cached_property

from fddlm.base.arrays import Floats
from fddlm.fem.assembly import Batches, Integrand, gauss_count
from fddlm.fem.mapping.points import CellPoints, gauss_points
from fddlm.fem.samples import Samples
from fddlm.fem.spaces import Space
from fddlm.methods.background import Background
from fddlm.problem.inclusion_data import InclusionData
from fddlm.problem.memory_estimate import require_memory_for
from fddlm.problem.placement.inclusions import as_meshes, place_inclusions
from fddlm.problem.statement import by_inclusion
from fddlm.results.fields import InclusionField
from fddlm.results.record import Materials

_MOST_KEPT_POINTS = 500_000  # about 40 MB in the plane


class ImmersedDomain:
    """The inclusions' meshes as one mesh `immersed`, with the space `V2` and the data on it."""

    def __init__(self, background: Background, immersed: object) -> None:
        problem, scheme = background.problem, background.scheme
        meshes = as_meshes(immersed)
        self.background = background
        voids = [datum.constant == 0 for datum in by_inclusion(problem, "beta2", len(meshes))]
        self.inclusions = place_inclusions(background.given, meshes, scheme, voids)
        self.immersed = self.inclusions.mesh
        self.beta2 = InclusionData(problem, "beta2", self.inclusions.starts)
        self.f2 = InclusionData(problem, "f2", self.inclusions.starts)
        require_memory_for([background.mesh, self.immersed], scheme)
        self.V2 = Space(self.immersed, scheme.immersed_element(self.immersed.cell_type))

    @cached_property
    def kept_points(self) -> Batches:
        """The Gauss points of V2, kept with their Jacobians; or none, if they are too many."""
        mesh = self.immersed
        count = gauss_count(self.V2)
        is_small = mesh.cell_count * count**mesh.dim <= _MOST_KEPT_POINTS
        return list(gauss_points(mesh, count)) if is_small else ()

    def gauss_points(self) -> Iterable[CellPoints]:
        """Give the Gauss points of V2 in batches of cells."""
        return self.kept_points or gauss_points(self.immersed, gauss_count(self.V2))

    def sampled(self, datum: Integrand) -> Samples:
        """Evaluate a datum at the Gauss points of every immersed cell."""
        return Samples.from_batches(datum, self.immersed, self.gauss_points())

    @cached_property
    def beta2_samples(self) -> Samples:
        return self.sampled(self.beta2.on)

    @cached_property
    def f2_samples(self) -> Samples:
        return self.sampled(self.f2.on)

    def materials(self) -> Materials:
        """Return the coefficients as a solution keeps them."""
        return Materials(self.background.beta_samples, self.beta2_samples)

    def inner_field(self, values: Floats) -> InclusionField:
        """Return the function u2 with these nodal values."""
        return InclusionField(self.V2, values, self.inclusions)

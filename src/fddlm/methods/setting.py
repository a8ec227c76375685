"""The inclusions on a background, resolved into a space and data."""

from functools import cached_property

from fddlm.base.arrays import Floats
from fddlm.fem.assembly import Integrand, gauss_count
from fddlm.fem.samples import Samples
from fddlm.fem.spaces import Space
from fddlm.methods.background import Background
from fddlm.problem.placement import place
from fddlm.problem.room import require_room
from fddlm.problem.statement import InclusionData
from fddlm.results.fields import InclusionField
from fddlm.results.record import Materials


class Setting:
    def __init__(self, background: Background, immersed: object) -> None:
        problem, scheme = background.problem, background.scheme
        self.background = background
        self.inclusions = place(background.given, immersed, scheme)
        self.immersed = self.inclusions.mesh
        self.beta2 = InclusionData(problem.beta2, "beta2", self.inclusions.starts, positive=True)
        self.f2 = InclusionData(problem.f2, "f2", self.inclusions.starts)
        require_room([background.mesh, self.immersed], scheme)
        self.V2 = Space(self.immersed, scheme.immersed_element(self.immersed.cell_type))

    def sampled(self, datum: Integrand) -> Samples:
        return Samples.of(datum, self.immersed, gauss_count(self.V2))

    @cached_property
    def beta2_samples(self) -> Samples:
        return self.sampled(self.beta2.on)

    @cached_property
    def f2_samples(self) -> Samples:
        return self.sampled(self.f2.on)

    def materials(self, pieces: Samples | None = None) -> Materials:
        return Materials(self.background.beta_samples, self.beta2_samples, pieces)

    def inner_field(self, values: Floats) -> InclusionField:
        return InclusionField(self.V2, values, self.inclusions)

"""The right-hand side of the form."""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.fem.assembly import gauss_count, load_at
from fddlm.fem.mapping.points import FacetPoints
from fddlm.methods.background import Background
from fddlm.methods.nitsche import form
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.facet_quadrature import FacetQuadratures
from fddlm.methods.nitsche.traces import FacetQuadrature
from fddlm.methods.robin import RobinTerms
from fddlm.overlap.regions import VOID
from fddlm.problem.inclusion_data import ByRegion
from fddlm.problem.statement import by_inclusion


class Loads:
    """Of the problem that `outer` states, which has the assembly's coefficients.

    `total` is that of all sources, and `quadratures` are the assembly's with their data.
    """

    def __init__(self, assembly: Assembly, outer: Background) -> None:
        layout, constants, V = assembly.layout, assembly.constants, assembly.layout.V
        roles = layout.cut.regions.roles
        f2 = by_inclusion(outer.problem, "f2", len(roles))
        for index in np.flatnonzero(roles == VOID):
            if f2[index].constant != 0:
                raise InputError(
                    f"inclusion {index} is a void, which cannot carry a load: set its f2 to 0, or "
                    "give it an interface_source"
                )
        sources = ByRegion(by_inclusion(outer.problem, "interface_source", len(roles)))
        by_side = outer.dirichlet | outer.neumann | outer.ambient

        def loaded(quadrature: FacetQuadrature) -> FacetQuadrature:
            if not quadrature.side:
                return assembly.interface_data.with_source(quadrature, sources)
            return (
                quadrature._replace(data=by_side[quadrature.side](quadrature.points))
                if quadrature.side in by_side
                else quadrature
            )

        self.outer, self.f = outer, layout.sample(outer.f, f2, outer.f_samples)
        self.quadratures = FacetQuadratures(
            *([loaded(quadrature) for quadrature in own] for own in assembly.quadratures)
        )
        self.robin = RobinTerms(
            V, layout.whole_sides, outer.transfer, outer.ambient, assembly.beta.cells
        )
        self.side_values = outer.side_values(
            {s: f for s, f in layout.whole_sides.items() if len(f.cells)}
        )
        self.fixed = layout.constraints(outer)

        rhs = layout.load(self.f, outer.cell_loads if self.f.cells is outer.f_samples else None)
        interfaces, weak_boundaries, neumann_boundaries = (
            [s for s in own if np.any(s.data) or np.any(s.moment)] for own in self.quadratures
        )
        rhs += layout.vector(form.source_loads(quadrature, constants) for quadrature in interfaces)
        rhs += layout.vector(
            form.neumann_loads(quadrature)
            for quadrature in neumann_boundaries
            if not quadrature.side
        )
        self.total, self.neumann_fluxes = float(rhs.sum()), dict[str, float]()
        for side in outer.neumann:
            load: Floats = layout.vector(
                form.neumann_loads(s) for s in neumann_boundaries if s.side == side
            )
            if side in self.side_values:
                at = FacetPoints(V.mesh, layout.whole_sides[side], gauss_count(V))
                load[: V.size] += load_at(V, at, self.side_values[side])
            self.neumann_fluxes[side], rhs = float(load.sum()), rhs + load
        rhs[: V.size] += self.robin.load()
        self.rhs = rhs + layout.vector(
            form.weak_boundary_loads(quadrature, constants) for quadrature in weak_boundaries
        )

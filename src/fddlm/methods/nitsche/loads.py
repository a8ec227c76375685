"""The right-hand side of the weak form in `form.py`, and the Dirichlet values.

It is apart from the matrix because a transient builds it again at every stage.
"""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InclusionError
from fddlm.fem.assembly import gauss_count, load_by_rule
from fddlm.fem.data import Datum
from fddlm.fem.mapping.points import FacetPoints
from fddlm.methods.background import Background
from fddlm.methods.nitsche import form
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.facet_quadrature import FacetQuadratures
from fddlm.methods.nitsche.traces import FacetQuadrature
from fddlm.methods.robin import RobinTerms
from fddlm.overlap.regions import VOID, Regions
from fddlm.problem.inclusion_data import ByRegion
from fddlm.problem.statement import by_inclusion


class Loads:
    """The loads of the problem that `outer` states, whose coefficients must be the assembly's.

    - `rhs` is the right-hand side, and `fixed` has the Dirichlet values and the other constraints.
    - `total` is the integral of all sources, and `neumann_fluxes` that of each Neumann side's data.
    - `f`, `quadratures`, `robin` and `side_values` keep the data for the fluxes and the estimator.
    """

    def __init__(self, assembly: Assembly, outer: Background) -> None:
        layout = assembly.layout
        regions = layout.cut.regions
        f2 = by_inclusion(outer.problem, "f2", len(regions.roles))
        _refuse_loads_in_voids(regions, f2)

        self.outer = outer
        self.f = layout.sample(outer.f, f2, outer.f_samples)
        self.quadratures = _with_data(assembly, outer)
        self.robin = RobinTerms(
            layout.V, layout.whole_sides, outer.transfer, outer.ambient, assembly.beta.cells
        )
        sides_of_whole_cells = {
            side: facets for side, facets in layout.whole_sides.items() if len(facets.cells)
        }
        self.side_values = outer.side_values(sides_of_whole_cells)
        self.fixed = layout.constraints(outer)

        rhs = self._source_load(assembly)
        self.total = float(rhs.sum())
        self.neumann_fluxes: dict[str, float] = {}
        for side in outer.neumann:
            load = self._neumann_load(assembly, side)
            self.neumann_fluxes[side] = float(load.sum())
            rhs += load
        rhs[: layout.V.size] += self.robin.load()
        rhs += layout.vector(
            form.weak_boundary_loads(quadrature, assembly.constants)
            for quadrature in _nonzero(self.quadratures.weak_boundaries)
        )
        self.rhs = rhs

    def _source_load(self, assembly: Assembly) -> Floats:
        """Return the load of f and f2, and of the sources on interfaces and on voids."""
        layout = assembly.layout
        is_outer_f_everywhere = self.f.cells is self.outer.f_samples
        load = layout.load(self.f, self.outer.cell_loads if is_outer_f_everywhere else None)
        load += layout.vector(
            form.source_loads(quadrature, assembly.constants)
            for quadrature in _nonzero(self.quadratures.interfaces)
        )
        on_voids = [batch for batch in self.quadratures.neumann_boundaries if not batch.side]
        load += layout.vector(map(form.neumann_loads, _nonzero(on_voids)))
        return load

    def _neumann_load(self, assembly: Assembly, side: str) -> Floats:
        """Return the load of one Neumann side, on its cut facets and on its whole ones."""
        layout, V = assembly.layout, assembly.layout.V
        on_side = [batch for batch in self.quadratures.neumann_boundaries if batch.side == side]
        load = layout.vector(map(form.neumann_loads, _nonzero(on_side)))
        if side in self.side_values:
            at = FacetPoints(V.mesh, layout.whole_sides[side], gauss_count(V))
            load[: V.size] += load_by_rule(V, at, self.side_values[side])
        return load


def _refuse_loads_in_voids(regions: Regions, f2: list[Datum]) -> None:
    for index in np.flatnonzero(regions.roles == VOID):
        if f2[index].constant != 0:
            raise InclusionError(
                f"inclusion {index} is a void, which cannot carry a load: set its f2 to 0, or "
                "give it an interface_source",
                [int(index)],
            )


def _with_data(assembly: Assembly, outer: Background) -> FacetQuadratures:
    """Return the assembly's quadratures with their `data`: the side's, or the interface source."""
    inclusion_count = len(assembly.layout.cut.regions.roles)
    sources = ByRegion(by_inclusion(outer.problem, "interface_source", inclusion_count))
    by_side = outer.dirichlet | outer.neumann | outer.ambient

    def with_data(quadrature: FacetQuadrature) -> FacetQuadrature:
        if not quadrature.side:
            return assembly.interface_data.with_source(quadrature, sources)
        if quadrature.side in by_side:
            return quadrature._replace(data=by_side[quadrature.side](quadrature.points))
        return quadrature  # an insulated side

    return FacetQuadratures(*(list(map(with_data, batches)) for batches in assembly.quadratures))


def _nonzero(quadratures: list[FacetQuadrature]) -> list[FacetQuadrature]:
    """Leave out the batches whose data are zero, as most are."""
    return [batch for batch in quadratures if np.any(batch.data) or np.any(batch.moment)]

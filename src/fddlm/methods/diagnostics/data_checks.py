"""Which of a problem's functions the meshes do not resolve, and where."""

import itertools
from collections.abc import Iterator, Sequence
from weakref import WeakKeyDictionary

import numpy as np

from fddlm.base.arrays import Floats, Integers, format_point
from fddlm.fem.assembly import gauss_count
from fddlm.fem.data import Datum
from fddlm.fem.mapping.locate import cell_sizes, locate
from fddlm.fem.mapping.points import FacetPoints
from fddlm.fem.samples import Samples
from fddlm.fem.tensors import mean_part
from fddlm.mesh.curved.curved_mesh import straight
from fddlm.mesh.mesh import AnyMesh
from fddlm.mesh.topology import Facets
from fddlm.methods.background import Background
from fddlm.methods.diagnostics.rough_data import MOST_POINTS, Cells, Kind, Misfits, misfits
from fddlm.overlap.cut.convex_cells import cell_corners, facet_corners
from fddlm.overlap.regions import OUTER
from fddlm.problem.placement.inclusions import Inclusions
from fddlm.problem.statement import by_inclusion

_TOLERATED = 3e-3  # of a datum's integral: about the error of a second-order solve with corners
_INNER_POINTS = MOST_POINTS // 5  # inclusions and sides are checked again at every solve
_SMOOTH = 0.05  # the greatest change within a cell, over a coefficient or the largest load
_LEAST_POINTS = 2000  # for each of many functions
# The data of inclusions: their kinds, and whether they lie on the surface.
_INNER_DATA = {
    "beta2": (Kind.COEFFICIENT, False),
    "f2": (Kind.LOAD, False),
    "resistance": (Kind.LOAD, True),
    "interface_source": (Kind.LOAD, True),
}
# A `Solver` keeps its samples for as long as their function gives the same values.
_KNOWN: "WeakKeyDictionary[Samples, Misfits]" = WeakKeyDictionary()

Checked = Iterator[tuple[Datum, Misfits]]


def rough_data_warning(outer: Background, inclusions: Inclusions) -> str | None:
    """Check the coefficients, the loads and the boundary data."""
    count = len(inclusions.given)
    checked = itertools.chain(
        _in_the_domain(outer, inclusions, outer.beta, Kind.COEFFICIENT, outer.beta_samples),
        _in_the_domain(outer, inclusions, outer.f, Kind.LOAD, outer.f_samples),
        *(
            _in_inclusions(outer, inclusions, by_inclusion(outer.problem, name, count), *how)
            for name, how in _INNER_DATA.items()
        ),
        _on_sides(outer, inclusions),
    )
    return _first_warning(checked)


def rough_state_warning(
    outer: Background, inclusions: Inclusions, outside: Datum, inside: Sequence[Datum], kind: Kind
) -> str | None:
    """Check a transient's initial values, or its capacity."""
    checked = (
        _in_the_domain(outer, inclusions, outside, kind),
        _in_inclusions(outer, inclusions, inside, kind),
    )
    return _first_warning(itertools.chain(*checked))


def _first_warning(checked: Checked) -> str | None:
    for datum, found in checked:
        if found.total > _TOLERATED:
            place = format_point(found.places[abs(found.errors).argmax()], digits=4)
            return (
                f"{datum.name} jumps or varies within a cell near {place}, so the solve may be "
                f"off by {min(found.total, 1):.1%} or more: choose the cells so that the jump lies "
                "between two, use smaller cells, or make that part an inclusion"
            )
    return None


def _in_the_domain(
    outer: Background,
    inclusions: Inclusions,
    datum: Datum,
    kind: Kind,
    samples: Samples | None = None,
) -> Checked:
    if datum.function is None:
        return
    found = None if samples is None else _KNOWN.get(samples)
    if (
        found is None
        and samples is not None
        and _is_plainly_smooth(samples, kind is Kind.COEFFICIENT)
    ):
        return
    if found is None:
        cells = _cells(outer.mesh, np.arange(outer.mesh.cell_count))
        found = misfits(datum, cells, gauss_count(outer.V), kind)
    if samples is not None:
        _KNOWN[samples] = found
    if found.total > _TOLERATED:  # but data may jump at an interface
        found = found.take((_regions(inclusions, found) == OUTER).all(axis=1))
    yield datum, found


def _is_plainly_smooth(samples: Samples, is_coefficient: bool) -> bool:
    """On a mesh so fine that the finer rule would add few points, the solve's own samples tell."""
    values = mean_part(samples.values)
    if values.size < MOST_POINTS:
        return False
    scale = values[:, :1] if is_coefficient else np.fmax.reduce(abs(values), axis=None)
    return not (abs(values - values[:, :1]) > _SMOOTH * scale).any()


def _in_inclusions(
    outer: Background,
    inclusions: Inclusions,
    data: Sequence[Datum],
    kind: Kind,
    on_surface: bool = False,
) -> Checked:
    """Check each function once, on all the inclusions that share it."""
    functions = np.array([id(datum.function) for datum in data])
    firsts = [k for k in np.unique(functions, return_index=True)[1].tolist() if data[k].function]
    mesh, regions = straight(inclusions.mesh), inclusions.regions
    for first in firsts:
        shares_it = functions == functions[first]
        is_own = np.repeat(shares_it, np.diff(regions.starts))
        if on_surface:
            cells = _facets(mesh, mesh.boundary.select(is_own[mesh.boundary.cells]))
        else:
            cells = _cells(mesh, np.flatnonzero(is_own))
        budget = max(_INNER_POINTS // len(firsts), _LEAST_POINTS)
        found = misfits(data[first], cells, gauss_count(outer.V), kind, budget)
        if found.total > _TOLERATED:  # but a clipped part does not count
            found = found.take(locate(outer.mesh, found.places)[0] >= 0)
        if found.total > _TOLERATED and not on_surface:  # nor does that under a child
            is_child = np.append(np.append(shares_it, False)[regions.parents], False)
            found = found.take(~is_child[_regions(inclusions, found)].any(axis=1))
        yield data[first], found


def _on_sides(outer: Background, inclusions: Inclusions) -> Checked:
    loads, levels = (outer.neumann, outer.transfer), (outer.dirichlet, outer.ambient)
    for by_side, kind in [(own, Kind.LOAD) for own in loads] + [
        (own, Kind.LEVEL) for own in levels
    ]:
        for side, datum in by_side.items():
            if datum.function is not None:
                facets = _facets(outer.mesh, outer.sides[side])
                found = misfits(datum, facets, gauss_count(outer.V), kind, _INNER_POINTS)
                if found.total > _TOLERATED:  # but data may jump where an interface meets the side
                    found = found.take(np.ptp(_regions(inclusions, found), axis=1) == 0)
                yield datum, found


def _regions(inclusions: Inclusions, found: Misfits) -> Integers:
    points: Floats = np.hstack([found.points, found.places[:, None]])
    cells = inclusions.locate(points.reshape(-1, points.shape[2]))[0]
    return inclusions.regions.owners(cells).reshape(points.shape[:2])


def _cells(mesh: AnyMesh, cells: Integers) -> Cells:
    measures = cell_sizes(mesh, cells) ** mesh.dim  # only their proportions matter
    return Cells(mesh.cell_type, cell_corners(mesh, cells, np.zeros(mesh.dim)), measures)


def _facets(mesh: AnyMesh, facets: Facets) -> Cells:
    assert mesh.cell_type.facet_type is not None
    areas = np.broadcast_to(FacetPoints(mesh, facets, 1).weights[:, 0], len(facets.cells))
    return Cells(mesh.cell_type.facet_type, facet_corners(mesh, facets), areas)

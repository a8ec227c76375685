"""Which of a problem's functions the meshes do not resolve, and where."""

from collections.abc import Iterator
from weakref import WeakKeyDictionary

import numpy as np

from fddlm.base.arrays import Floats, Integers, format_point
from fddlm.fem.assembly import gauss_count
from fddlm.fem.data import Datum
from fddlm.fem.geometry import FacetPoints
from fddlm.fem.locate import cell_sizes, locate
from fddlm.fem.samples import Samples
from fddlm.mesh.curved import straight
from fddlm.mesh.mesh import AnyMesh
from fddlm.mesh.topology import Facets
from fddlm.methods.background import Background
from fddlm.methods.diagnostics.rough_data import MOST_POINTS, Cells, Misfits, misfits
from fddlm.overlap.convex import cell_corners, facet_corners
from fddlm.overlap.regions import OUTER
from fddlm.problem.placement import Inclusions
from fddlm.problem.statement import by_inclusion

_TOLERATED = 3e-3  # of a datum's integral: about the error of a second-order solve with corners
_INNER_POINTS = MOST_POINTS // 5  # inclusions and sides are checked again at every solve
# A `Solver` keeps its samples for as long as their function gives the same values.
_KNOWN: "WeakKeyDictionary[Samples, Misfits]" = WeakKeyDictionary()


def rough_data_warnings(outer: Background, inclusions: Inclusions) -> Iterator[str]:
    checked = _in_the_domain(outer, inclusions), _in_inclusions(outer, inclusions), _on_sides(outer)
    for data in checked:
        for datum, found in data:
            if found.total > _TOLERATED:
                place = format_point(found.places[abs(found.errors).argmax()], digits=4)
                yield (
                    f"{datum.name} jumps or varies within a cell near {place}, so the solve may "
                    f"be off by {min(found.total, 1):.1%} or more: choose the cells so that the "
                    "jump lies between two, use smaller cells, or make that part an inclusion"
                )


def _in_the_domain(outer: Background, inclusions: Inclusions) -> Iterator[tuple[Datum, Misfits]]:
    for datum, samples in ((outer.beta, outer.beta_samples), (outer.f, outer.f_samples)):
        if datum.function is None:
            continue
        if samples not in _KNOWN:
            cells = _cells(outer.mesh, np.arange(outer.mesh.cell_count))
            _KNOWN[samples] = misfits(datum, cells, gauss_count(outer.V), datum is outer.beta)
        found = _KNOWN[samples]
        if found.total > _TOLERATED:  # but data may jump at an interface
            found = found.take((_regions(inclusions, found) == OUTER).all(axis=1))
        yield datum, found


def _in_inclusions(outer: Background, inclusions: Inclusions) -> Iterator[tuple[Datum, Misfits]]:
    mesh, count = straight(inclusions.mesh), gauss_count(outer.V)
    owners = inclusions.regions.owners(np.arange(mesh.cell_count))
    for name in ("beta2", "f2", "resistance", "interface_source"):
        data = by_inclusion(outer.problem, name, len(inclusions.given))
        functions = np.array([id(datum.function) for datum in data])
        firsts = [k for k in np.unique(functions, return_index=True)[1] if data[k].function]
        for first in firsts:
            is_own = functions[owners] == functions[first]
            on_surface = name in ("resistance", "interface_source")
            if on_surface:
                cells = _facets(mesh, mesh.boundary.select(is_own[mesh.boundary.cells]))
            else:
                cells = _cells(mesh, np.flatnonzero(is_own))
            budget = _INNER_POINTS // len(firsts)
            found = misfits(data[first], cells, count, name == "beta2", max(budget, 2000))
            if found.total > _TOLERATED:
                found = found.take(locate(outer.mesh, found.places)[0] >= 0)
            if found.total > _TOLERATED and not on_surface:  # it may jump at a child's surface
                regions = _regions(inclusions, found)
                found = found.take(
                    ~(np.append(inclusions.regions.parents, OUTER)[regions] == first).any(axis=1)
                )
            yield data[first], found


def _on_sides(outer: Background) -> Iterator[tuple[Datum, Misfits]]:
    for by_side in (outer.neumann, outer.transfer, outer.ambient):
        for side, datum in by_side.items():
            if datum.function is not None:
                facets = _facets(outer.mesh, outer.sides[side])
                yield datum, misfits(datum, facets, gauss_count(outer.V), False, _INNER_POINTS)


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

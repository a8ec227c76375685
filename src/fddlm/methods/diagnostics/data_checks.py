"""The warning about a function of the problem that the meshes do not resolve.

Each datum that is a function is measured by `data_oscillation.py` where it applies: in the outer
material, in the inclusions, on their surfaces, or on a side. Data may jump at an interface, which
the method resolves, so the cells that hold one are left out. The first datum that is off by too
much gives the warning.

Start at `unresolved_data_warning`. A new datum of the inclusions goes into `_INCLUSION_DATA`.
"""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from fddlm.base.arrays import Integers, Mask, format_point
from fddlm.fem.assembly import gauss_count
from fddlm.fem.data import Datum
from fddlm.fem.mapping.locate import cell_sizes, locate
from fddlm.fem.mapping.points import FacetPoints
from fddlm.fem.samples import Samples
from fddlm.fem.tensors import mean_eigenvalue
from fddlm.mesh.curved.curved_mesh import straight
from fddlm.mesh.mesh import AnyMesh
from fddlm.mesh.topology import Facets
from fddlm.methods.background import Background
from fddlm.methods.diagnostics.data_oscillation import (
    MAX_POINTS,
    DataRole,
    Oscillation,
    StraightCells,
    data_oscillation,
)
from fddlm.overlap.cut.convex_cells import cell_corners, facet_corners
from fddlm.overlap.regions import OUTER
from fddlm.problem.placement.inclusions import Inclusions
from fddlm.problem.statement import by_inclusion

# The relative error that gives a warning. It is about that of a second-order solve with corners.
_MAX_OSCILLATION = 3e-3
# The data of inclusions and sides are checked again at every solve, so they get fewer points.
_MAX_POINTS_UNCACHED = MAX_POINTS // 5
# Many different functions share those points, but each gets at least this many.
_MIN_POINTS_PER_FUNCTION = 2000
# On a fine mesh, a datum that changes by less than this within each cell counts as smooth. It is
# relative to a conductivity's own value, or to the greatest value of a source. A choice.
_SMOOTH_CHANGE = 0.05


class _InclusionDatum(NamedTuple):
    """A field of `Problem` that has a value for each inclusion."""

    name: str
    role: DataRole
    is_on_surface: bool


_INCLUSION_DATA = (
    _InclusionDatum("beta2", DataRole.CONDUCTIVITY, is_on_surface=False),
    _InclusionDatum("f2", DataRole.DENSITY, is_on_surface=False),
    _InclusionDatum("resistance", DataRole.DENSITY, is_on_surface=True),
    _InclusionDatum("interface_source", DataRole.DENSITY, is_on_surface=True),
)

# The results for beta and f, by their samples on the background. A `Solver` keeps one object of
# samples for as long as the function gives the same values, so its later solves find them here.
_CACHE: "WeakKeyDictionary[Samples, Oscillation]" = WeakKeyDictionary()

# Data are measured one by one as they are asked for, so the first warning ends the work.
_Measurements = Iterator[tuple[Datum, Oscillation]]


def unresolved_data_warning(outer: Background, inclusions: Inclusions) -> str | None:
    """Check the coefficients, the sources and the boundary data."""
    measurements = [
        _measure_outside(outer, inclusions, outer.beta, DataRole.CONDUCTIVITY, outer.beta_samples),
        _measure_outside(outer, inclusions, outer.f, DataRole.DENSITY, outer.f_samples),
    ]
    for name, role, is_on_surface in _INCLUSION_DATA:
        data = by_inclusion(outer.problem, name, len(inclusions.given))
        measurements.append(_measure_in_inclusions(outer, inclusions, data, role, is_on_surface))
    measurements.append(_measure_on_sides(outer, inclusions))
    return _first_warning(measurements)


def unresolved_field_warning(
    outer: Background,
    inclusions: Inclusions,
    outside: Datum,
    inside: Sequence[Datum],
    role: DataRole,
) -> str | None:
    """Check a field that is given outside and in each inclusion, such as the initial values."""
    measurements = [
        _measure_outside(outer, inclusions, outside, role),
        _measure_in_inclusions(outer, inclusions, inside, role, is_on_surface=False),
    ]
    return _first_warning(measurements)


def _first_warning(measurements: Iterable[_Measurements]) -> str | None:
    for datum, oscillation in itertools.chain.from_iterable(measurements):
        if oscillation.total > _MAX_OSCILLATION:
            worst_cell = abs(oscillation.errors).argmax()
            place = format_point(oscillation.worst_points[worst_cell], digits=4)
            return (
                f"{datum.name} jumps or varies within a cell near {place}, so the solve may be "
                f"off by {min(oscillation.total, 1):.1%} or more: choose the cells so that the "
                "jump lies between two, use smaller cells, or make that part an inclusion"
            )
    return None


def _measure_outside(
    outer: Background,
    inclusions: Inclusions,
    datum: Datum,
    role: DataRole,
    samples: Samples | None = None,
) -> _Measurements:
    """Measure a datum of the outer material. `samples` has its values from assembly, if any."""
    if datum.function is None:
        return
    oscillation = None if samples is None else _CACHE.get(samples)
    if oscillation is None:
        if samples is not None and _is_plainly_smooth(samples, role):
            return
        cells = _straight_cells(outer.mesh, np.arange(outer.mesh.cell_count))
        oscillation = data_oscillation(datum, cells, gauss_count(outer.V), role)
        if samples is not None:
            _CACHE[samples] = oscillation
    if oscillation.total > _MAX_OSCILLATION:
        is_wholly_outside = (_regions_in_cells(inclusions, oscillation) == OUTER).all(axis=1)
        oscillation = oscillation.take(is_wholly_outside)
    yield datum, oscillation


def _is_plainly_smooth(samples: Samples, role: DataRole) -> bool:
    """Judge a datum by assembly's own samples, if they are as many as the fine rule would take."""
    values = mean_eigenvalue(samples.values)
    if values.size < MAX_POINTS:
        return False
    first_in_cell = values[:, :1]
    if role is DataRole.CONDUCTIVITY:
        scale = first_in_cell
    else:
        scale = np.fmax.reduce(abs(values), axis=None)
    return not (abs(values - first_in_cell) > _SMOOTH_CHANGE * scale).any()


def _measure_in_inclusions(
    outer: Background,
    inclusions: Inclusions,
    data: Sequence[Datum],
    role: DataRole,
    is_on_surface: bool,
) -> _Measurements:
    """Measure each distinct function among `data` once, on all the inclusions that share it."""
    function_ids = np.array([id(datum.function) for datum in data])
    _, first_indices = np.unique(function_ids, return_index=True)
    first_users = [index for index in first_indices.tolist() if data[index].function]
    for index in first_users:
        is_user = function_ids == function_ids[index]
        cells = _cells_of_inclusions(inclusions, is_user, is_on_surface)
        max_points = max(_MAX_POINTS_UNCACHED // len(first_users), _MIN_POINTS_PER_FUNCTION)
        oscillation = data_oscillation(data[index], cells, gauss_count(outer.V), role, max_points)
        if oscillation.total > _MAX_OSCILLATION:
            # The part of a clipped inclusion that lies outside the domain does not count.
            is_in_domain = locate(outer.mesh, oscillation.worst_points)[0] >= 0
            oscillation = oscillation.take(is_in_domain)
        if oscillation.total > _MAX_OSCILLATION and not is_on_surface:
            # Nor does the part that an inclusion within it covers.
            oscillation = oscillation.take(~_reaches_into_child(inclusions, is_user, oscillation))
        yield data[index], oscillation


def _reaches_into_child(inclusions: Inclusions, is_parent: Mask, oscillation: Oscillation) -> Mask:
    """Tell which cells have a point in an inclusion whose parent is one of the chosen."""
    # The appended entries are those of the outer region, whose index is -1.
    is_child = np.append(is_parent, False)[inclusions.regions.parents]
    is_in_child = np.append(is_child, False)[_regions_in_cells(inclusions, oscillation)]
    return np.asarray(is_in_child.any(axis=1))


def _measure_on_sides(outer: Background, inclusions: Inclusions) -> _Measurements:
    """Measure the boundary data of each side."""
    conditions = (
        (outer.neumann, DataRole.DENSITY),
        (outer.transfer, DataRole.DENSITY),
        (outer.dirichlet, DataRole.VALUE_OF_U),
        (outer.ambient, DataRole.VALUE_OF_U),
    )
    for data_by_side, role in conditions:
        for side, datum in data_by_side.items():
            if datum.function is None:
                continue
            facets = _straight_facets(outer.mesh, outer.sides[side])
            points_per_axis = gauss_count(outer.V)
            oscillation = data_oscillation(
                datum, facets, points_per_axis, role, _MAX_POINTS_UNCACHED
            )
            if oscillation.total > _MAX_OSCILLATION:
                # The data may jump where an interface meets the side.
                is_in_one_region = np.ptp(_regions_in_cells(inclusions, oscillation), axis=1) == 0
                oscillation = oscillation.take(is_in_one_region)
            yield datum, oscillation


def _regions_in_cells(inclusions: Inclusions, oscillation: Oscillation) -> Integers:
    """Return the region (an inclusion, or `OUTER`) at some points of each cell: (cells, points)."""
    points = np.hstack([oscillation.cell_points, oscillation.worst_points[:, None]])
    immersed_cells = inclusions.locate(points.reshape(-1, points.shape[2]))[0]
    return inclusions.regions.owners(immersed_cells).reshape(points.shape[:2])


def _cells_of_inclusions(
    inclusions: Inclusions, chosen: Mask, is_on_surface: bool
) -> StraightCells:
    """Return the cells of the chosen inclusions, or the facets of their surfaces."""
    mesh = straight(inclusions.mesh)
    is_chosen_cell = np.repeat(chosen, np.diff(inclusions.regions.starts))
    if is_on_surface:
        return _straight_facets(mesh, mesh.boundary.select(is_chosen_cell[mesh.boundary.cells]))
    return _straight_cells(mesh, np.flatnonzero(is_chosen_cell))


def _straight_cells(mesh: AnyMesh, cells: Integers) -> StraightCells:
    corners = cell_corners(mesh, cells, np.zeros(mesh.dim))
    return StraightCells(mesh.cell_type, corners, cell_sizes(mesh, cells) ** mesh.dim)


def _straight_facets(mesh: AnyMesh, facets: Facets) -> StraightCells:
    assert mesh.cell_type.facet_type is not None
    areas = np.broadcast_to(FacetPoints(mesh, facets, 1).weights[:, 0], len(facets.cells))
    return StraightCells(mesh.cell_type.facet_type, facet_corners(mesh, facets), areas)

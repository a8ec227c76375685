"""Warn of inclusions and gaps that are too thin for the paper's elements.

u cannot bend within a background cell, so an interface acts as if it were blurred over about one.
`resolution_warning` measures the inclusions in background cells, facet by facet, and reports the
first of three faults:

1. An inclusion is too thin for its ratio beta2 / beta (`_thin_inclusion`).
2. Two inclusions are too close (`_narrow_gap`).
3. There are so many small ones that the blurred zones add up (`_too_much_blurred`).

The tests are our own, and their limits are empirical. They come from layers and arrays of disks at
ratios of 0.01 to 10^4, compared with a Nitsche solve. Past them, conductances were 5% off or more.
"""

from typing import NamedTuple

import numpy as np
from scipy.spatial import KDTree

from fddlm.base.arrays import Floats, Integers, Mask, format_point, sums_by
from fddlm.fem.mapping.locate import cell_sizes, locate
from fddlm.fem.mapping.points import FacetPoints
from fddlm.mesh.mesh import AnyMesh
from fddlm.problem.placement.inclusions import Inclusions
from fddlm.problem.schemes import Scheme, nitsche_scheme

# These values of beta2 / beta part five classes: very soft, soft, mild, stiff and very stiff.
_CLASS_BOUNDS = (1 / 30, 1 / 3, 3, 30)
# The empirical limits by class, in background cells. No size is enough for a very soft inclusion.
_LEAST_RADIUS = (np.inf, 2, 0, 2, 6)  # of a compact inclusion
_LEAST_THICKNESS = (np.inf, 8, 0, 2, 6)  # of a layer
_LEAST_GAP = (2, 1, 0, 1, 2)  # between two inclusions
# An inclusion that fails at a size above every finite limit fails for its softness alone.
_LARGEST_FINITE_LIMIT = 8
# The blurred fraction of the domain, weighted by the jump in beta, above which to warn. In those
# comparisons the error was about 0.6 times this fraction, so the limit stands for 5%.
_MOST_BLURRED_FRACTION = 0.08

# The remaining constants follow from the reasons given, and were not tuned.
# By dimension, the surface over radius^(d - 1) above which an inclusion is a layer. It is 1.5 times
# that of a square (8) or a cube (24), and so lies beyond all compact shapes.
_LAYER_SURFACE = {2: 12, 3: 36}
_THIN_SURFACE_FRACTION = 0.25  # of its surface must be too thin, so that a few coarse cells pass
_SMALL_INCLUSION_CELLS = 10  # in radius; one that is larger is left out of the blurred fraction
_OUTWARD_STEP = 1e-3  # in cells: just off a facet, to see whether the background goes on there
_GAP_PROBE = 0.6  # of the least gap: past its middle, so the far side is nearer than the own one
_GAP_CANDIDATES = 4  # the nearest facets to that probe, since the own side may still be among them
_FACING_COSINE = -0.7  # two normals face each other if they are within 45 degrees of opposite


class _Interface(NamedTuple):
    """The boundary facets of the inclusions. Each array has an entry for every facet."""

    centres: Floats
    normals: Floats
    areas: Floats  # 0 on the boundary of the background, where a facet is no interface
    inclusions: Integers
    h: Floats  # the size of the background cell at the centre
    ratios: Floats  # beta2 / beta
    classes: Integers  # of those ratios


class _Sizes(NamedTuple):
    """How large the inclusions are."""

    surfaces: Floats  # by inclusion: the area of its interface
    is_layer: Mask  # by inclusion
    in_cells: Floats  # by facet: its inclusion's radius, or a layer's thickness, over the local h


def resolution_warning(
    background: AnyMesh, inclusions: Inclusions, ratios: Floats, scheme: Scheme
) -> str | None:
    """Say why the meshes are too coarse, or return None. `ratios` is beta2 / beta by cell."""
    interface = _interface(background, inclusions, ratios)
    sizes = _sizes(inclusions, interface)
    cause = _thin_inclusion(interface, sizes)
    if cause is None and len(inclusions.given) > 1:
        cause = _narrow_gap(interface) or _too_much_blurred(interface, sizes, background.measure)
    if cause is None:
        return None
    return (
        f"{cause}, so {scheme.name} may be far off at this contrast: use "
        f"element={nitsche_scheme(scheme.simplex, 2).name!r}"
    )


def _interface(background: AnyMesh, inclusions: Inclusions, ratios: Floats) -> _Interface:
    mesh = inclusions.mesh
    midpoints = FacetPoints(mesh, mesh.boundary, 1)
    centres = midpoints.points[:, 0]
    normals = midpoints.normals[:, 0]
    cells, _ = locate(background, centres)
    h = cell_sizes(background, cells)
    cells_beyond, _ = locate(background, centres + _OUTWARD_STEP * h[:, None] * normals)
    facet_ratios = np.broadcast_to(ratios, mesh.cell_count)[mesh.boundary.cells]
    return _Interface(
        centres=centres,
        normals=normals,
        areas=np.where(cells_beyond >= 0, midpoints.weights[:, 0], 0.0),
        inclusions=inclusions.regions.owners(mesh.boundary.cells),
        h=h,
        ratios=facet_ratios,
        classes=np.searchsorted(_CLASS_BOUNDS, facet_ratios),
    )


def _sizes(inclusions: Inclusions, interface: _Interface) -> _Sizes:
    """Measure each inclusion by its volume over its surface."""
    dim = inclusions.mesh.dim
    surfaces = sums_by(interface.inclusions, interface.areas, len(inclusions.given))
    volumes = np.add.reduceat(inclusions.mesh.cell_measures, inclusions.starts[:-1])
    with np.errstate(divide="ignore"):  # an inclusion may fill the domain
        radii = dim * volumes / surfaces  # it is exact for a disk or ball
    is_layer = surfaces > _LAYER_SURFACE[dim] * radii ** (dim - 1)
    thicknesses = 2 / dim * radii  # it is exact for a plate
    lengths = np.where(is_layer, thicknesses, radii)
    return _Sizes(surfaces, is_layer, lengths[interface.inclusions] / interface.h)


def _thin_inclusion(interface: _Interface, sizes: _Sizes) -> str | None:
    """Describe the first inclusion that is too thin, if there is one."""
    count = len(sizes.surfaces)
    limits = np.where(
        sizes.is_layer[interface.inclusions],
        np.take(_LEAST_THICKNESS, interface.classes),
        np.take(_LEAST_RADIUS, interface.classes),
    )
    thin_areas = np.where(sizes.in_cells < limits, interface.areas, 0.0)
    thin_surfaces = sums_by(interface.inclusions, thin_areas, count)
    is_thin = thin_surfaces > _THIN_SURFACE_FRACTION * sizes.surfaces
    if not is_thin.any():
        return None
    index = is_thin.argmax()
    name = f"inclusion {index}" if count > 1 else "the inclusion"
    size = np.median(sizes.in_cells[interface.inclusions == index])
    if size > _LARGEST_FINITE_LIMIT:
        return f"{name} is far softer than its surroundings"
    extent = "thick" if sizes.is_layer[index] else "in radius"
    return f"{name} is only {size:.2g} background cells {extent}"


def _narrow_gap(interface: _Interface) -> str | None:
    """Describe a place where facets of two inclusions face each other too closely, if any."""
    centres = interface.centres
    normals = interface.normals
    least_gaps = np.take(_LEAST_GAP, interface.classes) * interface.h
    least_gaps = np.where(interface.areas > 0, least_gaps, 0.0)[:, None]
    probes = centres + _GAP_PROBE * least_gaps * normals
    _, candidates = KDTree(centres).query(probes, k=_GAP_CANDIDATES)

    is_facing = (normals[candidates] * normals[:, None]).sum(axis=2) < _FACING_COSINE
    is_near = np.linalg.norm(centres[candidates] - centres[:, None], axis=2) < least_gaps
    is_another = interface.inclusions[candidates] != interface.inclusions[:, None]
    is_narrow = (is_facing & is_near & is_another).any(axis=1)
    if not is_narrow.any():
        return None
    place = format_point(centres[is_narrow.argmax()])
    return f"inclusions come within a background cell or two near {place}"


def _too_much_blurred(interface: _Interface, sizes: _Sizes, domain_measure: float) -> str | None:
    """Describe the inclusions if a zone of one cell around the small ones fills much space."""
    ratios = interface.ratios
    weighted_volumes = interface.areas * interface.h * abs(ratios - 1) / (ratios + 1)
    blurred = weighted_volumes[sizes.in_cells < _SMALL_INCLUSION_CELLS].sum()
    if blurred > _MOST_BLURRED_FRACTION * domain_measure:
        size = np.median(sizes.in_cells)
        return f"the inclusions are only about {size:.2g} background cells in radius"
    return None

"""The interface: the inclusions' surfaces, split by what lies on their two sides.

A *region* is an inclusion, numbered as the user lists them, or the rest of the domain, numbered -1.
Its *role* is void (no unknowns), unfitted (the background's functions, on cut cells) or fitted (the
functions of its own mesh). The outer region is unfitted, and so is an inclusion that holds another,
unless it is a void. A *piece* is a connected part of a cut cell in an unfitted region.

The simplices of the surface are shifted a little to their outer side and split among the leaves of
the BSP trees. The leaf that a part lands in tells the region and the piece outside it. Three cases
follow, and `find_interface` joins them:

1. A fitted inclusion or a void that holds no other, with a piece or a void outside it. Nothing more
   is needed.
2. Two fitted inclusions that touch. Each part is split again, by the facets of the other one.
3. An unfitted inclusion, or any that holds another. The parts are shifted to their inner side and
   split again, by the leaves there.

The cases do not overlap, as a fitted inclusion holds no other. A part between two voids is dropped.
Where two inclusions touch, both have a facet, and only one may count: `_represents_interface`
chooses it in cases 1 and 3, and `_split_by_outer_facets` in case 2.

The polygons stay shifted, to one side or the other. Whoever integrates on them projects them back
onto their simplex. Tolerances are multiples of `surface.snap`, the length within which two planes
count as one. The shift is about three of them.

Pieces are not yet numbered at this stage. The fields `inner_pieces` and `outer_pieces` hold the
connected components of leaves, of which `cutting.py` drops the thinnest and numbers the rest.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Integers, Mask, sums_by
from fddlm.overlap.cut.bsp import Fragments
from fddlm.overlap.cut.cut_mesh import NONE, InclusionSurface, Interface
from fddlm.overlap.cut.partition import NARROWEST_FACE, CellFragments, Partition
from fddlm.overlap.cut.polygons import Polygons
from fddlm.overlap.regions import FITTED, UNFITTED, VOID, Regions


class LeafLabels(NamedTuple):
    """What each leaf of a `Partition` belongs to."""

    regions: Integers
    is_active: Mask  # whether it lies in a cut cell and an unfitted region, and so in a piece
    components: Integers  # active leaves with one number are connected within their cell


def find_interface(
    surface: InclusionSurface,
    regions: Regions,
    partition: Partition,
    labels: LeafLabels,
    outer_side: CellFragments,
) -> Interface:
    """Find the interface from `outer_side`: the simplices shifted outwards and split by cell."""
    polygons, simplices, leaves = _split_by_labels(outer_side, partition, labels, surface.snap)
    inner_regions = surface.owners[simplices]
    outer_regions = labels.regions[leaves]
    inner_roles = regions.role(inner_regions)
    outer_roles = regions.role(outer_regions)
    none = np.full_like(leaves, NONE)
    parts = Interface(
        polygons=polygons,
        simplices=simplices,
        outer_regions=outer_regions,
        inner_pieces=none,
        outer_pieces=np.where(outer_roles == UNFITTED, labels.components[leaves], NONE),
        outer_simplices=none,
    )

    is_kept = _represents_interface(regions, inner_regions, outer_regions)
    # A child may be flush with its parent, whose facet then borders none of its own region.
    needs_inner_side = (inner_roles == UNFITTED) | np.isin(inner_regions, regions.parents)
    simple = parts.take(is_kept & ~needs_inner_side & (outer_roles != FITTED))
    between_fitted = parts.take((inner_roles == FITTED) & (outer_roles == FITTED))
    two_sided = parts.take(is_kept & needs_inner_side)
    return Interface.concatenate(
        [
            simple,
            _split_by_outer_facets(between_fitted, surface),
            _split_by_inner_leaves(two_sided, surface, partition, labels),
        ]
    )


def _represents_interface(regions: Regions, inner: Integers, outer: Integers) -> Mask:
    """Tell whether a facet of the region `inner` stands for its interface with `outer`.

    A child's facet is preferred to its parent's. Between neighbours, a fitted one is preferred to
    an unfitted one, and that to a void, as the inner side must be the fitted one if there is any.
    With equal roles it is the inclusion with the lower number.
    """
    inner_roles, outer_roles = regions.role(inner), regions.role(outer)
    has_priority = (inner_roles > outer_roles) | ((inner_roles == outer_roles) & (inner < outer))
    is_nested_in_outer = regions.encloses(outer, inner)
    faces_own_inside = (inner == outer) | regions.encloses(inner, outer)
    is_between_voids = (inner_roles == VOID) & (outer_roles == VOID)
    return np.asarray((is_nested_in_outer | has_priority) & ~faces_own_inside & ~is_between_voids)


def _split_by_labels(
    in_cells: CellFragments, partition: Partition, labels: LeafLabels, snap: float
) -> Fragments:
    """Split polygons so that each part lies in one piece, or in one region that has no pieces.

    Return the parts with their source in `in_cells.sources`, and one leaf that each lies in. A
    polygon whose fragments all have the same label stays whole, which saves quadrature points.
    """
    count = len(in_cells.sources)
    pairs = np.arange(count), in_cells.convex_cells
    fragments, parents, leaves = partition.split_by_leaves(in_cells.polygons, pairs)
    areas = fragments.areas()

    # The leaf of a polygon's largest fragment stands for all of it.
    main_leaves = np.full(count, NONE)
    smallest_first = np.argsort(areas)
    main_leaves[parents[smallest_first]] = leaves[smallest_first]

    # Components are not negative and regions are at least -1, so the two cannot be confused.
    leaf_labels = np.where(labels.is_active, labels.components, -2 - labels.regions)
    is_stray = leaf_labels[leaves] != leaf_labels[main_leaves[parents]]
    stray_areas = sums_by(parents, np.where(is_stray, areas, 0), count)
    # The stray fragments are ignored if they would fit in a strip along the polygon that is
    # `NARROWEST_FACE` snapping distances wide. The strip's length is the polygon's area over width.
    is_negligible = (
        stray_areas * in_cells.polygons.widths()
        <= NARROWEST_FACE * snap * in_cells.polygons.areas()
    )
    stays_whole = is_negligible & (main_leaves != NONE)
    is_needed = ~stays_whole[parents]
    return Fragments(
        Polygons.concatenate([in_cells.polygons.take(stays_whole), fragments.take(is_needed)]),
        np.concatenate([in_cells.sources[stays_whole], in_cells.sources[parents[is_needed]]]),
        np.concatenate([main_leaves[stays_whole], leaves[is_needed]]),
    )


def _split_by_outer_facets(parts: Interface, surface: InclusionSurface) -> Interface:
    """Split contacts between fitted inclusions so that each part lies against one other facet."""
    simplices = parts.simplices
    # The shifted part lies within the other inclusion, and the facet that it touches is sought up
    # to `depths` away. That is one shift for flat facets, but those of two curved inclusions may
    # overlap, as chords of two meshes of one curve do, by up to `surface.reach`. The factor 4 is a
    # margin. An inclusion also touches itself, where two parts of its mesh meet without sharing
    # nodes; those facets are flat.
    is_of_another = surface.owners[simplices] != parts.outer_regions
    depths = 4 * surface.shift + np.where(is_of_another, 4 * surface.reach, 0)
    polygons, sources, opposite = surface.project(
        parts.polygons,
        normals=-surface.normals[simplices],
        inner_reach=depths,
        outer_reach=np.zeros_like(depths),
    )
    is_of_outer_region = surface.owners[opposite] == parts.outer_regions[sources]
    is_first_of_pair = simplices[sources] < opposite  # each contact is found from both sides
    split = parts.take(sources)._replace(polygons=polygons, outer_simplices=opposite)
    return split.take(is_of_outer_region & is_first_of_pair)


def _split_by_inner_leaves(
    parts: Interface, surface: InclusionSurface, partition: Partition, labels: LeafLabels
) -> Interface:
    """Split parts so that each borders one piece on its inner side.

    A part with another region on its inner side than its own inclusion's is dropped.
    """
    # The parts have been shifted outwards, so twice the shift takes them inside.
    shifted = parts.polygons.shifted(-2 * surface.shift * surface.normals[parts.simplices])
    pairs = partition.convex.candidates(shifted, padding=surface.snap)
    in_cells = partition.split_by_cells(shifted, pairs)
    polygons, sources, leaves = _split_by_labels(in_cells, partition, labels, surface.snap)
    inner_pieces = np.where(labels.is_active[leaves], labels.components[leaves], NONE)
    split = parts.take(sources)._replace(polygons=polygons, inner_pieces=inner_pieces)
    return split.take(labels.regions[leaves] == surface.owners[split.simplices])

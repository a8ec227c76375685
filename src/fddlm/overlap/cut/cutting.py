"""Cutting the inclusions out of a background mesh. `cut_out` does it, in these stages:

1. The cells near the inclusions' surface are partitioned by BSP trees (Fuchs, Kedem and Naylor
   1980). Their *leaves* are convex, and each lies in one region.
2. The *cut cells* are found: those that the surface runs through or lies against.
3. Each leaf gets its region by ray casting. It is *active* if it lies in a cut cell and in a region
   that uses the background's functions (an unfitted one).
4. The adjacency of the active leaves is found. Those that are connected within one cell form a
   *component*.
5. The interface is split by the components on its two sides (`interface.py`).
6. Each component that is thicker than rounding becomes a *piece*, and is split into simplices.
7. The pieces are linked to their neighbours in other cells.

Stages 2, 4 and 5 rest on one device, which is our own. To find what lies against a face, the face
is shifted along its normal by a few times the rounding of the coordinates, and is split among the
leaves. So no two faces are ever compared, and faces that coincide are no special case.

Two planes count as one within the distance `surface.snap`, and `surface.shift` is about three times
that. Coordinates are relative to the background's lower corner. The trees partition *convex cells*:
the background's cells themselves, or tetrahedra of them if they are warped. `cut_mesh.py` describes
the result, in which a *row* is a piece, or a whole cell next to one.
"""

from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask, sums_by
from fddlm.fem.mapping.locate import cells_near
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.mesh.topology import component_labels
from fddlm.overlap.cut.bsp import LeafFaces
from fddlm.overlap.cut.convex_cells import cell_corners
from fddlm.overlap.cut.cut_mesh import (
    NONE,
    CutMesh,
    InclusionSurface,
    Interface,
    Links,
    PieceFaces,
)
from fddlm.overlap.cut.interface import LeafLabels, find_interface
from fddlm.overlap.cut.partition import NARROWEST_FACE, CellFragments, Partition
from fddlm.overlap.cut.polygons import Polygons
from fddlm.overlap.regions import OUTER, UNFITTED, Regions

# The least volume of a piece over the area of all its leaves' faces, in snapping distances. For a
# slab that ratio is half the thickness. A shifted face could jump over a component that is only a
# shift or two thick, which would then be linked to nothing.
_THINNEST_PIECE = 6
# A simplex with less than this share of its piece's volume is rounding, and gets no Gauss points.
_NEGLIGIBLE_VOLUME = 1e-14


def cut_out(
    mesh: AnyMesh, immersed: Mesh, regions: Regions, originals: Integers | None = None
) -> CutMesh:
    """Cut the inclusions, whose cells are those of `immersed`, out of the background `mesh`.

    With `originals` the background is a periodic cell, and inclusion i is a periodic image of the
    user's inclusion `originals[i]`.
    """
    surface = InclusionSurface(mesh, immersed, regions)
    near = _cells_near(mesh, surface, surface.corners)

    # 1. The partition.
    cells = _cells_to_partition(mesh, surface, near, is_periodic=originals is not None)
    partition = Partition(mesh, cells, surface)

    # 2. The cut cells and the whole ones.
    outer_side = partition.split_by_cells(surface.shifted(+1), partition.surface_pairs)
    cut_cells = _cut_cells(mesh, surface, regions, partition, outer_side)
    cell_regions = _cell_regions(mesh, surface, near)
    whole = regions.role(cell_regions) == UNFITTED
    whole[cut_cells] = False

    # 3. The regions of the leaves.
    leaves = _classify_leaves(surface, regions, partition, cut_cells, cell_regions)

    # 4. The components.
    adjacency = _leaf_adjacency(mesh, surface, partition, leaves, whole, originals)
    components, adjacency = _components(partition, leaves.faces, adjacency)

    # 5. The interface.
    labels = LeafLabels(leaves.regions, leaves.is_active, components)
    interface = find_interface(surface, regions, partition, labels, outer_side)

    # 6. The pieces.
    pieces = _pieces(partition, leaves, components, interface, surface.snap)

    # 7. The links.
    neighbours = _neighbours(partition, leaves.faces, adjacency, pieces, whole)
    return CutMesh(
        mesh=mesh,
        regions=regions,
        originals=originals,
        surface=surface,
        covered_areas=sums_by(outer_side.sources, outer_side.polygons.areas(), len(surface.areas)),
        whole=whole,
        cell_regions=cell_regions,
        cells=np.append(pieces.cells, neighbours.whole_cells),
        piece_regions=pieces.regions,
        simplices=pieces.simplices,
        simplex_pieces=pieces.simplex_pieces,
        simplex_volumes=pieces.simplex_volumes,
        interface=_with_piece_numbers(interface, pieces.of_component),
        links=neighbours.links,
        periodic_links=neighbours.periodic_links,
        boundary_cell_faces=_boundary_cell_faces(mesh, surface, partition, leaves.faces, pieces),
    )


# Stage 1


def _cells_near(mesh: AnyMesh, surface: InclusionSurface, corners: Floats) -> Integers:
    """List the cells that come within twice the shift of the bounding box of any polytope."""
    lower = corners.min(axis=1) - 2 * surface.shift
    upper = corners.max(axis=1) + 2 * surface.shift
    _, cells = cells_near(mesh, lower + surface.origin, upper + surface.origin)
    return np.unique(cells)


def _cells_to_partition(
    mesh: AnyMesh, surface: InclusionSurface, near: Integers, is_periodic: bool
) -> Integers:
    """List the cells that may be cut, and all that a face of theirs may lie against."""
    may_be_cut = _with_hanging_neighbours(mesh, near)
    cells = _cells_near(mesh, surface, cell_corners(mesh, may_be_cut, surface.origin))
    if is_periodic:
        return np.union1d(cells, _boundary_cells(mesh))
    return cells


def _with_hanging_neighbours(mesh: AnyMesh, cells: Integers) -> Integers:
    """Add the cells that have a hanging node on an edge of one of `cells`.

    Such a node is constrained by the edge's ends, which may lie across the interface. So these
    cells are treated as cut, too.
    """
    if isinstance(mesh, Grid) or len(mesh.hanging) == 0:
        return cells
    midpoints, ends = mesh.hanging[:, 0], mesh.hanging[:, 1:]
    hanging = midpoints[np.isin(ends, mesh.cells[cells]).all(axis=1)]
    neighbours = np.flatnonzero(np.isin(mesh.cells, hanging).any(axis=1))
    return np.union1d(cells, neighbours)


def _boundary_cells(mesh: AnyMesh) -> Integers:
    if isinstance(mesh, Mesh):
        return mesh.boundary.cells
    return np.concatenate([mesh.side_facets(side).cells for side in mesh.sides])


# Stage 2


def _cut_cells(
    mesh: AnyMesh,
    surface: InclusionSurface,
    regions: Regions,
    partition: Partition,
    outer_side: CellFragments,
) -> Integers:
    """List the cells that the surface runs through, or that lie against it on a side in use.

    The outer side is always in use. The inner side is if its inclusion is unfitted.
    """
    simplices, convex_cells = partition.surface_pairs  # which may meet
    is_unfitted = regions.role(surface.owners[simplices]) == UNFITTED
    pairs = simplices[is_unfitted], convex_cells[is_unfitted]
    inner_side = partition.split_by_cells(surface.shifted(-1), pairs)
    met = [partition.split_convex_cells(), outer_side.convex_cells, inner_side.convex_cells]
    cells = np.unique(partition.convex.mesh_cells[np.concatenate(met)])
    return _with_hanging_neighbours(mesh, cells)


def _cell_regions(mesh: AnyMesh, surface: InclusionSurface, near: Integers) -> Integers:
    """Return the region of each cell's centre. `near` lists the cells near the surface."""
    tested = np.arange(mesh.cell_count)
    if isinstance(mesh, Grid):
        # Along a row of a grid the region changes only near the surface. So a cell that is not
        # tested has the region of the last one that is.
        row_starts = tested[:: mesh.shape[0]]
        tested = np.unique(np.concatenate([row_starts, near, near + 1]))
        tested = tested[tested < mesh.cell_count]
    centres = mesh.origins(tested) - surface.origin + mesh.offsets(tested).mean(axis=1)
    run_lengths = np.diff(tested, append=mesh.cell_count)
    return np.repeat(surface.ray_caster.innermost(centres), run_lengths)


# Stage 3


class _Leaves(NamedTuple):
    regions: Integers  # by leaf
    is_active: Mask  # by leaf
    faces: LeafFaces  # of the active leaves, sorted by leaf


def _classify_leaves(
    surface: InclusionSurface,
    regions: Regions,
    partition: Partition,
    cut_cells: Integers,
    cell_regions: Integers,
) -> _Leaves:
    """Find the region of each leaf, and the faces of the active ones."""
    faces = partition.leaf_faces(cut_cells)
    # A leaf is convex, so the mean of its faces' vertices lies inside it.
    leaf_count = len(partition.leaf_cells)
    vertex_leaves = np.repeat(faces.leaves, faces.polygons.sizes)
    counts = np.bincount(vertex_leaves, minlength=leaf_count)
    sums = np.column_stack(
        [sums_by(vertex_leaves, x, leaf_count) for x in faces.polygons.vertices.T]
    )
    has_faces = counts > 0
    centres = sums[has_faces] / counts[has_faces, None]

    leaf_regions = cell_regions[partition.leaf_cells]
    leaf_regions[has_faces] = surface.ray_caster.innermost(centres)
    is_active = has_faces & (regions.role(leaf_regions) == UNFITTED)
    active_faces = np.flatnonzero(is_active[faces.leaves])
    by_leaf = np.argsort(faces.leaves[active_faces], kind="stable")
    return _Leaves(leaf_regions, is_active, faces.take(active_faces[by_leaf]))


# Stage 4


class _Adjacency(NamedTuple):
    """Polygons at which a face of an active leaf lies against another leaf of its region."""

    polygons: Polygons
    faces: Integers  # in `_Leaves.faces`
    neighbours: Integers  # the other leaf, which is active or is a whole cell
    is_periodic: Mask  # whether the two lie at opposite sides of a periodic cell

    def take(self, which: Mask) -> "_Adjacency":
        return _Adjacency(
            self.polygons.take(which),
            self.faces[which],
            self.neighbours[which],
            self.is_periodic[which],
        )


def _leaf_adjacency(
    mesh: AnyMesh,
    surface: InclusionSurface,
    partition: Partition,
    leaves: _Leaves,
    whole: Mask,
    originals: Integers | None,
) -> _Adjacency:
    """Shift the faces of the active leaves outwards, and see which leaves they land in."""
    faces = leaves.faces
    shifted = faces.polygons.shifted(surface.shift * faces.normals)
    is_wrapped = np.zeros(len(faces.leaves), dtype=bool)
    if originals is not None:
        shifted, is_wrapped = _wrapped_into_box(mesh, shifted, faces.normals)
    pairs = partition.convex.candidates(shifted, padding=-surface.snap)
    polygons, sources, neighbours = partition.split_by_leaves(shifted, pairs)
    adjacency = _Adjacency(polygons, sources, neighbours, is_wrapped[sources])

    both_regions = leaves.regions[np.array([faces.leaves[sources], neighbours])]
    if originals is not None:  # across a periodic side lies another image of the same inclusion
        both_originals = np.append(originals, OUTER)[both_regions]  # `OUTER`, -1, maps to itself
        both_regions = np.where(adjacency.is_periodic, both_originals, both_regions)
    is_same_region = both_regions[0] == both_regions[1]
    is_in_use = (leaves.is_active | whole[partition.leaf_cells])[neighbours]
    is_wide = polygons.widths() > NARROWEST_FACE * surface.snap
    return adjacency.take(is_same_region & is_in_use & is_wide)


def _wrapped_into_box(mesh: AnyMesh, faces: Polygons, normals: Floats) -> tuple[Polygons, Mask]:
    """Move the faces that were shifted out through a side to the opposite one; tell which."""
    periods = mesh.upper - mesh.lower
    centres = np.mean(faces.boxes(), axis=0)
    is_along_normal = abs(normals) > 0.99  # a face on a side has that side's axis as its normal
    periods_outside = np.where(is_along_normal, np.floor(centres / periods), 0)
    return faces.shifted(-periods_outside * periods), np.asarray(periods_outside.any(axis=1))


def _components(
    partition: Partition, faces: LeafFaces, adjacency: _Adjacency
) -> tuple[Integers, _Adjacency]:
    """Return each leaf's connected component within its cell, and the adjacency between cells.

    A leaf that is not active is a component by itself. It has no faces, and becomes no piece.
    """
    first, second = faces.leaves[adjacency.faces], adjacency.neighbours
    cells = partition.leaf_cells
    is_within_cell = (cells[first] == cells[second]) & ~adjacency.is_periodic
    edges = np.column_stack([first[is_within_cell], second[is_within_cell]])
    return component_labels(edges, len(cells)), adjacency.take(~is_within_cell)


# Stage 6


class _Pieces(NamedTuple):
    of_component: Integers  # the piece that each component became, or `NONE`
    of_leaf: Integers
    cells: Integers  # by piece
    regions: Integers  # by piece
    simplices: Floats  # sorted by piece
    simplex_pieces: Integers
    simplex_volumes: Floats


def _pieces(
    partition: Partition, leaves: _Leaves, components: Integers, interface: Interface, snap: float
) -> _Pieces:
    """Number the components that are kept as pieces, and split them into simplices.

    A leaf is convex, so it is the union of the cones from one vertex over its triangulated faces.
    """
    faces = leaves.faces
    base_faces, bases = faces.polygons.simplices()
    first_faces = np.searchsorted(faces.leaves, faces.leaves)  # of each face's leaf
    apexes = faces.polygons.vertices[faces.polygons.starts[first_faces]][base_faces]
    heights = abs(np.einsum("si,si->s", bases[:, 0] - apexes, faces.normals[base_faces]))
    base_areas = Polygons.of(bases).areas()
    dim = bases.shape[2]
    volumes = heights * base_areas / dim
    cone_components = components[faces.leaves[base_faces]]

    leaf_count = len(components)  # which no component's number reaches
    component_volumes = sums_by(cone_components, volumes, leaf_count)
    component_areas = sums_by(cone_components, base_areas, leaf_count)
    is_kept = component_volumes > _THINNEST_PIECE * snap * component_areas
    # However thin, a component on the interface is needed to carry the flux through it.
    # The interface's fields for pieces still hold components.
    on_interface = np.concatenate([interface.inner_pieces, interface.outer_pieces])
    on_interface = on_interface[on_interface != NONE]
    is_kept[on_interface] = component_volumes[on_interface] > 0
    of_component = np.where(is_kept, np.cumsum(is_kept) - 1, NONE)
    of_leaf = of_component[components]

    has_volume = volumes > _NEGLIGIBLE_VOLUME * component_volumes[cone_components]
    cones = np.flatnonzero(is_kept[cone_components] & has_volume)
    cones = cones[np.argsort(cone_components[cones], kind="stable")]

    kept_leaves = faces.leaves[of_leaf[faces.leaves] != NONE]
    any_leaf = np.zeros(int(is_kept.sum()), dtype=int)  # of each piece
    any_leaf[of_leaf[kept_leaves]] = kept_leaves
    return _Pieces(
        of_component=of_component,
        of_leaf=of_leaf,
        cells=partition.leaf_cells[any_leaf].astype(int),
        regions=leaves.regions[any_leaf],
        simplices=np.concatenate([apexes[cones, None], bases[cones]], axis=1),
        simplex_pieces=of_component[cone_components[cones]],
        simplex_volumes=volumes[cones],
    )


def _with_piece_numbers(interface: Interface, of_component: Integers) -> Interface:
    """Replace components by pieces, and drop the parts beside a component that was not kept."""
    numbers = np.append(of_component, NONE)  # so that `NONE`, which is -1, maps to itself
    inner, outer = numbers[interface.inner_pieces], numbers[interface.outer_pieces]
    lost_inner = (inner == NONE) & (interface.inner_pieces != NONE)
    lost_outer = (outer == NONE) & (interface.outer_pieces != NONE)
    kept = np.flatnonzero(~lost_inner & ~lost_outer)
    by_outer_piece = np.lexsort((interface.simplices[kept], outer[kept]))
    return interface._replace(inner_pieces=inner, outer_pieces=outer).take(kept[by_outer_piece])


# Stage 7


class _Neighbours(NamedTuple):
    whole_cells: Integers  # those next to a piece. Their rows follow the pieces'
    links: Links
    periodic_links: tuple[Integers, Integers]


def _neighbours(
    partition: Partition, faces: LeafFaces, adjacency: _Adjacency, pieces: _Pieces, whole: Mask
) -> _Neighbours:
    """Turn the adjacency of leaves in different cells into that of pieces and whole cells."""
    from_pieces = pieces.of_leaf[faces.leaves[adjacency.faces]]
    to_rows = pieces.of_leaf[adjacency.neighbours]
    to_cells = partition.leaf_cells[adjacency.neighbours]
    is_to_whole = whole[to_cells] & (from_pieces != NONE)
    whole_cells, places = np.unique(to_cells[is_to_whole], return_inverse=True)
    to_rows[is_to_whole] = len(pieces.cells) + places

    is_link = (from_pieces != NONE) & (to_rows != NONE)
    is_direct = is_link & ~adjacency.is_periodic
    is_periodic = is_link & adjacency.is_periodic
    links = Links(
        pieces=from_pieces[is_direct],
        rows=to_rows[is_direct],
        polygons=adjacency.polygons.take(is_direct),
        normals=faces.normals[adjacency.faces[is_direct]],
    )
    return _Neighbours(whole_cells, links, (from_pieces[is_periodic], to_rows[is_periodic]))


def _boundary_cell_faces(
    mesh: AnyMesh,
    surface: InclusionSurface,
    partition: Partition,
    faces: LeafFaces,
    pieces: _Pieces,
) -> PieceFaces:
    """Keep the faces that may lie on the background's boundary, for its boundary conditions.

    They are shifted outwards, so that those on the boundary lie just outside the background.
    """
    face_pieces = pieces.of_leaf[faces.leaves]
    is_in_boundary_cell = np.isin(partition.leaf_cells[faces.leaves], _boundary_cells(mesh))
    kept = np.flatnonzero((face_pieces != NONE) & is_in_boundary_cell)
    polygons, _, normals = faces.take(kept)
    return PieceFaces(polygons.shifted(surface.shift * normals), face_pieces[kept], normals)

"""The immersed meshes, joined into one mesh and checked against the background and each other.

Start at `place_inclusions`, which turns the user's meshes into `Inclusions` in these stages:

1. Snap vertices onto the background's boundary, and align thin coats with their cores.
2. Check that the element can take the meshes.
3. Convert them to the element's cell type, join them, and curve their facets at second order.
4. Check that each lies inside the background.
5. Find which lie within which, and refuse any other overlap.
6. Give each a role, and refine the coarse curved meshes that carry no unknowns.

The *role* says which basis functions an inclusion uses. A *fitted* inclusion uses those of its own
mesh. An *unfitted* one uses those of the cut background, because its own mesh does not fit it: it
is *clipped* (allowed to stick out of the background), or it contains another inclusion. A *void*
has none. A new rule on where inclusions may lie goes in stage 4 or 5, and its role in `_roles`.
"""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask, format_point, real_array
from fddlm.base.exceptions import InclusionError, InputError, MeshNotice, warn
from fddlm.fem.mapping.bulges import fill_spheres, unfold
from fddlm.fem.mapping.locate import locate
from fddlm.fem.mapping.nearest import nearest_cells
from fddlm.mesh.curved.arcs import Arcs
from fddlm.mesh.curved.curved_mesh import CurvedMesh
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh, as_mesh, disjoint_union, empty_mesh
from fddlm.mesh.refinement.refine import as_simplices, as_tensor_cells
from fddlm.overlap.regions import FITTED, OUTER, UNFITTED, VOID, Regions
from fddlm.problem.placement.curved_meshes import with_matching_coats, with_thin_slivers
from fddlm.problem.placement.nesting import find_parents, may_nest, require_no_partial_overlap
from fddlm.problem.placement.snapping import snapped_to_boundary
from fddlm.problem.schemes import Scheme, require_nitsche


@dataclass(frozen=True)
class Inclusions:
    """All inclusions of a problem, as separate meshes and as one."""

    given: tuple[Mesh, ...]  # one mesh for each inclusion, in the user's cell types
    mesh: Mesh  # all of them in order, in the cell type that the element needs
    regions: Regions  # the cells, the parent and the role of each inclusion

    @property
    def starts(self) -> Integers:
        """The ranges of cells: inclusion k has the cells `starts[k]:starts[k + 1]` of `mesh`."""
        return self.regions.starts

    @property
    def children(self) -> Integers:
        """For each cell of the `given` meshes, the number of cells of `mesh` that it became."""
        given_counts = np.array([mesh.cell_count for mesh in self.given], dtype=int)
        split_factors = np.diff(self.starts) // given_counts
        return np.repeat(split_factors, given_counts)

    def means_by_given_cell(self, values: Floats) -> Floats:
        """Average values by cell of `mesh` over each cell of the `given` meshes."""
        children = self.children
        if len(children) == len(values):  # no cell was split
            return values
        measures = self.mesh.cell_measures
        first_children = np.cumsum(children) - children
        integrals = np.add.reduceat(values * measures, first_children)
        return integrals / np.add.reduceat(measures, first_children)

    def locate(self, points: Floats) -> tuple[Integers, Floats]:
        """Return the cell of `mesh` for each point `(n, d)`, or -1, and its reference coordinates.

        Of nested inclusions, the innermost counts. A point between an inclusion's facets and its
        true curve gets the nearest cell.
        """
        cells = np.full(len(points), -1)
        reference = np.zeros_like(points)
        for depth in np.unique(self.regions.depths):  # rising, so inner inclusions overwrite
            cells_at_depth, reference_at_depth = self._locate_at_depth(points, depth)
            is_found = cells_at_depth >= 0
            cells[is_found] = cells_at_depth[is_found]
            reference[is_found] = reference_at_depth[is_found]
        return cells, reference

    def _locate_at_depth(self, points: Floats, depth: int) -> tuple[Integers, Floats]:
        """Locate points among the inclusions that are nested within `depth` others."""
        tolerance = 2 * self.mesh.tolerance
        is_allowed = np.repeat(self.regions.depths == depth, np.diff(self.starts))
        cells, reference, distances = nearest_cells(self.mesh, points, is_allowed)

        # A point that is only near a cell keeps it if the inclusion's true curve encloses it.
        near_misses = np.flatnonzero((cells >= 0) & (distances > tolerance))
        near_misses = near_misses[np.argsort(cells[near_misses])]
        owners, group_starts = np.unique(self.regions.owners(cells[near_misses]), return_index=True)
        groups = np.split(near_misses, group_starts[1:])
        for owner, group in zip(owners, groups, strict=False):
            curve = self.given[owner].curve
            if curve is None:
                cells[group] = -1
            else:
                is_outside = curve.gaps(points[group]) > tolerance
                cells[group[is_outside]] = -1
        return cells, reference


def place_inclusions(
    background: AnyMesh, immersed: object, scheme: Scheme, voids: Sequence[bool] = ()
) -> Inclusions:
    """Check the user's `immersed` meshes on a background, and return them as `Inclusions`.

    `voids` says for each inclusion whether it is a void.
    """
    snapped = [snapped_to_boundary(mesh, background) for mesh in as_meshes(immersed)]
    meshes = with_matching_coats(snapped)
    is_clipped = np.array([mesh.provenance.clipped for mesh in meshes], dtype=bool)

    _require_same_dimension(background, meshes)
    if is_clipped.any():
        require_nitsche(scheme, "a clipped inclusion")
    _warn_of_split_simplices(background, meshes, scheme)

    inclusions = combine_inclusions(meshes, scheme, background.dim)
    _flatten_folded_cells(inclusions.mesh)
    if not meshes:
        return inclusions

    _require_inside(background, inclusions, is_clipped)
    parents = _checked_parents(inclusions, scheme)
    roles = _roles(parents, is_clipped, voids)

    refined = with_thin_slivers(meshes, background, scheme.is_curved & (roles != FITTED))
    if any(new is not old for new, old in zip(refined, meshes, strict=True)):
        inclusions = combine_inclusions(refined, scheme, background.dim)
    return replace(inclusions, regions=Regions(inclusions.starts, parents, roles))


def _require_same_dimension(background: AnyMesh, meshes: Sequence[Mesh]) -> None:
    for index, mesh in enumerate(meshes):
        if mesh.dim != background.dim:
            raise _error_about(
                index,
                len(meshes),
                f"is {mesh.dim}D and the background is {background.dim}D: give both the same "
                "dimension",
            )


def _warn_of_split_simplices(background: AnyMesh, meshes: Sequence[Mesh], scheme: Scheme) -> None:
    has_simplices = any(mesh.cell_type.is_simplex for mesh in (background, *meshes))
    if scheme.simplex or not has_simplices:
        return
    if background.dim == 2:
        change = "quadrilaterals, so each triangle is split in three"
    else:
        change = "hexahedra, so each tetrahedron is split in four"
    warn(f"{scheme.name} needs {change}", MeshNotice)


def _flatten_folded_cells(mesh: Mesh) -> None:
    """Reduce, in place, the curvature of any isoparametric cell that folds over, and warn."""
    if not isinstance(mesh, CurvedMesh):
        return
    point = unfold(mesh)
    if point is not None:
        warn(
            f"the cells near {format_point(point)} are too coarse to follow their curve, so it is "
            "flattened there: use smaller cells",
            MeshNotice,
        )


def _require_inside(background: AnyMesh, inclusions: Inclusions, is_clipped: Mask) -> None:
    """Refuse an inclusion that has a boundary vertex outside the background, unless clipped."""
    mesh = inclusions.mesh
    facet_owners = inclusions.regions.owners(mesh.boundary.cells)
    is_checked = ~is_clipped[facet_owners]
    facet_vertices = mesh.boundary_vertices[is_checked]
    vertices, first_uses = np.unique(facet_vertices, return_index=True)
    cells, _ = locate(background, mesh.points[vertices])
    outside = np.flatnonzero(cells < 0)
    if len(outside) == 0:
        return
    point = mesh.points[vertices[outside[0]]]
    facet = first_uses[outside[0]] // facet_vertices.shape[1]
    domain = domain_name(background)
    raise _error_about(
        facet_owners[is_checked][facet],
        len(inclusions.given),
        f"leaves {domain} at {format_point(point)}: move it, enlarge {domain}, or ask for it to be "
        "clipped",
    )


def _checked_parents(inclusions: Inclusions, scheme: Scheme) -> Integers:
    """Return the parent of each inclusion, and refuse the overlaps that the scheme cannot take."""
    meshes: Sequence[Mesh] = inclusions.given
    parents = inclusions.regions.parents
    if may_nest(meshes):
        parents = find_parents(inclusions.mesh, inclusions.starts)
    nested = np.flatnonzero(parents != OUTER)
    if len(nested):
        child = int(nested[0])
        parent = int(parents[child])
        feature = f"inclusions {parent} and {child}, which overlap wholly"
        require_nitsche(scheme, feature, inclusions=[parent, child])
        # Each set of siblings is joined into a mesh of its own, which takes one cell type.
        meshes = [in_scheme_cells(mesh, scheme) for mesh in meshes]
    require_no_partial_overlap(meshes, inclusions.mesh, parents, allow_chord_overlap=scheme.cuts)
    return parents


def _roles(parents: Integers, is_clipped: Mask, voids: Sequence[bool]) -> Integers:
    """Return `FITTED`, `UNFITTED` or `VOID` for each inclusion."""
    contains_another = np.isin(np.arange(len(parents)), parents)
    roles = np.where(is_clipped | contains_another, UNFITTED, FITTED)
    roles[np.flatnonzero(voids)] = VOID
    return roles


def _error_about(index: int, count: int, complaint: str) -> InputError:
    """Return an error about one of `count` inclusions, which it numbers if there are several."""
    if count == 1:
        return InputError(f"the inclusion {complaint}")
    return InclusionError(f"inclusion {index} {complaint}", [index])


# Conversion to the element's cell type


def combine_inclusions(meshes: Sequence[Mesh], scheme: Scheme, dim: int) -> Inclusions:
    """Join meshes into one in the scheme's cell type, with no checks. All count as fitted."""
    if not meshes:
        no_regions = Regions.side_by_side(np.zeros(1, dtype=int))
        return Inclusions((), empty_mesh(dim, scheme.simplex), no_regions)
    converted = [in_scheme_cells(mesh, scheme) for mesh in meshes]
    starts = np.cumsum([0, *(mesh.cell_count for mesh in converted)])
    curves = [mesh.curve for mesh in converted]
    joined = disjoint_union(converted)
    if scheme.is_curved and any(curves):
        joined = CurvedMesh(joined, curves, starts)
        fill_spheres(joined, curves, starts)
    return Inclusions(tuple(meshes), joined, Regions.side_by_side(starts))


def in_scheme_cells(mesh: AnyMesh, scheme: Scheme) -> Mesh:
    """Return a `Mesh` of the scheme's cell type, by splitting the cells if they are of another."""
    mesh = as_mesh(mesh)
    if mesh.cell_type.is_simplex == scheme.simplex:
        return mesh
    if isinstance(mesh.curve, Arcs) and not scheme.cuts:
        # The multiplier method takes only the corners of a second-order file's cells, so the new
        # vertices must stay on the straight edges.
        mesh = copy.copy(mesh)
        mesh.curve = None
    if scheme.simplex:
        return as_simplices(mesh)
    return as_tensor_cells(mesh)


def background_in_scheme_cells(mesh: AnyMesh, scheme: Scheme) -> AnyMesh:
    """Return the background in the scheme's cell type. A `Grid` stays one where it can."""
    if isinstance(mesh, Grid) and not scheme.simplex:
        return mesh
    return in_scheme_cells(mesh, scheme)


# Checks of a user's arguments


def as_meshes(immersed: object) -> tuple[Mesh, ...]:
    """Return a user's `immersed` argument, which is one mesh or a list of them, as a tuple."""
    meshes = tuple(immersed) if isinstance(immersed, list | tuple) else (immersed,)
    if not all(isinstance(mesh, Mesh) for mesh in meshes):
        raise InputError(
            "the immersed mesh must be a Mesh or a list of them: make one with fddlm.shapes, "
            "fddlm.read_mesh or fddlm.Mesh"
        )
    return meshes


def points_within(background: AnyMesh, points: object, name: str) -> Floats:
    """Return a user's argument `name` as points `(n, d)`, all of which lie in the background."""
    array = real_array(points, name)
    if array.size == 0:
        return np.empty((0, background.dim))
    if array.ndim != 2 or array.shape[1] != background.dim:
        raise InputError(f"{name} must have the shape (n, {background.dim}), not {array.shape}")
    cells, _ = locate(background, array)
    is_outside = cells < 0
    if is_outside.any():
        point = format_point(array[is_outside.argmax()])
        raise InputError(
            f"{name}: the point {point} is outside {domain_name(background)}: move it inside"
        )
    return array


def domain_name(background: AnyMesh) -> str:
    """Return what messages call the background."""
    return "the box" if isinstance(background, Grid) else "the background"

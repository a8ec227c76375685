"""The immersed meshes as one, checked against the background and each other."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from fddlm.base.arrays import Floats, Integers, Mask, format_point, real_array
from fddlm.base.exceptions import InputError, MeshNotice, warn
from fddlm.fem.mapping.bulges import fill_spheres, unfold
from fddlm.fem.mapping.locate import locate
from fddlm.fem.mapping.nearest import nearest_cells
from fddlm.mesh.curved.arcs import Arcs
from fddlm.mesh.curved.curved_mesh import CurvedMesh
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh, as_mesh, empty_mesh, side_by_side
from fddlm.mesh.refinement.refine import as_simplices, as_tensor_cells
from fddlm.overlap.regions import FITTED, UNFITTED, VOID, Regions
from fddlm.problem.placement.curved_meshes import with_matching_coats, with_thin_slivers
from fddlm.problem.placement.nesting import find_parents, may_nest, require_apart
from fddlm.problem.placement.touching import snapped
from fddlm.problem.schemes import Scheme, require_nitsche


@dataclass(frozen=True)
class Inclusions:
    given: tuple[Mesh, ...]
    mesh: Mesh  # all of them in order, in the cells that the element needs
    regions: Regions

    @property
    def starts(self) -> Integers:
        return self.regions.starts

    @property
    def children(self) -> Integers:
        """For each cell as given, how many cells of `mesh` it became."""
        counts = np.array([mesh.cell_count for mesh in self.given], dtype=int)
        return np.repeat(np.diff(self.starts) // counts, counts)

    def locate(self, points: Floats) -> tuple[Integers, Floats]:
        """As `fem.locate`, in the innermost inclusion. A point between the cells and the true curve
        gets the nearest cell."""
        regions, slack = self.regions, 2 * self.mesh.tolerance
        result, coordinates = np.full(len(points), -1), np.zeros_like(points)
        for depth in np.unique(regions.depths):
            allowed = np.repeat(regions.depths == depth, np.diff(self.starts))
            cells, reference, distances = nearest_cells(self.mesh, points, allowed)
            doubtful = np.flatnonzero((cells >= 0) & (distances > slack))
            doubtful = doubtful[np.argsort(cells[doubtful])]
            owners, firsts = np.unique(regions.owners(cells[doubtful]), return_index=True)
            for owner, own in zip(owners, np.split(doubtful, firsts[1:]), strict=False):
                curve = self.given[owner].curve
                cells[own if curve is None else own[curve.gaps(points[own]) > slack]] = -1
            result[cells >= 0], coordinates[cells >= 0] = cells[cells >= 0], reference[cells >= 0]
        return result, coordinates

    def means_by_given_cell(self, values: Floats) -> Floats:
        """Values by cell of `mesh`, averaged over each cell that was split."""
        children, measures = self.children, self.mesh.cell_measures
        if len(children) == len(values):
            return values
        first = np.cumsum(children) - children
        return np.add.reduceat(values * measures, first) / np.add.reduceat(measures, first)


def as_meshes(immersed: object) -> tuple[Mesh, ...]:
    meshes = tuple(immersed) if isinstance(immersed, list | tuple) else (immersed,)
    if not all(isinstance(mesh, Mesh) for mesh in meshes):
        raise InputError(
            "the immersed mesh must be a Mesh or a list of them: make one with fddlm.shapes, "
            "fddlm.read_mesh or fddlm.Mesh"
        )
    return meshes


def suited_to(mesh: AnyMesh, scheme: Scheme) -> Mesh:
    """The mesh in cells of the scheme's kind."""
    if mesh.cell_type.is_simplex == scheme.simplex:
        return as_mesh(mesh)
    mesh = as_mesh(mesh)
    if isinstance(mesh.curve, Arcs) and not scheme.cuts:  # the paper's elements take the corners
        mesh = copy.copy(mesh)
        mesh.curve = None
    return (as_simplices if scheme.simplex else as_tensor_cells)(mesh)


def suited_background(mesh: AnyMesh, scheme: Scheme) -> AnyMesh:
    """As `suited_to`, but a grid stays one where it can."""
    return mesh if isinstance(mesh, Grid) and not scheme.simplex else suited_to(mesh, scheme)


def combine_inclusions(meshes: Sequence[Mesh], scheme: Scheme, dim: int) -> Inclusions:
    if not meshes:
        return Inclusions(
            (), empty_mesh(dim, scheme.simplex), Regions.side_by_side(np.zeros(1, int))
        )
    suited = [suited_to(mesh, scheme) for mesh in meshes]
    starts = np.cumsum([0, *(mesh.cell_count for mesh in suited)])
    mesh, curves = side_by_side(suited), [mesh.curve for mesh in suited]
    if scheme.is_curved and any(curves):
        mesh = CurvedMesh(mesh, curves, starts)
        fill_spheres(mesh, curves, starts)
    return Inclusions(tuple(meshes), mesh, Regions.side_by_side(starts))


def place(
    background: AnyMesh, immersed: object, scheme: Scheme, voids: Sequence[bool] = ()
) -> Inclusions:
    meshes = with_matching_coats([snapped(mesh, background) for mesh in as_meshes(immersed)])
    dim, clipped = background.dim, np.array([mesh.provenance.clipped for mesh in meshes], bool)
    for index, mesh in enumerate(meshes):
        if mesh.dim != dim:
            raise InputError(
                f"{_name(index, meshes)} is {mesh.dim}D and the background is {dim}D: give both "
                "the same dimension"
            )
    if clipped.any():
        require_nitsche(scheme, "a clipped inclusion")
    if not scheme.simplex and any(mesh.cell_type.is_simplex for mesh in (background, *meshes)):
        change = (
            "quadrilaterals, so each triangle is split in three"
            if dim == 2
            else "hexahedra, so each tetrahedron is split in four"
        )
        warn(f"{scheme.name} needs {change}", MeshNotice)
    inclusions = combine_inclusions(meshes, scheme, dim)
    if isinstance(inclusions.mesh, CurvedMesh) and (place := unfold(inclusions.mesh)) is not None:
        warn(
            f"the cells near {format_point(place)} are too coarse to follow their curve, so it is "
            "flattened there: use smaller cells",
            MeshNotice,
        )
    if not meshes:
        return inclusions
    _require_inside(background, inclusions, clipped)
    parents = inclusions.regions.parents
    if may_nest(meshes):
        parents = find_parents(inclusions.mesh, inclusions.starts)
    if (parents >= 0).any():
        inner = int(np.argmax(parents >= 0))
        require_nitsche(scheme, f"inclusions {parents[inner]} and {inner}, which overlap wholly")
    require_apart(
        [suited_to(m, scheme) for m in meshes] if parents.max() >= 0 else meshes,
        inclusions.mesh,
        parents,
        scheme.cuts,
    )
    roles = np.where(clipped | np.isin(np.arange(len(meshes)), parents), UNFITTED, FITTED)
    roles[np.flatnonzero(voids)] = VOID
    finer = with_thin_slivers(meshes, background, scheme.is_curved & (roles != FITTED))
    if any(new is not old for new, old in zip(finer, meshes, strict=True)):
        inclusions = combine_inclusions(finer, scheme, dim)
    return replace(inclusions, regions=Regions(inclusions.starts, parents, roles))


def _name(index: int, meshes: Sequence[Mesh]) -> str:
    return f"inclusion {index}" if len(meshes) > 1 else "the inclusion"


def _require_inside(background: AnyMesh, inclusions: Inclusions, clipped: Mask) -> None:
    mesh = inclusions.mesh
    owners = inclusions.regions.owners(mesh.boundary.cells)
    rings = mesh.boundary_vertices[~clipped[owners]]
    rim, firsts = np.unique(rings, return_index=True)
    if (outside := locate(background, mesh.points[rim])[0] < 0).any():
        index, domain = (
            owners[~clipped[owners]][firsts[outside.argmax()] // rings.shape[1]],
            domain_name(background),
        )
        raise InputError(
            f"{_name(index, inclusions.given)} leaves {domain} at "
            f"{format_point(mesh.points[rim[outside.argmax()]])}: move it, enlarge {domain}, or "
            "ask for it to be clipped"
        )


def domain_name(background: AnyMesh) -> str:
    return "the box" if isinstance(background, Grid) else "the background"


def points_within(background: AnyMesh, points: object, name: str) -> Floats:
    array = real_array(points, name)
    if array.size == 0:
        return np.empty((0, background.dim))
    if array.ndim != 2 or array.shape[1] != background.dim:
        raise InputError(f"{name} must have the shape (n, {background.dim}), not {array.shape}")
    if (outside := locate(background, array)[0] < 0).any():
        place = f"{format_point(array[outside.argmax()])} is outside {domain_name(background)}"
        raise InputError(f"{name}: the point {place}: move it inside")
    return array

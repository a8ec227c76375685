"""The immersed meshes as one, checked against the background and each other."""

import copy
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fddlm.base.arrays import Floats, Integers, format_point, real_array
from fddlm.base.exceptions import InputError, MeshNotice, warn
from fddlm.fem.bulges import fill_spheres, unfold
from fddlm.fem.locate import locate
from fddlm.fem.nearest import nearest_cells
from fddlm.mesh.arcs import Arcs
from fddlm.mesh.curved import CurvedMesh, straight
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh, as_mesh, side_by_side
from fddlm.mesh.refine import as_simplices, as_tensor_cells
from fddlm.mesh.sagittas import sagittas
from fddlm.overlap.collisions import doubly_covered_point
from fddlm.problem.schemes import Scheme
from fddlm.problem.touching import snapped


@dataclass(frozen=True)
class Inclusions:
    given: tuple[Mesh, ...]
    mesh: Mesh  # all of them in order, in the cells that the element needs
    starts: Integers  # inclusion i has the cells starts[i]:starts[i + 1]

    @property
    def children(self) -> Integers:
        """For each cell as given, how many cells of `mesh` it became."""
        counts = [mesh.cell_count for mesh in self.given]
        return np.repeat(np.diff(self.starts) // counts, counts)

    def owners(self, cells: Integers) -> Integers:
        return np.searchsorted(self.starts, cells, side="right") - 1

    def locate(self, points: Floats) -> tuple[Integers, Floats]:
        """As `fem.locate`. A point between the cells and the true curve gets the nearest cell."""
        cells, reference, distances = nearest_cells(self.mesh, points)
        slack = 2 * self.mesh.tolerance
        doubtful = np.flatnonzero((cells >= 0) & (distances > slack))
        owners = self.owners(cells[doubtful])
        for owner in np.unique(owners):
            own, curve = doubtful[owners == owner], self.given[owner].curve
            cells[own if curve is None else own[curve.gaps(points[own]) > slack]] = -1
        return cells, reference

    def means_by_given_cell(self, values: Floats) -> Floats:
        """Values by cell of `mesh`, averaged over each cell that was split."""
        children, measures = self.children, self.mesh.cell_measures
        if len(children) == len(values):
            return values
        first = np.cumsum(children) - children
        return np.add.reduceat(values * measures, first) / np.add.reduceat(measures, first)


def as_meshes(immersed: object) -> tuple[Mesh, ...]:
    meshes = tuple(immersed) if isinstance(immersed, list | tuple) else (immersed,)
    if not meshes or not all(isinstance(mesh, Mesh) for mesh in meshes):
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


def joined(meshes: Sequence[Mesh], scheme: Scheme) -> Inclusions:
    suited = [suited_to(mesh, scheme) for mesh in meshes]
    starts = np.cumsum([0, *(mesh.cell_count for mesh in suited)])
    mesh, curves = side_by_side(suited), [mesh.curve for mesh in suited]
    if scheme.is_curved and any(curves):
        mesh = CurvedMesh(mesh, curves, starts)
        fill_spheres(mesh, curves, starts)
    return Inclusions(tuple(meshes), mesh, starts)


def place(background: AnyMesh, immersed: object, scheme: Scheme) -> Inclusions:
    meshes = tuple(snapped(mesh, background) for mesh in as_meshes(immersed))
    dim = background.dim
    for index, mesh in enumerate(meshes):
        name = f"inclusion {index}" if len(meshes) > 1 else "the inclusion"
        if mesh.dim != dim:
            raise InputError(
                f"{name} is {mesh.dim}D and the background is {dim}D: give both the same dimension"
            )
        rim = mesh.points[np.unique(mesh.boundary_vertices)]
        if (outside := locate(background, rim)[0] < 0).any():
            domain = domain_name(background)
            raise InputError(
                f"{name} leaves {domain} at {format_point(rim[outside.argmax()])}: move it, or "
                f"enlarge {domain}"
            )
    if not scheme.simplex and any(mesh.cell_type.is_simplex for mesh in (background, *meshes)):
        change = (
            "quadrilaterals, so each triangle is split in three"
            if dim == 2
            else "hexahedra, so each tetrahedron is split in four"
        )
        warn(f"{scheme.name} needs {change}", MeshNotice)
    inclusions = joined(meshes, scheme)
    mesh = straight(inclusions.mesh)
    point = doubly_covered_point(mesh)
    if point is not None and scheme.cuts:
        point = doubly_covered_point(mesh, _mismatch(mesh))
    if point is not None:
        owners = [i for i, mesh in enumerate(meshes) if locate(mesh, point[None])[0][0] >= 0]
        if len(owners) < 2:
            raise InputError(
                f"an immersed mesh overlaps itself at {format_point(point)}: remesh it"
            )
        raise InputError(
            f"inclusions {owners[0]} and {owners[1]} (counted from 0) overlap at "
            f"{format_point(point)}: move them apart, or cut one out of the other"
        )
    if isinstance(inclusions.mesh, CurvedMesh) and (place := unfold(inclusions.mesh)) is not None:
        warn(
            f"the cells near {format_point(place)} are too coarse to follow their curve, so it is "
            "flattened there: use smaller cells",
            MeshNotice,
        )
    return inclusions


def _mismatch(mesh: Mesh) -> float:
    """By how much separate meshes of one curve may overlap: their sagittas, within a thin share
    of the cells."""
    rim = mesh.boundary.cells
    extents = np.ptp(mesh.offsets(rim), axis=1).max(axis=1)
    depths = mesh.cell_measures[rim] / extents ** (mesh.dim - 1)
    return float(min(4 * sagittas(mesh).max(), depths.min() / 2))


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

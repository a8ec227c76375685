"""The immersed meshes as one, checked against the background and each other."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fddlm.base.arrays import Floats, Integers, format_point
from fddlm.base.exceptions import InputError, MeshNotice, warn
from fddlm.fem.locate import locate
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh, as_mesh, side_by_side
from fddlm.mesh.refine import as_simplices, as_tensor_cells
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
    return (as_simplices if scheme.simplex else as_tensor_cells)(as_mesh(mesh))


def suited_background(mesh: AnyMesh, scheme: Scheme) -> AnyMesh:
    """As `suited_to`, but a grid stays one where it can."""
    return mesh if isinstance(mesh, Grid) and not scheme.simplex else suited_to(mesh, scheme)


def joined(meshes: Sequence[Mesh], scheme: Scheme) -> Inclusions:
    suited = [suited_to(mesh, scheme) for mesh in meshes]
    starts = np.cumsum([0, *(mesh.cell_count for mesh in suited)])
    return Inclusions(tuple(meshes), side_by_side(suited), starts)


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
    if (point := doubly_covered_point(inclusions.mesh)) is not None:
        owners = [i for i, mesh in enumerate(meshes) if locate(mesh, point[None])[0][0] >= 0]
        if len(owners) < 2:
            raise InputError(
                f"an immersed mesh overlaps itself at {format_point(point)}: remesh it"
            )
        raise InputError(
            f"inclusions {owners[0]} and {owners[1]} (counted from 0) overlap at "
            f"{format_point(point)}: move them apart, or cut one out of the other"
        )
    return inclusions


def domain_name(background: AnyMesh) -> str:
    return "the box" if isinstance(background, Grid) else "the background"

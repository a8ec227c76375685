"""The unstructured mesh."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike

from fddlm.base.arrays import (
    EPS,
    Floats,
    Integers,
    Mask,
    Selection,
    real_array,
    real_number,
    real_vector,
)
from fddlm.base.exceptions import InputError
from fddlm.base.threads import chunks
from fddlm.mesh import checks
from fddlm.mesh.box_sides import is_number, on_box
from fddlm.mesh.cells import CELL_TYPES
from fddlm.mesh.curved.curves import Curve
from fddlm.mesh.grid import Grid
from fddlm.mesh.provenance import STEPS, Provenance, rounding_of, within_cells
from fddlm.mesh.topology import Facets, boundary_facets, facet_vertices


class Mesh:
    """A mesh of an inclusion, or of a background that is no box.

    Cells keep their order. Clockwise cells are turned, points repeated at one place are merged
    and unused points are dropped. A tangled, flat or repeated cell raises `InputError`.

    Parameters
    ----------
    points
        Coordinates, of shape (n, 2) or (n, 3).
    cells
        Rows of point numbers in VTK's vertex order: 3 or 4 in 2D, and 4 or 8 in 3D.

    Examples
    --------
    >>> square = Mesh([(0, 0), (1, 0), (1, 1), (0, 1)], [(0, 1, 2), (0, 2, 3)])
    >>> square.measure, square.moved((2, 0)).upper.tolist()
    (1.0, [3.0, 1.0])
    """

    points: Floats
    cells: Integers
    curve: Curve | None  # the true boundary, if the mesh is of a built-in curved shape
    groups: dict[str, Facets]  # named parts of the boundary
    hanging: Integers  # rows (m, a, b): vertex m halves the edge ab of a coarser neighbour
    provenance: Provenance

    def __init__(self, points: ArrayLike, cells: ArrayLike) -> None:
        coordinates, numbers = _as_arrays(points, cells)
        rounding = within_cells(rounding_of(np.asarray(points)), coordinates, numbers)
        self._check_and_store(coordinates, numbers, rounding)

    def _check_and_store(self, coordinates: Floats, numbers: Integers, rounding: float) -> None:
        cell_type = CELL_TYPES[coordinates.shape[1], numbers.shape[1]]
        numbers = checks.oriented(coordinates, numbers, cell_type)
        rim = facet_vertices(numbers, cell_type, boundary_facets(numbers, cell_type))
        first = checks.first_copies(coordinates, checks.ring_links(rim), STEPS * rounding)
        numbers = first.astype(np.int32)[numbers]
        checks.require_no_folds(numbers, cell_type)
        self._store(*checks.without_unused(coordinates, numbers))
        self.provenance = Provenance(rounding)

    def _store(self, points: Floats, cells: Integers) -> None:
        self.points = np.array(points, dtype=float, order="C")
        self.cells = np.array(cells, dtype=np.int32, order="C")
        self.points.flags.writeable = self.cells.flags.writeable = False
        self.curve, self.groups, self.hanging = None, {}, np.empty((0, 3), dtype=np.int32)
        self.provenance = Provenance()
        self.dim = self.points.shape[1]
        self.cell_count = len(self.cells)
        self.cell_type = CELL_TYPES[self.dim, self.cells.shape[1]]

    def __repr__(self) -> str:
        return f"<Mesh: {self.cell_count} {self.cell_type.name} cells, {len(self.points)} points>"

    def moved(
        self, offset: ArrayLike | None = None, angle: float = 0.0, about: ArrayLike | None = None
    ) -> "Mesh":
        """A copy turned by `angle` (radians, counter-clockwise, about z), then shifted by `offset`.

        It turns about the point `about`, or about the origin.
        """
        shift, pivot = (
            np.zeros(self.dim) if value is None else real_vector(value, name, self.dim)
            for name, value in (("offset", offset), ("about", about))
        )
        angle, turn = real_number(angle, "angle"), np.eye(self.dim)
        turn[:2, :2] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]

        def move(points: Floats) -> Floats:
            return ((points - pivot) @ turn + pivot if angle else points) + shift

        curve = self.curve and self.curve.placed(move(np.array(self.curve.center)), angle)
        return self._with_points(move(self.points), curve, self.provenance)

    def clipped(self) -> "Mesh":
        """A copy that may stick out of the background. Only what lies inside then counts, and it
        keeps its curve. It needs a Nitsche element."""
        return self._with_points(self.points, self.curve, replace(self.provenance, clipped=True))

    def deformed(self, points: ArrayLike) -> "Mesh":
        """A copy with the same cells on new `points`. A cell that tangles raises `InputError`."""
        new = real_array(points, "points")
        if new.shape != self.points.shape:
            raise InputError(f"points must have the shape {self.points.shape}, not {new.shape}")
        new = new.copy()
        new[self.hanging[:, 0]] = new[self.hanging[:, 1:]].mean(axis=1)
        cells = checks.oriented(new, self.cells, self.cell_type)
        stretch = np.ptp(new, axis=0).max() / (self.upper - self.lower).max()
        rounding = max(stretch * self.provenance.rounding, rounding_of(np.asarray(points)))
        provenance = replace(self.provenance, rounding=within_cells(float(rounding), new, cells))
        if (cells == self.cells).all():
            return self._with_points(new, None, provenance)
        checks.require_no_folds(cells, self.cell_type)  # else it is mirrored as a whole
        facets, order = [set(f) for f in self.cell_type.facets], self.cell_type.mirrored
        turned = np.array([facets.index({order.index(v) for v in facet}) for facet in facets])
        groups = {
            name: Facets(own, np.where(cells[own, 1] == self.cells[own, 1], local, turned[local]))
            for name, (own, local) in self.groups.items()
        }
        return trusted_mesh(new, cells, None, groups, self.hanging, provenance)

    def _with_points(self, points: Floats, curve: Curve | None, provenance: Provenance) -> "Mesh":
        mesh = trusted_mesh(points, self.cells, curve, self.groups, self.hanging, provenance)
        mesh.boundary = self.boundary
        return mesh

    @cached_property
    def cell_measures(self) -> Floats:
        parts = chunks(self.cell_count, 50_000)
        return np.concatenate([self._measures(self.offsets(part)) for part in parts])

    def _measures(self, offsets: Floats) -> Floats:
        # The divergence theorem, which is exact on bilinear faces too.
        if self.dim == 2:
            x, y = offsets[..., 0], offsets[..., 1]
            return 0.5 * (x[:, 1:-1] * y[:, 2:] - x[:, 2:] * y[:, 1:-1]).sum(axis=1)
        rings = offsets[:, np.array(self.cell_type.facets)]
        areas = np.cross(rings, np.roll(rings, -1, axis=2)).sum(axis=2)
        return np.einsum("cfi,cfi->c", areas, rings.mean(axis=2)) / 6

    @property
    def measure(self) -> float:
        return float(self.cell_measures.sum())

    @property
    def h(self) -> float:
        """The mesh size (measure / cells)^(1/d). It is NaN without cells."""
        if self.cell_count == 0:
            return np.nan
        return float((self.measure / self.cell_count) ** (1 / self.dim))

    @property
    def diameter(self) -> float:
        """The largest diameter of a cell."""
        pairs = zip(*np.triu_indices(self.cells.shape[1], 1), strict=True)
        chords = (self.points[self.cells[:, a]] - self.points[self.cells[:, b]] for a, b in pairs)
        return max(float(np.linalg.norm(chord, axis=1).max()) for chord in chords)

    @cached_property
    def lower(self) -> Floats:
        return self.points.min(axis=0)

    @cached_property
    def upper(self) -> Floats:
        return self.points.max(axis=0)

    @cached_property
    def resolution(self) -> float:
        """The distance that our own arithmetic, in double precision, can account for."""
        return float(8 * EPS * abs(self.points).max() + 1e-12 * (self.upper - self.lower).max())

    @property
    def tolerance(self) -> float:
        """How far outside the mesh a point still counts as on its boundary. It follows the
        precision that the coordinates came in."""
        return self.resolution + STEPS / 2 * self.provenance.rounding

    @cached_property
    def boundary(self) -> Facets:
        return boundary_facets(self.cells, self.cell_type, self.hanging)

    @cached_property
    def on_box(self) -> dict[str, tuple[Mask, Mask]]:
        """By side of the bounding box: the boundary facets on it, and those that just miss it."""
        slack = self.resolution + 1e-6 * self.h  # some formats keep few digits
        corners = self.points[self.boundary_vertices]
        return on_box(corners, slack, STEPS * self.provenance.rounding)

    @cached_property
    def box_sides(self) -> dict[str, Facets]:
        """The facets on each side of the bounding box, where the mesh's own names allow."""
        if not (self.provenance.keeps_box or all(map(is_number, self.groups))):
            return {}
        sides = {s: self.boundary.select(on) for s, (on, _) in self.on_box.items() if on.any()}
        for name in self.provenance.unusable_sides:
            sides.pop(name.lower(), None)
        for name, own in self.groups.items():
            boxed = sides.get(name.lower())
            if boxed is not None and (name in sides or set(boxed.keys) != set(own.keys)):
                del sides[name.lower()]
        return sides

    @property
    def sides(self) -> tuple[str, ...]:
        """The names that boundary data can use when this mesh is the background."""
        return (*self.groups, *self.box_sides)

    def side_facets(self, side: str) -> Facets:
        return self.groups[side] if side in self.groups else self.box_sides[side]

    @property
    def boundary_vertices(self) -> Integers:
        """One row of vertices to a boundary facet, with the mesh on the left in 2D."""
        return facet_vertices(self.cells, self.cell_type, self.boundary)

    def origins(self, cells: Selection) -> Floats:
        """The first vertex of each cell."""
        return np.take(self.points, self.cells[cells, 0], axis=0)

    def offsets(self, cells: Selection) -> Floats:
        """The vertices less the first, which keeps a far-off origin out of all geometry."""
        corners = np.take(self.points, self.cells[cells], axis=0)
        return corners - corners[:, :1]


AnyMesh = Grid | Mesh


def trusted_mesh(
    points: Floats,
    cells: Integers,
    curve: Curve | None = None,
    groups: Mapping[str, Facets] | None = None,
    hanging: Integers | None = None,
    provenance: Provenance | None = None,
) -> Mesh:
    """A mesh that is valid by construction, so is taken as it is."""
    mesh = Mesh.__new__(Mesh)
    mesh._store(points, cells)
    mesh.curve, mesh.groups = curve, dict(groups or {})
    if hanging is not None:
        mesh.hanging = np.asarray(hanging, dtype=np.int32)
    mesh.provenance = provenance or mesh.provenance
    return mesh


def empty_mesh(dim: int, simplex: bool) -> Mesh:
    """Make the immersed mesh of a problem that has no inclusion."""
    mesh = trusted_mesh(np.empty((0, dim)), np.empty((0, dim + 1 if simplex else 2**dim), int))
    mesh.cell_measures, mesh.resolution = np.empty(0), 0.0
    mesh.boundary = Facets(np.empty(0, int), np.empty(0, int))
    return mesh


def checked_mesh(points: Floats, cells: Integers, rounding: float) -> Mesh:
    """As `Mesh`, for coordinates whose `rounding` is known."""
    mesh = Mesh.__new__(Mesh)
    mesh._check_and_store(*_as_arrays(points, cells), rounding)
    return mesh


def as_mesh(mesh: AnyMesh) -> Mesh:
    """A grid as a mesh with the same numbers and sides."""
    if isinstance(mesh, Mesh):
        return mesh
    sides = {side: mesh.side_facets(side) for side in mesh.sides}
    return trusted_mesh(mesh.points, mesh.cells, groups=sides, provenance=mesh.provenance)


def side_by_side(meshes: Sequence[Mesh]) -> Mesh:
    """One mesh with the cells of all in order. They share no vertex, even where they touch."""
    if len(meshes) == 1:
        return meshes[0]
    starts = np.cumsum([0, *(len(mesh.points) for mesh in meshes)])
    shifted = list(zip(meshes, starts, strict=False))
    return trusted_mesh(
        np.concatenate([mesh.points for mesh in meshes]),
        np.concatenate([mesh.cells + start for mesh, start in shifted]),
        hanging=np.concatenate([mesh.hanging + start for mesh, start in shifted]),
        provenance=Provenance(max(mesh.provenance.rounding for mesh in meshes)),
    )


def _as_arrays(points: ArrayLike, cells: ArrayLike) -> tuple[Floats, Integers]:
    coordinates, numbers = real_array(points, "points"), real_array(cells, "cells")
    if coordinates.ndim != 2 or numbers.ndim != 2 or len(numbers) == 0:
        raise InputError("a mesh needs points of shape (n, d) and at least one cell, shape (m, k)")
    if (coordinates.shape[1], numbers.shape[1]) not in CELL_TYPES:
        raise InputError(
            f"no cell type has {numbers.shape[1]} vertices in {coordinates.shape[1]} dimensions: "
            "give 3 or 4 vertices in 2D, and 4 or 8 in 3D"
        )
    wrong = (numbers < 0) | (numbers >= len(coordinates)) | (numbers != np.floor(numbers))
    if wrong.any():
        cell, corner = np.argwhere(wrong)[0]
        raise InputError(
            f"cell {cell} names point {numbers[cell, corner]:g}: points are numbered from 0 to "
            f"{len(coordinates) - 1}"
        )
    if abs(coordinates).max() > 1e75:  # volumes and their products would overflow
        raise InputError("a coordinate is larger than 1e75: use larger units")
    if numbers.shape[1] == 4 and coordinates.shape[1] == 3 and np.ptp(coordinates[:, 2]) == 0:
        raise InputError("all points have the same z: for a 2D mesh, pass points[:, :2]")
    return coordinates, numbers.astype(np.int32)

"""`Mesh`, an unstructured mesh of triangles, quadrilaterals, tetrahedra or hexahedra.

A mesh has one cell type, and its points and cells are read-only: its methods return copies.
There are three ways to make one:

- `Mesh(points, cells)` checks and repairs a user's arrays, by the steps in `checks.py`.
- `checked_mesh` does the same for a file's arrays, whose precision is already known.
- `trusted_mesh` skips the checks, for arrays that are valid by construction.

A *side* is a named part of the boundary that can take boundary data. It is either one of the
mesh's `groups`, which come from its file, or a side of its bounding box (`box_sides.py`).
"""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from functools import cached_property
from itertools import combinations

import numpy as np
from numpy.typing import ArrayLike

from fddlm.base.arrays import (
    EPS,
    Floats,
    Integers,
    Selection,
    real_array,
    real_number,
    real_vector,
)
from fddlm.base.exceptions import InputError
from fddlm.base.threads import chunks
from fddlm.mesh import checks
from fddlm.mesh.box_sides import BoxSide, find_box_sides, is_unnamed
from fddlm.mesh.cells import CELL_TYPES, CellType
from fddlm.mesh.curved.curves import Curve
from fddlm.mesh.grid import Grid
from fddlm.mesh.provenance import (
    RELATIVE_TOLERANCE,
    ROUNDING_STEPS,
    Provenance,
    rounding_of,
    within_median_edge,
)
from fddlm.mesh.topology import Facets, boundary_facets, cyclic_edges, facet_vertices

# A facet within this fraction of h is on a side of the bounding box even if no rounding was
# detected, because some formats keep few digits. It is not tuned.
_BOX_SIDE_TOLERANCE = 1e-6


class Mesh:
    """A mesh of an inclusion, or of a background that is not a box.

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
    curve: Curve | None  # the exact boundary of a built-in curved shape or a second-order file
    groups: dict[str, Facets]  # named parts of the boundary
    hanging: Integers  # rows (m, a, b): vertex m halves the edge ab of a coarser neighbour
    provenance: Provenance

    def __init__(self, points: ArrayLike, cells: ArrayLike) -> None:
        coordinates, connectivity = _as_arrays(points, cells)
        rounding = rounding_of(np.asarray(points))  # of the original, whose type may be float32
        rounding = within_median_edge(rounding, coordinates, connectivity)
        coordinates, connectivity = _checked_and_repaired(coordinates, connectivity, rounding)
        self._initialize(coordinates, connectivity, provenance=Provenance(rounding))

    def _initialize(
        self,
        points: Floats,
        cells: Integers,
        curve: Curve | None = None,
        groups: Mapping[str, Facets] | None = None,
        hanging: Integers | None = None,
        provenance: Provenance | None = None,
    ) -> None:
        """Set all attributes. This is the part of the constructor that `trusted_mesh` shares."""
        self.points = np.array(points, dtype=float, order="C")
        self.points.flags.writeable = False
        self.cells = np.array(cells, dtype=np.int32, order="C")
        self.cells.flags.writeable = False
        self.dim = self.points.shape[1]
        self.cell_count = len(self.cells)
        self.cell_type = CELL_TYPES[self.dim, self.cells.shape[1]]
        self.curve = curve
        self.groups = dict(groups or {})
        self.hanging = np.asarray(np.empty((0, 3)) if hanging is None else hanging, dtype=np.int32)
        self.provenance = provenance or Provenance()

    def __repr__(self) -> str:
        return f"<Mesh: {self.cell_count} {self.cell_type.name} cells, {len(self.points)} points>"

    def moved(
        self, offset: ArrayLike | None = None, angle: float = 0.0, about: ArrayLike | None = None
    ) -> "Mesh":
        """Return a copy that is turned by `angle`, and then shifted by `offset`.

        The angle is in radians, counter-clockwise. The axis is parallel to z, and passes through
        the point `about`, or through the origin.
        """
        shift = np.zeros(self.dim) if offset is None else real_vector(offset, "offset", self.dim)
        pivot = np.zeros(self.dim) if about is None else real_vector(about, "about", self.dim)
        angle = real_number(angle, "angle")
        rotation = np.eye(self.dim)
        rotation[:2, :2] = [[np.cos(angle), np.sin(angle)], [-np.sin(angle), np.cos(angle)]]

        def move(points: Floats) -> Floats:
            if angle == 0:  # going to the pivot and back would round the points
                return points + shift
            return (points - pivot) @ rotation + pivot + shift

        curve = self.curve
        if curve is not None:
            curve = curve.placed(move(np.array(curve.center)), angle)
        return self._with_points(move(self.points), curve, self.provenance)

    def clipped(self) -> "Mesh":
        """Return a copy that may stick out of the background.

        Only the part inside then counts, and it keeps its curve. It needs a Nitsche element.
        """
        return self._with_points(self.points, self.curve, replace(self.provenance, clipped=True))

    def deformed(self, points: ArrayLike) -> "Mesh":
        """Return a copy with the same cells on new `points`.

        A cell that tangles raises `InputError`. The copy has no curve.
        """
        new_points = real_array(points, "points").copy()
        if new_points.shape != self.points.shape:
            raise InputError(
                f"points must have the shape {self.points.shape}, not {new_points.shape}"
            )
        # A hanging vertex has to stay in the middle of its edge.
        new_points[self.hanging[:, 0]] = new_points[self.hanging[:, 1:]].mean(axis=1)
        cells = checks.oriented(new_points, self.cells, self.cell_type)

        stretch = np.ptp(new_points, axis=0).max() / (self.upper - self.lower).max()
        rounding = max(stretch * self.provenance.rounding, rounding_of(np.asarray(points)))
        rounding = within_median_edge(float(rounding), new_points, cells)
        provenance = replace(self.provenance, rounding=rounding)

        is_mirrored = (cells != self.cells).any(axis=1)
        if not is_mirrored.any():
            return self._with_points(new_points, None, provenance)
        # A reflection of the whole mesh is fine, but an inverted cell among others is a fold.
        checks.require_no_folds(cells, self.cell_type)
        groups = {
            name: _facets_after_mirroring(facets, is_mirrored, self.cell_type)
            for name, facets in self.groups.items()
        }
        return trusted_mesh(new_points, cells, None, groups, self.hanging, provenance)

    def _with_points(self, points: Floats, curve: Curve | None, provenance: Provenance) -> "Mesh":
        """Return a copy with the same cells, which therefore shares the cached `boundary`."""
        mesh = trusted_mesh(points, self.cells, curve, self.groups, self.hanging, provenance)
        mesh.boundary = self.boundary
        return mesh

    @cached_property
    def cell_measures(self) -> Floats:
        """The area or the volume of each cell."""
        parts = chunks(self.cell_count, checks.CELLS_PER_CHUNK)
        return np.concatenate([_measures(self.offsets(part), self.cell_type) for part in parts])

    @property
    def measure(self) -> float:
        """The area or the volume of the mesh."""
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
        largest = 0.0
        for a, b in combinations(range(self.cells.shape[1]), 2):
            chords = self.points[self.cells[:, a]] - self.points[self.cells[:, b]]
            largest = max(largest, float(np.linalg.norm(chords, axis=1).max()))
        return largest

    @cached_property
    def lower(self) -> Floats:
        """The lower corner of the bounding box."""
        return self.points.min(axis=0)

    @cached_property
    def upper(self) -> Floats:
        """The upper corner of the bounding box."""
        return self.points.max(axis=0)

    @cached_property
    def resolution(self) -> float:
        """The error that a position can have from our own arithmetic, in double precision."""
        extent = (self.upper - self.lower).max()
        return float(8 * EPS * abs(self.points).max() + RELATIVE_TOLERANCE * extent)

    @property
    def tolerance(self) -> float:
        """How far outside the mesh a point still counts as on its boundary.

        It follows the precision that the coordinates came in.
        """
        return self.resolution + ROUNDING_STEPS / 2 * self.provenance.rounding

    @cached_property
    def boundary(self) -> Facets:
        """The boundary facets, sorted by cell."""
        return boundary_facets(self.cells, self.cell_type, self.hanging)

    @property
    def boundary_vertices(self) -> Integers:
        """A row of vertex numbers for each boundary facet. In 2D the mesh is on its left."""
        return facet_vertices(self.cells, self.cell_type, self.boundary)

    @cached_property
    def on_box(self) -> dict[str, BoxSide]:
        """The boundary facets on each side of the bounding box, and those that just miss it."""
        tolerance = self.resolution + _BOX_SIDE_TOLERANCE * self.h
        corners = self.points[self.boundary_vertices]
        return find_box_sides(corners, tolerance, ROUNDING_STEPS * self.provenance.rounding)

    @cached_property
    def box_sides(self) -> dict[str, Facets]:
        """The sides of the bounding box that can take boundary data, with their facets.

        They give way to the names in the mesh's file, as docs/mesh-files.md describes.
        """
        has_named_groups = not all(map(is_unnamed, self.groups))
        if has_named_groups and not self.provenance.keeps_box:
            return {}
        sides = {
            name: self.boundary.select(side.on_side)
            for name, side in self.on_box.items()
            if side.on_side.any()
        }
        for name in self.provenance.unusable_sides:
            sides.pop(name.lower(), None)
        for name, group in self.groups.items():
            box_side = sides.get(name.lower())
            if box_side is None:
                continue
            # The box's `top` stays beside a group `TOP` only if both mean the same facets.
            if name in sides or set(box_side.keys) != set(group.keys):
                del sides[name.lower()]
        return sides

    @property
    def sides(self) -> tuple[str, ...]:
        """The names that boundary data can use when this mesh is the background."""
        return (*self.groups, *self.box_sides)

    def side_facets(self, side: str) -> Facets:
        """Return the boundary facets that make up one of the `sides`."""
        return self.groups[side] if side in self.groups else self.box_sides[side]

    def origins(self, cells: Selection) -> Floats:
        """Return the first vertex of each of the cells, with shape (cells, dim)."""
        return np.take(self.points, self.cells[cells, 0], axis=0)

    def offsets(self, cells: Selection) -> Floats:
        """Return each cell's vertices relative to its first, with shape (cells, vertices, dim).

        Geometry that is computed from these loses no digits when the origin is far away.
        """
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
    """Make a mesh without any check, from arrays that are valid by construction."""
    mesh = Mesh.__new__(Mesh)
    mesh._initialize(points, cells, curve, groups, hanging, provenance)
    return mesh


def checked_mesh(points: Floats, cells: Integers, rounding: float) -> Mesh:
    """Make a mesh with all the checks of `Mesh`, from coordinates whose `rounding` is known."""
    points, cells = _as_arrays(points, cells)
    points, cells = _checked_and_repaired(points, cells, rounding)
    return trusted_mesh(points, cells, provenance=Provenance(rounding))


def empty_mesh(dim: int, simplex: bool) -> Mesh:
    """Make the immersed mesh of a problem that has no inclusion."""
    vertices_per_cell = dim + 1 if simplex else 2**dim
    mesh = trusted_mesh(np.empty((0, dim)), np.empty((0, vertices_per_cell), int))
    # These cached properties cannot be computed from empty arrays.
    mesh.cell_measures = np.empty(0)
    mesh.resolution = 0.0
    mesh.boundary = Facets(np.empty(0, int), np.empty(0, int))
    return mesh


def as_mesh(mesh: AnyMesh) -> Mesh:
    """Convert a grid to a `Mesh` with the same numbering and sides. Return a `Mesh` as it is."""
    if isinstance(mesh, Mesh):
        return mesh
    sides = {side: mesh.side_facets(side) for side in mesh.sides}
    return trusted_mesh(mesh.points, mesh.cells, groups=sides, provenance=mesh.provenance)


def disjoint_union(meshes: Sequence[Mesh]) -> Mesh:
    """Return the disjoint union of the meshes, with their cells in order.

    They share no vertex, even where they touch. A union of several has no curve and no groups.
    """
    if len(meshes) == 1:
        return meshes[0]
    first_points = np.cumsum([0, *(len(mesh.points) for mesh in meshes[:-1])])
    parts = list(zip(meshes, first_points, strict=True))
    return trusted_mesh(
        np.concatenate([mesh.points for mesh in meshes]),
        np.concatenate([mesh.cells + first_point for mesh, first_point in parts]),
        hanging=np.concatenate([mesh.hanging + first_point for mesh, first_point in parts]),
        provenance=Provenance(max(mesh.provenance.rounding for mesh in meshes)),
    )


def _as_arrays(points: ArrayLike, cells: ArrayLike) -> tuple[Floats, Integers]:
    """Convert a user's points and cells to arrays, and check their shapes and ranges."""
    coordinates = real_array(points, "points")
    connectivity = real_array(cells, "cells")
    if coordinates.ndim != 2 or connectivity.ndim != 2 or len(connectivity) == 0:
        raise InputError("a mesh needs points of shape (n, d) and at least one cell, shape (m, k)")
    point_count, dim = coordinates.shape
    vertices_per_cell = connectivity.shape[1]
    if (dim, vertices_per_cell) not in CELL_TYPES:
        raise InputError(
            f"no cell type has {vertices_per_cell} vertices in {dim} dimensions: "
            "give 3 or 4 vertices in 2D, and 4 or 8 in 3D"
        )
    is_invalid = (connectivity < 0) | (connectivity >= point_count)
    is_invalid |= connectivity != np.floor(connectivity)
    if is_invalid.any():
        cell, corner = np.argwhere(is_invalid)[0]
        raise InputError(
            f"cell {cell} names point {connectivity[cell, corner]:g}: points are numbered from 0 "
            f"to {point_count - 1}"
        )
    if abs(coordinates).max() > checks.MAX_COORDINATE:
        raise InputError("a coordinate is larger than 1e75: use larger units")
    # Quadrilaterals with a z coordinate would otherwise be taken for flat tetrahedra.
    if vertices_per_cell == 4 and dim == 3 and np.ptp(coordinates[:, 2]) == 0:
        raise InputError("all points have the same z: for a 2D mesh, pass points[:, :2]")
    return coordinates, connectivity.astype(np.int32)


def _checked_and_repaired(
    points: Floats, cells: Integers, rounding: float
) -> tuple[Floats, Integers]:
    """Orient the cells, merge coincident points, refuse overlaps and drop unused points."""
    cell_type = CELL_TYPES[points.shape[1], cells.shape[1]]
    cells = checks.oriented(points, cells, cell_type)
    # Cells that use different copies of a point are not yet joined, so all copies are on the
    # boundary.
    boundary = facet_vertices(cells, cell_type, boundary_facets(cells, cell_type))
    first_copy = checks.first_copies(points, cyclic_edges(boundary), ROUNDING_STEPS * rounding)
    cells = first_copy.astype(np.int32)[cells]
    checks.require_no_folds(cells, cell_type)
    return checks.without_unused(points, cells)


def _measures(offsets: Floats, cell_type: CellType) -> Floats:
    """Return the cells' areas or volumes, from their vertices relative to the first one."""
    if cell_type.dim == 2:  # the shoelace formula
        x, y = offsets[..., 0], offsets[..., 1]
        return 0.5 * (x[:, 1:-1] * y[:, 2:] - x[:, 2:] * y[:, 1:-1]).sum(axis=1)
    # By the divergence theorem, the volume is a third of the sum over the faces of the vector
    # area times the centre. That is exact for bilinear faces too.
    faces = offsets[:, np.array(cell_type.facets)]
    twice_areas = np.cross(faces, np.roll(faces, -1, axis=2)).sum(axis=2)
    return np.einsum("cfi,cfi->c", twice_areas, faces.mean(axis=2)) / 6


def _facets_after_mirroring(facets: Facets, is_mirrored: np.ndarray, cell_type: CellType) -> Facets:
    """Return the same facets, after some cells have had their vertices put in mirrored order."""
    vertex_sets = [set(facet) for facet in cell_type.facets]
    mirrored_sets = [{cell_type.mirrored.index(v) for v in facet} for facet in vertex_sets]
    new_local = np.array([vertex_sets.index(facet) for facet in mirrored_sets])
    local = np.where(is_mirrored[facets.cells], new_local[facets.local], facets.local)
    return Facets(facets.cells, local)

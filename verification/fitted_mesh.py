"""A random problem's geometry in OpenCascade, and Netgen's mesh that fits every interface.

Lengths are divided by the box's, which suits the geometry kernel's fixed tolerances. Start at
`Geometry`.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ

from verification.problems import SIDES, Content, RandomProblem, bounds, transformed

# These are by dimension, with lengths relative to the box's.
ORDERS = {2: (4, 5), 3: (3, 4)}  # of NGSolve's two solves, whose difference shows the error
_CELL_SIZE = {2: 0.1, 3: 0.25}
_CORNER_SIZE = {2: 2e-4, 3: 0.08}  # the cell size at singular corners, or in 3D edges
# The tries at meshing, in turn. Each has a factor on the cell size, and Netgen's grading.
_ATTEMPTS = {2: ((1, 0.6), (0.7, 0.3), (0.4, 0.2)), 3: ((1, 0.6), (0.7, 0.5))}
# A periodic cell starts here, so that no interface lies in a side of it.
_CELL_SHIFT = np.array([0.0237, 0.0271, 0.0229])
OUTER = -1  # the index of the material outside all inclusions


class MeshingError(Exception):
    """Netgen gave no valid mesh, as happens at a point contact."""


def _solid(shape: Content) -> Any:
    """Build a shape of a problem file: a solid in 3D, and a face in 2D."""
    kind = shape["shape"]
    if kind == "ball":
        return occ.Sphere(occ.Pnt(*shape["center"]), shape["radius"])
    if kind == "box":
        return occ.Box(occ.Pnt(*shape["lower"]), occ.Pnt(*shape["upper"]))
    if kind == "disk":
        return occ.Circle(tuple(shape["center"]), shape["radius"]).Face()
    if kind == "ellipse":
        face = occ.WorkPlane().Ellipse(*shape["semi_axes"]).Face()
        turned = face.Rotate(occ.Axis((0, 0, 0), occ.Z), np.degrees(shape["angle"]))
        return turned.Move((*shape["center"], 0))
    if kind == "rectangle":
        left, bottom = shape["lower"]
        right, top = shape["upper"]
        return _polygon(np.array([(left, bottom), (right, bottom), (right, top), (left, top)]))
    return _polygon(np.array(shape["vertices"]))


def _polygon(vertices: np.ndarray) -> Any:
    x, y = vertices.T
    is_clockwise = (x * np.roll(y, -1) - y * np.roll(x, -1)).sum() < 0
    first, *others = (vertices[::-1] if is_clockwise else vertices).tolist()
    plane = occ.WorkPlane().MoveTo(*first)
    for vertex in others:
        plane.LineTo(*vertex)
    return plane.Close().Face()


@dataclass(frozen=True)
class Part:
    """A material of the mesh: the outer one, or one periodic image of an inclusion."""

    name: str
    inclusion: int  # or `OUTER`
    offset: np.ndarray  # from the inclusion as given to this image


class Geometry:
    """A problem's fitted `mesh`, and the `parts` that are its materials.

    A point x of the problem lies at (x - origin) / length. The box then goes from `start` to
    `start + extent`. Boundaries are named by their side, and all interfaces are named "inner".
    """

    def __init__(self, problem: RandomProblem) -> None:
        box = problem.content["box"]
        self.dim = problem.dim
        self.origin = np.array(box["lower"], float)
        self.length = box["upper"][0] - box["lower"][0]
        self.extent = (np.array(box["upper"]) - self.origin) / self.length
        self.is_periodic = problem.kind == "periodic"
        self.start = _CELL_SHIFT[: self.dim] if self.is_periodic else np.zeros(self.dim)
        self.shapes = [self._scaled(shape) for shape in problem.content["inclusions"]]
        if self.is_periodic and any(self._touches_its_image(shape) for shape in self.shapes):
            raise MeshingError
        self.parents = [self._parent(index) for index in range(len(self.shapes))]

        compound, parts = self._glue_materials()
        self._name_facets(compound)
        self._grade(compound)
        self.mesh = self._generate_mesh(compound)
        self.parts = [part for part in parts if part.name in self.mesh.GetMaterials()]

    def surfaces_between(self, first: int, second: int) -> list[int]:
        """List the inclusions whose surfaces lie between two materials, in order."""

        def ancestry(index: int) -> list[int]:
            return [] if index == OUTER else [index, *ancestry(self.parents[index])]

        left = [k for k in ancestry(first) if k not in ancestry(second)]
        entered = [k for k in ancestry(second) if k not in ancestry(first)]
        return left + entered[::-1]

    def _scaled(self, shape: Content) -> Content:
        """Put a shape into the scaled coordinates, rounded so that touching faces coincide."""
        moved = transformed(shape, 1 / self.length, -self.origin / self.length)
        for key, value in moved.items():
            if isinstance(value, list) and key != "beta2":
                moved[key] = np.round(value, 9).tolist()
        return moved

    def _touches_its_image(self, shape: Content) -> bool:
        """Tell whether a disk or a ball is a period wide.

        The mesh would share a vertex with its image, and so short-circuit its resistance.
        """
        return "radius" in shape and bool(np.isclose(2 * shape["radius"], self.extent).any())

    def _parent(self, index: int) -> int:
        """Return the inclusion that holds this one. The generator lists it just before."""
        if index == 0:
            return OUTER
        solid = _solid(self.shapes[index])
        intersection = solid * _solid(self.shapes[index - 1])
        return index - 1 if self._measure(intersection) > 0.99 * self._measure(solid) else OUTER

    def _components(self, shape: Any) -> list[Any]:
        return list(shape.faces if self.dim == 2 else shape.solids)

    def _measure(self, shape: Any) -> float:
        return sum(component.mass for component in self._components(shape))

    def _images(self) -> list[tuple[int, np.ndarray, Any]]:
        """List the inclusion, the offset and the solid of each image that reaches into the box."""
        end = self.start + self.extent
        shifts = (-1, 0, 1) if self.is_periodic else (0,)
        images = []
        for index, shape in enumerate(self.shapes):
            for shift in itertools.product(shifts, repeat=self.dim):
                offset = self.extent * shift
                image = transformed(shape, 1, offset)
                lower, upper = bounds(image)
                if (upper > self.start).all() and (lower < end).all():
                    images.append((index, offset, _solid(image)))
        return images

    def _glue_materials(self) -> tuple[Any, list[Part]]:
        """Cut each material to the box, less its children, and glue all into one shape."""
        name = "rectangle" if self.dim == 2 else "box"
        end = self.start + self.extent
        box = _solid({"shape": name, "lower": self.start.tolist(), "upper": end.tolist()})
        images = self._images()
        parts: list[Part] = []
        components = []
        for index, offset, solid in [(OUTER, np.zeros(self.dim), box), *images]:
            region = box if index == OUTER else solid * box
            for child_index, _, child in images:
                if self.parents[child_index] == index and self._components(region):
                    region = region - child
            part = Part(f"part{len(parts)}x", index, offset)
            parts.append(part)
            for component in self._components(region):
                component.name = part.name
                components.append(component)
        return occ.Glue(components), parts

    def _name_facets(self, compound: Any) -> None:
        """Name the sides, and in a periodic cell pair each facet with the one opposite."""
        facets = list(compound.edges if self.dim == 2 else compound.faces)
        for facet in facets:
            facet.name = "inner"
        for axis in range(self.dim):
            start = self.start[axis]
            lower = [facet for facet in facets if _lies_at(facet, axis, start)]
            upper = [facet for facet in facets if _lies_at(facet, axis, start + self.extent[axis])]
            for facet in lower:
                facet.name = SIDES[2 * axis]
            for facet in upper:
                facet.name = SIDES[2 * axis + 1]
            if self.is_periodic:
                _identify_opposite_facets(lower, upper, axis, self.extent[axis])

    def _grade(self, compound: Any) -> None:
        """Ask for small cells at the corners, or in 3D the edges, of all straight-sided shapes."""
        has_corners = any("center" not in shape for shape in self.shapes)
        if self.dim == 2:
            for vertex in compound.vertices:
                place = np.array([vertex.p.x, vertex.p.y]) - self.start
                is_on_side = min(abs(place).min(), abs(place - self.extent).min()) < 1e-6
                if not (self.is_periodic and is_on_side):
                    vertex.maxh = _CORNER_SIZE[2] if has_corners or is_on_side else 0.02
        elif has_corners:
            for edge in compound.edges:
                if edge.mass < 0.6:  # its length: this leaves out the long edges of the box
                    edge.maxh = _CORNER_SIZE[3]

    def _generate_mesh(self, compound: Any) -> Any:
        """Try finer meshes until one is valid. Netgen leaves out a face that it fails on."""
        geometry = occ.OCCGeometry(compound, dim=self.dim)
        for factor, grading in _ATTEMPTS[self.dim]:
            cell_size = factor * _CELL_SIZE[self.dim]
            mesh = ng.Mesh(geometry.GenerateMesh(maxh=cell_size, grading=grading))
            mesh.Curve(ORDERS[self.dim][-1])
            if self._is_valid(mesh):
                return mesh
        raise MeshingError

    def _is_valid(self, mesh: Any) -> bool:
        """Tell whether the cells fill the box, and curving has folded none of them."""
        if mesh.ne == 0 or abs(ng.Integrate(1, mesh, order=10) / self.extent.prod() - 1) > 1e-7:
            return False
        rule = ng.IntegrationRule(ng.TRIG if self.dim == 2 else ng.TET, 8)
        determinant = ng.Det(ng.specialcf.JacobianMatrix(self.dim))
        values = determinant(mesh.MapToAllElements(rule, ng.VOL)).reshape(mesh.ne, -1)
        return bool((values.min(axis=1) * values.max(axis=1) > 0).all())


def _lies_at(facet: Any, axis: int, level: float) -> bool:
    """Tell whether a facet lies in the plane on which this coordinate equals `level`."""
    points = [facet.center, *(vertex.p for vertex in facet.vertices)]
    return all(abs(point[axis] - level) < 1e-7 for point in points)


def _identify_opposite_facets(lower: list[Any], upper: list[Any], axis: int, period: float) -> None:
    """Make Netgen mesh alike each two facets that are a period apart, and of equal size."""
    translation = np.eye(3)[axis] * period
    for first, second in itertools.product(lower, upper):
        offset = np.array([second.center[k] - first.center[k] for k in range(3)])
        if abs(offset - translation).max() < 1e-5 and abs(first.mass / second.mass - 1) < 1e-4:
            move = occ.gp_Trsf.Translation(occ.Vec(*translation))
            first.Identify(second, f"axis{axis}", occ.IdentificationType.PERIODIC, move)

"""A random problem's geometry in OpenCascade, and Netgen's mesh that fits every interface.

Lengths are divided by the box's, which suits the geometry kernel's fixed tolerances.
"""

import itertools
from dataclasses import dataclass
from typing import Any

import ngsolve as ng
import numpy as np
from netgen import occ

from verification.problems import SIDES, Content, RandomProblem, bounds, transformed

ORDERS = {2: (4, 5), 3: (3, 4)}  # the difference between the two shows the error
_CELL_SIZE = {2: 0.1, 3: 0.25}
_CORNER_SIZE = {2: 2e-4, 3: 0.08}
# A periodic cell starts here, so that no interface lies in a side of it.
_CELL_SHIFT = np.array([0.0237, 0.0271, 0.0229])
# Shares of the cell size, each with a grading.
_ATTEMPTS = {2: ((1, 0.6), (0.7, 0.3), (0.4, 0.2)), 3: ((1, 0.6), (0.7, 0.5))}
OUTER = -1


class MeshingError(Exception):
    """Netgen gave no valid mesh, as happens at a point contact."""


def _solid(shape: Content) -> Any:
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
        (a, b), (c, d) = shape["lower"], shape["upper"]
        vertices = np.array([(a, b), (c, b), (c, d), (a, d)])
    else:
        vertices = np.array(shape["vertices"])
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
    inclusion: int
    offset: np.ndarray


class Geometry:
    def __init__(self, problem: RandomProblem) -> None:
        box, self.dim = problem.content["box"], problem.dim
        self.origin = np.array(box["lower"], float)
        self.length = box["upper"][0] - box["lower"][0]
        self.extent = (np.array(box["upper"]) - self.origin) / self.length
        self.is_periodic = problem.kind == "periodic"
        self.start = _CELL_SHIFT[: self.dim] * self.is_periodic
        self.shapes = [self.scaled(shape) for shape in problem.content["inclusions"]]
        if self.is_periodic and any(self.touches_its_image(shape) for shape in self.shapes):
            raise MeshingError
        self.parents = [self.parent(index) for index in range(len(self.shapes))]
        self.parts: list[Part] = []
        glued = self.glued()
        self.name_facets(glued)
        self.grade(glued)
        self.mesh = self.meshed(glued)
        self.parts = [part for part in self.parts if part.name in self.mesh.GetMaterials()]

    def meshed(self, glued: Any) -> Any:
        """Try finer meshes until one is whole. Netgen leaves out a face that it fails on."""
        geometry = occ.OCCGeometry(glued, dim=self.dim)
        for share, grading in _ATTEMPTS[self.dim]:
            mesh = ng.Mesh(
                geometry.GenerateMesh(maxh=share * _CELL_SIZE[self.dim], grading=grading)
            )
            mesh.Curve(ORDERS[self.dim][-1])
            if self.is_sound(mesh):
                return mesh
        raise MeshingError

    def is_sound(self, mesh: Any) -> bool:
        """Check that the cells fill the box, and that curving has folded none of them."""
        if mesh.ne == 0 or abs(ng.Integrate(1, mesh, order=10) / self.extent.prod() - 1) > 1e-7:
            return False
        rule = ng.IntegrationRule(ng.TRIG if self.dim == 2 else ng.TET, 8)
        determinant = ng.Det(ng.specialcf.JacobianMatrix(self.dim))
        values = determinant(mesh.MapToAllElements(rule, ng.VOL)).reshape(mesh.ne, -1)
        return bool((values.min(axis=1) * values.max(axis=1) > 0).all())

    def touches_its_image(self, shape: Content) -> bool:
        """The mesh would share a vertex there, and so short the inclusion's resistance."""
        return "radius" in shape and bool(np.isclose(2 * shape["radius"], self.extent).any())

    def scaled(self, shape: Content) -> Content:
        moved = transformed(shape, 1 / self.length, -self.origin / self.length)
        return {
            k: np.round(v, 9).tolist() if isinstance(v, list) and k != "beta2" else v
            for k, v in moved.items()
        }

    def parent(self, index: int) -> int:
        """A child follows its parent in the generator's list."""
        if index == 0:
            return OUTER
        own, before = (_solid(self.shapes[k]) for k in (index, index - 1))
        return index - 1 if self.measure(own * before) > 0.99 * self.measure(own) else OUTER

    def pieces(self, shape: Any) -> list[Any]:
        return list(shape.faces if self.dim == 2 else shape.solids)

    def measure(self, shape: Any) -> float:
        return sum(piece.mass for piece in self.pieces(shape))

    def glued(self) -> Any:
        name = "rectangle" if self.dim == 2 else "box"
        end = self.start + self.extent
        cell = _solid({"shape": name, "lower": self.start.tolist(), "upper": end.tolist()})
        turns = (-1, 0, 1) if self.is_periodic else (0,)
        images = []
        for index, turn in itertools.product(
            range(len(self.shapes)), itertools.product(turns, repeat=self.dim)
        ):
            image = transformed(self.shapes[index], 1, self.extent * turn)
            lower, upper = bounds(image)
            if (upper > self.start).all() and (lower < end).all():
                images.append((index, self.extent * turn, _solid(image)))
        pieces = []
        for index, offset, solid in [(OUTER, 0 * self.extent, cell), *images]:
            region = cell if index == OUTER else solid * cell
            for other, _, child in images:
                if self.parents[other] == index and self.pieces(region):
                    region = region - child
            part = Part(f"part{len(self.parts)}x", index, offset)
            self.parts.append(part)
            for piece in self.pieces(region):
                piece.name = part.name
                pieces.append(piece)
        return occ.Glue(pieces)

    def name_facets(self, glued: Any) -> None:
        """Name the sides, and in a periodic cell pair each facet with the one opposite."""
        facets = list(glued.edges if self.dim == 2 else glued.faces)
        for facet in facets:
            facet.name = "inner"
        for axis in range(self.dim):
            ends = self.start[axis], self.start[axis] + self.extent[axis]
            found = [[f for f in facets if _lies_at(f, axis, end)] for end in ends]
            for side, own in zip(SIDES[2 * axis :], found, strict=False):
                for facet in own:
                    facet.name = side
            period = np.eye(3)[axis] * self.extent[axis]
            for first, second in itertools.product(*found) if self.is_periodic else ():
                apart = np.array([second.center[k] - first.center[k] for k in range(3)])
                if abs(apart - period).max() < 1e-5 and abs(first.mass / second.mass - 1) < 1e-4:
                    move = occ.gp_Trsf.Translation(occ.Vec(*period))
                    first.Identify(second, f"axis{axis}", occ.IdentificationType.PERIODIC, move)

    def grade(self, glued: Any) -> None:
        """Ask for small cells at the corners, or in 3D the edges, of all straight-sided shapes."""
        blocks = [bounds(shape) for shape in self.shapes if "center" not in shape]
        if self.dim == 2:
            for vertex in glued.vertices:
                place = np.array([vertex.p.x, vertex.p.y])
                on_side = (
                    min(abs(place - self.start).min(), abs(place - self.start - self.extent).min())
                    < 1e-6
                )
                if not (self.is_periodic and on_side):
                    vertex.maxh = _CORNER_SIZE[2] if blocks or on_side else 0.02
        elif blocks:
            for edge in glued.edges:
                if edge.mass < 0.6:
                    edge.maxh = _CORNER_SIZE[3]

    def surfaces(self, first: int, second: int) -> list[int]:
        """List the inclusions whose surfaces lie between two materials, in order."""

        def lineage(index: int) -> list[int]:
            return [] if index == OUTER else [index, *lineage(self.parents[index])]

        left, entered = lineage(first), lineage(second)
        return [k for k in left if k not in entered] + [k for k in entered[::-1] if k not in left]


def _lies_at(facet: Any, axis: int, level: float) -> bool:
    points = [facet.center, *(vertex.p for vertex in facet.vertices)]
    return all(abs(point[axis] - level) < 1e-7 for point in points)

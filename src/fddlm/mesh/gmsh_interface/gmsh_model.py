"""The code that drives gmsh: a temporary model, and the meshing of one plane region in it.

`mesh_loops` runs in the worker process, where numpy is blocked so that it starts sooner. This file
must therefore import only the standard library, and data come and go as lists.
"""

import threading
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any, NamedTuple

_LOCK = threading.RLock()  # gmsh has one global state
# gmsh's numbers for its element types.
_TRIANGLE = 2
_QUADRILATERAL = 3


class GmshUnavailable(ImportError):
    """gmsh, or a system library under it, does not load."""


class GmshMesh(NamedTuple):
    """A plane mesh as gmsh returns it: flat lists, in which a node is known by its *tag*."""

    node_tags: Sequence[int]
    coordinates: Sequence[float]  # x, y and z of each of those nodes
    boundary_tags: Sequence[int]  # the node at each of the points that were given
    triangles: Sequence[int]  # three tags for each
    quadrilaterals: Sequence[int]  # four tags for each


@contextmanager
def gmsh_model(options: Mapping[str, float]) -> Iterator[Any]:
    """Yield the gmsh module, silenced, with an empty model and with `options` set.

    If gmsh was already in use in this process, its model and options are restored afterwards.
    """
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise GmshUnavailable(
            f"this shape needs gmsh, which does not load ({error}): install gmsh and its system "
            "libraries (docs/install.md), or use a rectangle or a mesh file"
        ) from error
    settings = {"General.Terminal": 0, "General.NumThreads": 1, **options}
    with _LOCK:
        was_in_use = gmsh.isInitialized()
        if not was_in_use:
            gmsh.initialize(readConfigFiles=False, interruptible=False)
        previous_model = gmsh.model.getCurrent()
        previous_settings = {name: gmsh.option.getNumber(name) for name in settings}
        try:
            for name, value in settings.items():
                gmsh.option.setNumber(name, value)
            gmsh.model.add("fddlm")
            yield gmsh
        finally:
            if was_in_use:
                gmsh.model.remove()
                gmsh.model.setCurrent(previous_model)
                for name, value in previous_settings.items():
                    gmsh.option.setNumber(name, value)
            else:
                gmsh.finalize()


def mesh_loops(
    points: Sequence[Sequence[float]],
    loops: Sequence[Sequence[int]],
    options: Mapping[str, float],
    points_by_size: Mapping[float, Sequence[int]],
    growth_rate: float,
) -> GmshMesh | None:
    """Mesh the region within closed loops, and add no node to them. Return None if gmsh gives up.

    The loops list the `points` by their tags, which count from 1. The first loop is the outline
    and the others are holes. `points_by_size` lists the points at which cells are to be small. From
    there the size grows by `growth_rate` times the distance, up to the option `Mesh.MeshSizeMax`.
    """
    with gmsh_model(options) as gmsh:
        geometry = gmsh.model.geo
        mesher = gmsh.model.mesh
        for tag, (x, y) in enumerate(points, start=1):
            geometry.addPoint(x, y, 0, tag=tag)
        try:
            geometry.addPlaneSurface([_add_loop(geometry, loop) for loop in loops])
            geometry.synchronize()
            if points_by_size:
                largest_size = options["Mesh.MeshSizeMax"]
                _add_size_field(mesher.field, points_by_size, growth_rate, largest_size)
            mesher.generate(2)
        except Exception:  # gmsh raises nothing more specific
            return None
        node_tags, coordinates, _ = mesher.getNodes()
        return GmshMesh(
            node_tags,
            coordinates,
            boundary_tags=[mesher.getNodes(0, tag)[0][0] for tag in range(1, len(points) + 1)],
            triangles=mesher.getElementsByType(_TRIANGLE)[1],
            quadrilaterals=mesher.getElementsByType(_QUADRILATERAL)[1],
        )


def _add_loop(geometry: Any, point_tags: Sequence[int]) -> int:
    """Add a closed polygon in which each side is one edge of the mesh, and return its tag."""
    next_tags = [*point_tags[1:], point_tags[0]]
    lines = [geometry.addLine(a, b) for a, b in zip(point_tags, next_tags, strict=True)]
    for line in lines:
        geometry.mesh.setTransfiniteCurve(line, 2)  # two nodes: its ends
    return geometry.addCurveLoop(lines)


def _add_size_field(
    fields: Any,
    points_by_size: Mapping[float, Sequence[int]],
    growth_rate: float,
    largest_size: float,
) -> None:
    """Make the cell size the minimum of linear ramps, one from each set of points."""
    ramps = []
    for size, point_tags in points_by_size.items():
        distance = fields.add("Distance")
        fields.setNumbers(distance, "PointsList", point_tags)
        ramp = fields.add("Threshold")
        fields.setNumber(ramp, "InField", distance)
        fields.setNumber(ramp, "SizeMin", size)
        fields.setNumber(ramp, "SizeMax", largest_size)
        fields.setNumber(ramp, "DistMin", 0)
        fields.setNumber(ramp, "DistMax", (largest_size - size) / growth_rate)
        ramps.append(ramp)
    minimum = fields.add("Min")
    fields.setNumbers(minimum, "FieldsList", ramps)
    fields.setAsBackgroundMesh(minimum)

"""gmsh on one plane region, as it runs in the worker process, which goes without numpy."""

from collections.abc import Mapping, Sequence
from typing import Any

from fddlm.mesh.gmsh_interface.gmsh_model import gmsh_model


def mesh_loops(
    points: Sequence[Sequence[float]],
    loops: Sequence[Sequence[int]],
    options: Mapping[str, float],
    small: Mapping[float, Sequence[int]],
    growth: float,
) -> tuple[Sequence[Any], ...] | None:
    """Mesh the inside of `loops`, which list `points` by their numbers from 1, and add no point
    to them. From the points that `small` lists under a size, cells grow at the rate `growth`.

    Returns the nodes' tags and coordinates, the tag of each point's node, the triangles and the
    quadrilaterals; or None if gmsh gives up.
    """
    with gmsh_model(options) as gmsh:
        geo, mesh = gmsh.model.geo, gmsh.model.mesh
        for tag, (x, y) in enumerate(points, start=1):
            geo.addPoint(x, y, 0, tag=tag)
        try:
            rings = []
            for tags in loops:
                lines = [geo.addLine(a, b) for a, b in zip(tags, [*tags[1:], tags[0]], strict=True)]
                for line in lines:
                    geo.mesh.setTransfiniteCurve(line, 2)
                rings.append(geo.addCurveLoop(lines))
            geo.addPlaneSurface(rings)
            geo.synchronize()
            if small:
                _grade(mesh.field, small, growth, options["Mesh.MeshSizeMax"])
            mesh.generate(2)
        except Exception:  # gmsh raises nothing more specific
            return None
        tags, coordinates, _ = mesh.getNodes()
        own = [mesh.getNodes(0, tag)[0][0] for tag in range(1, len(points) + 1)]
        return tags, coordinates, own, *(mesh.getElementsByType(kind)[1] for kind in (2, 3))


def _grade(field: Any, small: Mapping[float, Sequence[int]], growth: float, largest: float) -> None:
    ramps = []
    for size, tags in small.items():
        distance, ramp = field.add("Distance"), field.add("Threshold")
        field.setNumbers(distance, "PointsList", tags)
        settings = {"InField": distance, "SizeMin": size, "SizeMax": largest, "DistMin": 0}
        for name, value in (settings | {"DistMax": (largest - size) / growth}).items():
            field.setNumber(ramp, name, value)
        ramps.append(ramp)
    field.setNumbers(least := field.add("Min"), "FieldsList", ramps)
    field.setAsBackgroundMesh(least)

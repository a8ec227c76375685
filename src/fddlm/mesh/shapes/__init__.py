"""Meshes of common shapes, with cells of size about `h`. Angles are in radians.

`rectangle`, `polygon`, `disk`, `ellipse` and `flower` give quadrilaterals, and `box` and `ball`
give hexahedra. The mesh of a curved shape keeps its exact boundary, which refinement follows.

In the source, start at `primitives.py`, which defines these functions and picks a mesher for each.
`packing.py` places many disks or balls at random.
"""

from fddlm.mesh.shapes.primitives import ball, box, disk, ellipse, flower, polygon, rectangle

__all__ = ["ball", "box", "disk", "ellipse", "flower", "polygon", "rectangle"]

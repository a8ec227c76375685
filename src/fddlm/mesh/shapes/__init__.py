"""Meshes of common shapes, with cells of size about `h`. Angles are in radians."""

from fddlm.mesh.shapes.primitives import ball, box, disk, ellipse, flower, polygon, rectangle

__all__ = ["ball", "box", "disk", "ellipse", "flower", "polygon", "rectangle"]

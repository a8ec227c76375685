"""A disk meshed with quadrilaterals by gmsh, through its own Python interface."""

from collections.abc import Iterator
from contextlib import contextmanager

import gmsh
import numpy as np

_OPTIONS = {
    "General.Terminal": 0,
    "Mesh.Algorithm": 6,  # Frontal-Delaunay, the default
    "Mesh.RecombineAll": 1,
    "Mesh.RecombinationAlgorithm": 1,  # Blossom, the default
}
_QUADRILATERAL = 3  # gmsh's number for this type of element


@contextmanager
def running_gmsh() -> Iterator[None]:
    gmsh.initialize(readConfigFiles=False)
    try:
        for name, value in _OPTIONS.items():
            gmsh.option.setNumber(name, value)
        yield
    finally:
        gmsh.finalize()


def mesh_disk(radius: float, h: float) -> np.ndarray:
    """Return the corners `(cells, 4, 2)` of the cells. Call this within `running_gmsh`."""
    gmsh.clear()
    gmsh.model.occ.addDisk(0, 0, 0, radius, radius)
    gmsh.model.occ.synchronize()
    gmsh.option.setNumber("Mesh.MeshSizeMin", h)
    gmsh.option.setNumber("Mesh.MeshSizeMax", h)
    # Blossom pairs all triangles only if the boundary has an even number of edges.
    edges = 2 * round(np.pi * radius / h)
    ((_, circle),) = gmsh.model.getEntities(dim=1)
    gmsh.model.mesh.setTransfiniteCurve(circle, edges + 1)
    gmsh.model.mesh.generate(2)
    assert list(gmsh.model.mesh.getElementTypes(2)) == [_QUADRILATERAL]
    _, coordinates, _ = gmsh.model.mesh.getNodesByElementType(_QUADRILATERAL)
    return coordinates.reshape(-1, 4, 3)[..., :2]

"""Refusal of a problem that cannot fit in memory."""

from collections.abc import Sequence

from fddlm.base.compiled import expect_nodes
from fddlm.base.memory import require_memory
from fddlm.fem.mapping.locate import cell_sizes, locate
from fddlm.fem.mapping.points import FacetPoints
from fddlm.mesh.curved.curved_mesh import straight
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.problem.schemes import Scheme

# By dimension: the blocks and the iterative solver. A factor is checked for when it is known.
_BYTES_PER_NODE = {2: 1100, 3: 3000}
# What cut cells add, for each face of a background cell that the interface would cover: by
# dimension and whether the cells are simplices, at first and at second order. From the peaks of
# `homogenize` on packings of 8 to 1,000 particles.
_BYTES_PER_FACE = {
    (2, False): (8e3, 25e3),
    (2, True): (8e3, 20e3),
    (3, False): (70e3, 400e3),
    (3, True): (200e3, 450e3),
}


def require_room(meshes: Sequence[AnyMesh], scheme: Scheme, halvings: int = 0) -> None:
    """Refuse a problem on these meshes, or on finer ones, if it cannot fit in memory; and let the
    loops know its size. The background comes first."""
    dim = meshes[0].dim
    cells = [float(min(mesh.cell_count * 2 ** (dim * halvings), 1e300)) for mesh in meshes]
    nodes = sum(n * scheme.nodes_per_cell(m.cell_type) for n, m in zip(cells, meshes, strict=True))
    needed = nodes * _BYTES_PER_NODE[dim] * (2 if scheme.simplex else 1)
    if scheme.cuts:
        faces = sum(_interface_faces(meshes[0], mesh) for mesh in meshes[1:])
        each = _BYTES_PER_FACE[dim, scheme.simplex][scheme.degree - 1]
        needed += faces * 2.0 ** ((dim - 1) * halvings) * each
    require_memory(needed, f"a problem with {sum(cells):.3g} cells", "use fewer cells")
    expect_nodes(nodes)


def _interface_faces(background: AnyMesh, immersed: AnyMesh) -> float:
    """Give the area of the interface within the background, in faces of its cells."""
    if not isinstance(immersed, Mesh) or immersed.dim != background.dim or not immersed.cell_count:
        return 0.0
    at = FacetPoints(straight(immersed), immersed.boundary, 1)
    cells = locate(background, at.points[:, 0])[0]
    sizes = cell_sizes(background, cells[cells >= 0])
    return float((at.weights[cells >= 0, 0] / sizes ** (background.dim - 1)).sum())

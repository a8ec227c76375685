"""An estimate of a solve's peak memory, so that too large a problem is refused before it starts.

The model is our own, and has two terms: one in the number of nodes, and for Nitsche's method one
in the number of cut cells. A direct solver's factor is left out, as it is checked once its size is
known. Start at `require_memory_for`.
"""

from collections.abc import Sequence

from fddlm.base.compiled import compile_if_large
from fddlm.base.limits import require_memory
from fddlm.fem.mapping.locate import cell_sizes, locate
from fddlm.fem.mapping.points import FacetPoints
from fddlm.mesh.curved.curved_mesh import straight
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.problem.schemes import Scheme

# What the matrices and the iterative solver take, by dimension. These are round estimates.
_BYTES_PER_NODE = {2: 1100, 3: 3000}
# Simplices have more cells for each node, so they are allowed this many times as much.
_SIMPLEX_FACTOR = 2
# What cut cells add, for each face of a background cell that the interface would cover. The keys
# are the dimension and whether the cells are simplices, and then the degree. The figures are from
# the peak memory of `homogenize` on packings of 8 to 1,000 particles.
_BYTES_PER_FACE = {
    (2, False): {1: 8e3, 2: 25e3},
    (2, True): {1: 8e3, 2: 20e3},
    (3, False): {1: 70e3, 2: 400e3},
    (3, True): {1: 200e3, 2: 450e3},
}
# A count of cells is capped at this, so that an absurd one still converts to a float.
_LARGEST_COUNT = 1e300


def require_memory_for(meshes: Sequence[AnyMesh], scheme: Scheme, halvings: int = 0) -> None:
    """Refuse a problem that would not fit in memory once its meshes are halved `halvings` times.

    `meshes` has the background first, and then the immersed meshes. The size of the problem is
    also passed on to `base/compiled.py`, which compiles its loops at once for a large one.
    """
    background, *immersed = meshes
    dim = background.dim
    cell_count = 0.0
    node_count = 0.0
    for mesh in meshes:
        cells = float(min(mesh.cell_count * 2 ** (dim * halvings), _LARGEST_COUNT))
        cell_count += cells
        node_count += cells * scheme.nodes_per_cell(mesh.cell_type)

    needed_bytes = node_count * _BYTES_PER_NODE[dim]
    if scheme.simplex:
        needed_bytes *= _SIMPLEX_FACTOR
    if scheme.cuts:
        face_count = sum(_interface_area_in_faces(background, mesh) for mesh in immersed)
        face_count *= 2.0 ** ((dim - 1) * halvings)
        needed_bytes += face_count * _BYTES_PER_FACE[dim, scheme.simplex][scheme.degree]

    require_memory(needed_bytes, f"a problem with {cell_count:.3g} cells", "use fewer cells")
    compile_if_large(node_count)


def _interface_area_in_faces(background: AnyMesh, immersed: AnyMesh) -> float:
    """Return the area of an inclusion's boundary within the background, in units of cell faces."""
    if not isinstance(immersed, Mesh) or immersed.dim != background.dim or not immersed.cell_count:
        return 0.0
    midpoint_rule = FacetPoints(straight(immersed), immersed.boundary, 1)
    cells, _ = locate(background, midpoint_rule.points[:, 0])
    is_inside = cells >= 0
    facet_areas = midpoint_rule.weights[is_inside, 0]
    face_areas = cell_sizes(background, cells[is_inside]) ** (background.dim - 1)
    return float((facet_areas / face_areas).sum())

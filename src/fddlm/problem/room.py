"""Refusal of a problem that cannot fit in memory."""

from collections.abc import Sequence

from fddlm.base.compiled import expect_nodes
from fddlm.base.memory import require_memory
from fddlm.mesh.mesh import AnyMesh
from fddlm.problem.schemes import Scheme

# By dimension: the blocks and the iterative solver. A factor is checked for when it is known.
_BYTES_PER_NODE = {2: 1100, 3: 3000}


def require_room(meshes: Sequence[AnyMesh], scheme: Scheme, halvings: int = 0) -> None:
    """Refuse a problem on these meshes, or on finer ones, if it cannot fit in memory; and let the
    loops know its size."""
    dim = meshes[0].dim
    cells = [float(min(mesh.cell_count * 2 ** (dim * halvings), 1e300)) for mesh in meshes]
    nodes = sum(n * scheme.nodes_per_cell(m.cell_type) for n, m in zip(cells, meshes, strict=True))
    needed = nodes * _BYTES_PER_NODE[dim] * (2 if scheme.simplex else 1)
    require_memory(needed, f"a problem with {sum(cells):.3g} cells", "use fewer cells")
    expect_nodes(nodes)

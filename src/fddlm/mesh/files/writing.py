"""VTU files."""

from collections.abc import Mapping, Sequence

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.atomic import PathLike, atomic_path


def write_vtu(path: PathLike, points: Floats, kind: str, cells: Integers) -> None:
    """Cells of one of meshio's types."""
    write_blocks(path, points, [(kind, cells)], {}, {})


def write_blocks(
    path: PathLike,
    points: Floats,
    blocks: Sequence[tuple[str, Integers]],
    point_data: Mapping[str, np.ndarray],
    cell_data: Mapping[str, np.ndarray],
) -> None:
    """Blocks of cells by type, with values at the points, and on the cells of all in order."""
    import meshio

    blocks = [(kind, np.array(cells, dtype=np.int32)) for kind, cells in blocks if len(cells)]
    ends = np.cumsum([len(cells) for _, cells in blocks])[:-1]
    mesh = meshio.Mesh(
        np.pad(points, ((0, 0), (0, 3 - points.shape[1]))),
        blocks,
        point_data=dict(point_data),
        cell_data={name: np.split(values, ends) for name, values in cell_data.items()},
    )
    with atomic_path(path) as scratch:
        meshio.write(scratch, mesh, "vtu", compression=None, header_type="UInt64")

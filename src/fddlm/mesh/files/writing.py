"""Writing a VTU file, through meshio."""

from collections.abc import Mapping, Sequence

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.atomic import PathLike, atomic_path


def write_vtu_file(
    path: PathLike,
    points: Floats,
    blocks: Sequence[tuple[str, Integers]],
    point_data: Mapping[str, np.ndarray],
    cell_data: Mapping[str, np.ndarray],
) -> None:
    """Write cells and their data to a VTU file, which appears only once it is complete.

    Each block is meshio's name of a kind of cell, and a table of such cells. An array in
    `cell_data` runs through the cells of all blocks in order.
    """
    import meshio  # only here, because it is slow to import

    blocks = [(kind, np.array(cells, dtype=np.int32)) for kind, cells in blocks if len(cells)]
    block_ends = np.cumsum([len(cells) for _, cells in blocks])
    mesh = meshio.Mesh(
        np.pad(points, ((0, 0), (0, 3 - points.shape[1]))),
        blocks,
        point_data=dict(point_data),
        cell_data={name: np.split(values, block_ends[:-1]) for name, values in cell_data.items()},
    )
    with atomic_path(path) as scratch:
        meshio.write(scratch, mesh, "vtu", compression=None, header_type="UInt64")

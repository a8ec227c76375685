"""The unit disk as a square with four blocks around it, the usual structured mesh of a disk."""

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.mesh.mesh import Mesh


def _lattice(points: Floats, first: int) -> Integers:
    numbers = first + np.arange(points[..., 0].size).reshape(points.shape[:2])
    corners = numbers[:-1, :-1], numbers[1:, :-1], numbers[1:, 1:], numbers[:-1, 1:]
    return np.stack(corners, axis=-1).reshape(-1, 4)


def five_block_disk(h: float) -> Mesh:
    """Three cells meet at each corner of the square, and keep their angles under refinement."""
    # Cells along a side of the square, of length 1, and along its arc, of length pi/2.
    along = max(1, round(np.sqrt(np.pi / 2) / h))
    outwards = max(1, round((np.pi / h**2 - along**2) / (4 * along)))
    s, t = np.linspace(-0.5, 0.5, along + 1), np.linspace(0, 1, outwards + 1)[:, None]
    east = (1 - t) * (0.5 + 1j * s) + t * np.exp(0.5j * np.pi * s)
    blocks = [s[:, None] + 1j * s, *(east * turn for turn in (1, 1j, -1, -1j))]
    patches = [np.stack([block.real, block.imag], axis=-1) for block in blocks]
    firsts = np.cumsum([0, *(block.size for block in blocks)])
    return Mesh(  # which merges the points that the blocks share
        np.concatenate([patch.reshape(-1, 2) for patch in patches]),
        np.concatenate([_lattice(*pair) for pair in zip(patches, firsts, strict=False)]),
    )

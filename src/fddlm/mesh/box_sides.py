"""The sides of a mesh's bounding box: which boundary facets lie on each."""

import numpy as np

from fddlm.base.arrays import Floats, Mask
from fddlm.mesh.grid import SIDES

# Of a facet's size. A rounded corner leaves its side faster than this unless it has 1,500 facets
# to the quarter turn, so a facet so near a side was meant to be on it.
_NEARLY = 1e-3
# Where no facet lies between these two, there is no rounded corner, and the first will do.
_ROUGHLY, _LEAVING = 0.02, 0.2


def is_number(name: str) -> bool:
    return name.removeprefix("-").isdigit()


def on_box(corners: Floats, slack: float, rounding: float) -> dict[str, tuple[Mask, Mask]]:
    """For the boundary facets with these `corners`, by side: those on it, and those that miss it
    narrowly. `slack` always counts as on it, and `rounding` does for facets far larger."""
    sizes = np.linalg.norm(corners - np.roll(corners, 1, axis=1), axis=2).min(axis=1)
    reach = slack + np.minimum(rounding, 0.1 * sizes)
    sides = {}
    for index, side in enumerate(SIDES[: 2 * corners.shape[-1]]):
        axis, is_upper = divmod(index, 2)
        along = corners[..., axis]
        gaps = abs(along - (along.max() if is_upper else along.min())).max(axis=1)
        curved = ((gaps > _ROUGHLY * sizes) & (gaps <= _LEAVING * sizes)).any()
        near = gaps <= (_NEARLY if curved else _ROUGHLY) * sizes + 2 * reach
        sides[side] = gaps <= reach, near & (gaps > reach)
    return sides

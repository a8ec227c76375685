"""The local axes and the rotations by which Abaqus and Nastran files place their nodes.

`card` is the name of the card that gave the points, for error messages.
"""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.mesh.files.contents import damaged


def _unit(vector: Floats, card: str) -> Floats:
    length = np.linalg.norm(vector)
    if not 0 < length < np.inf:
        raise damaged(f"the points of {card} do not define its axes")
    return vector / length


def orthonormal_axes(along: Floats, in_plane: Floats, card: str) -> Floats:
    """Return three right-handed unit vectors as rows.

    The first has the direction `along`. The second is in the plane of that and `in_plane`.
    """
    first = _unit(along, card)
    third = _unit(np.cross(first, in_plane), card)
    return np.array([first, np.cross(third, first), third])


def rotated(points: Floats, start: Floats, end: Floats, degrees: float, card: str) -> Floats:
    """Rotate points about the axis from `start` to `end`, by Rodrigues' formula."""
    axis = _unit(end - start, card)
    angle = np.radians(degrees)
    cos, sin = np.cos(angle), np.sin(angle)
    if degrees % 90 == 0:  # a quarter turn keeps round coordinates exact
        cos, sin = np.rint(cos), np.rint(sin)
    arms = points - start
    return start + cos * arms + sin * np.cross(axis, arms) + (1 - cos) * np.outer(arms @ axis, axis)

"""The local axes and the turns by which files place their nodes."""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.mesh.files.contents import damaged


def _unit(vector: Floats, card: str) -> Floats:
    if not 0 < (length := np.linalg.norm(vector)) < np.inf:
        raise damaged(f"the points of {card} do not define its axes")
    return vector / length


def frame(first: Floats, in_plane: Floats, card: str) -> Floats:
    """Right-handed axes as rows: along `first`, then towards `in_plane`, then across both."""
    along = _unit(first, card)
    across = _unit(np.cross(along, in_plane), card)
    return np.array([along, np.cross(across, along), across])


def turned(points: Floats, start: Floats, end: Floats, degrees: float, card: str) -> Floats:
    """By the right-hand rule, about the axis from `start` to `end`."""
    axis, arms, angle = _unit(end - start, card), points - start, np.radians(degrees)
    cos, sin = np.cos(angle), np.sin(angle)
    if degrees % 90 == 0:
        cos, sin = np.rint(cos), np.rint(sin)
    return start + cos * arms + sin * np.cross(axis, arms) + (1 - cos) * np.outer(arms @ axis, axis)

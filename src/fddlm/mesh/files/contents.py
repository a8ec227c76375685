"""What a mesh file holds, whatever its format."""

import itertools
import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from fddlm.base.arrays import Integers
from fddlm.base.exceptions import InputError

# Dimension and number of corners, by the start of a kind. Corner nodes always come first.
_SHAPES = {
    "vertex": (0, 1),
    "line": (1, 2),
    "triangle": (2, 3),
    "quad": (2, 4),
    "tetra": (3, 4),
    "hexahedron": (3, 8),
}
# Arrays on cells that hold groups: what meshers call them, in order of trust; then what people do.
_GROUP_TAGS = ("gmsh:physical", "medit:ref", "CellEntityIds", "netgen:index", "su2:tag")
_MATERIAL = re.compile(r"(?i)material|(?<![a-z])mat(?![a-z])|matid")
_REGION = re.compile(r"(?i)region|domain|label|marker|attr|phase|block|zone|group|tag|:ref|grain")
_BOOKKEEPING = re.compile(r"(?i)^vtk|global|pedigree|geometrical|rank|proc|partition|level")


@dataclass
class Block:
    """Cells of one kind, with meshio's name and VTK's order of nodes, and each group's rows."""

    kind: str
    cells: Integers
    groups: dict[str, Integers] = field(default_factory=dict)
    tags: dict[str, Integers] = field(default_factory=dict)  # whole numbers by cell, by name

    @property
    def shape(self) -> tuple[int, int] | None:
        """The dimension and the number of corners, or None for a kind that is not supported."""
        if self.kind.startswith("polygon") and self.cells.ndim == 2:
            return 2, max(3, self.cells.shape[1])
        return _SHAPES.get(self.kind.rstrip("0123456789"))


@dataclass
class Contents:
    points: np.ndarray  # in the file's own precision
    blocks: list[Block]
    # Sides that are not cells of the file: facets, of which `exteriors` mean only the outer ones,
    # and sets of nodes. Last, names that cannot be followed, with the reason.
    surfaces: list[Block] = field(default_factory=list)
    exteriors: list[Block] = field(default_factory=list)
    node_sets: dict[str, Integers] = field(default_factory=dict)
    unusable: dict[str, str] = field(default_factory=dict)
    rounding: float | None = None  # given by a reader that has moved the points
    any_case: bool = False  # whether the format ignores the letter case of names
    notices: list[str] = field(default_factory=list)  # what the reader has to tell the user


def damaged(reason: object) -> InputError:
    detail = " ".join(str(reason).split())[:200]
    return InputError(f"is cut short or damaged ({detail}): export it again")


def axisymmetry_notices(element_types: Iterable[str]) -> list[str]:
    """Return a notice that names these axisymmetric types of element, if there are any."""
    names = ", ".join(sorted({name[:20] for name in element_types}))
    notice = (
        f"the axisymmetric elements ({names}) are read as plane ones: for a body of revolution, "
        "multiply the coefficients, sources and boundary fluxes by the radius"
    )
    return [notice] if names else []


def rows_by_tag(tags: Integers) -> dict[str, Integers]:
    """The rows that hold each number."""
    if len(tags) == 0:
        return {}
    if (tags == tags[0]).all():
        return {str(tags[0]): np.arange(len(tags))}
    order = np.argsort(tags, kind="stable")
    values, starts = np.unique(tags[order], return_index=True)
    return dict(zip(map(str, values.tolist()), np.split(order, starts[1:]), strict=True))


def as_tags(name: str, values: np.ndarray) -> Integers | None:
    """An array on cells as whole numbers, if it may tell groups apart."""
    if _BOOKKEEPING.search(name) or values.size != len(values):
        return None
    if values.dtype.kind == "f" and (_MATERIAL.search(name) or _REGION.search(name)):
        whole = (abs(values) < 2**31).all() and (values == np.rint(values)).all()
    else:
        whole = values.dtype.kind in "iub" or name in _GROUP_TAGS
    return np.ravel(values).astype(np.int64) if whole else None


def group_by_tags(blocks: Sequence[Block]) -> None:
    """Number the groups by the array that plainly holds them. With two that may, by neither."""
    names = list(dict.fromkeys(name for block in blocks for name in block.tags))
    choices = (
        [name for name in _GROUP_TAGS if name in names][:1]
        or [name for name in names if _MATERIAL.search(name)]
        or [name for name in names if _REGION.search(name)]
        or [name for name in names if not re.search(r"(?i)(cell|elem\w*?)_?(id|num)", name)]
    )
    for block in blocks:
        if len(choices) == 1 and choices[0] in block.tags:
            block.groups = rows_by_tag(block.tags[choices[0]]) | block.groups


def runs(*keys: np.ndarray) -> list[slice]:
    """The stretches of rows over which no key changes."""
    changes = np.flatnonzero(np.any([key[1:] != key[:-1] for key in keys], axis=0)) + 1
    ends = [0, *changes.tolist(), len(keys[0])]
    return [slice(a, b) for a, b in itertools.pairwise(ends) if b > a]

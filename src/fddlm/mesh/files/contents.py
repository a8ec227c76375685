"""`FileContents`: what a mesh file holds, in the one form that the readers of all formats return.

The cells come in *blocks* of one kind, as in meshio. A *group* is a named or numbered set of cells:
a physical group in gmsh, an element set in Abaqus, a property id in Nastran. A *tag array* gives
each cell a whole number. Formats such as VTK have only those, and `group_by_tags` makes groups of
them.

The message of an `InputError` from a reader has no subject ("is cut short ..."), because
`read_mesh` puts the file's name before it.
"""

import itertools
import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Integers
from fddlm.base.exceptions import InputError
from fddlm.mesh.checks import MAX_COORDINATE


class CellShape(NamedTuple):
    """The dimension of a cell and the number of its corners, whatever its order."""

    dim: int
    corners: int


# By the name of a kind, without the number of nodes at its end.
_SHAPES = {
    "vertex": CellShape(0, 1),
    "line": CellShape(1, 2),
    "triangle": CellShape(2, 3),
    "quad": CellShape(2, 4),
    "tetra": CellShape(3, 4),
    "hexahedron": CellShape(3, 8),
}
# The names that meshers give to the tag array of the groups, the most trusted first.
_MESHER_TAGS = ("gmsh:physical", "medit:ref", "CellEntityIds", "netgen:index", "su2:tag")
# The names that people give to it.
_MATERIAL = re.compile(r"(?i)material|(?<![a-z])mat(?![a-z])|matid")
_REGION = re.compile(r"(?i)region|domain|label|marker|attr|phase|block|zone|group|tag|:ref|grain")
# Arrays of whole numbers that hold no groups.
_BOOKKEEPING = re.compile(r"(?i)^vtk|global|pedigree|geometrical|rank|proc|partition|level")
_CELL_NUMBERS = re.compile(r"(?i)(cell|elem\w*?)_?(id|num)")

# The reason why a side cannot be used, for as long as only its name has been seen.
NO_FACETS = "the file holds no facets of it"


@dataclass
class CellBlock:
    """Cells of one kind."""

    kind: str  # meshio's name, such as "quad" or "tetra10"
    cells: Integers  # rows of indices into the points, in VTK's order, so with the corners first
    groups: dict[str, Integers] = field(default_factory=dict)  # the rows that are in each group
    tags: dict[str, Integers] = field(default_factory=dict)  # the tag arrays, by name

    @property
    def shape(self) -> CellShape | None:
        """The shape of the cells, or None for a kind that is not supported."""
        if self.kind.startswith("polygon") and self.cells.ndim == 2:
            return CellShape(2, max(3, self.cells.shape[1]))
        return _SHAPES.get(self.kind.rstrip("0123456789"))

    @property
    def dim(self) -> int:
        """The dimension of the cells. Unsupported kinds, such as prisms, count as solids."""
        return 3 if self.shape is None else self.shape.dim


@dataclass
class FileContents:
    """The points, cells and names of a mesh file, as yet unchecked."""

    points: np.ndarray  # in the file's own precision
    blocks: list[CellBlock]
    # Sides that are not among the file's cells. They are the groups of these blocks of facets.
    surfaces: list[CellBlock] = field(default_factory=list)
    # The same, where only those facets are meant that turn out to be on the boundary.
    exterior_surfaces: list[CellBlock] = field(default_factory=list)
    # Named sets of indices into the points, which may be sides too.
    node_sets: dict[str, Integers] = field(default_factory=dict)
    # Names that cannot be used as sides unless facets are found for them, each with the reason.
    unusable_sides: dict[str, str] = field(default_factory=dict)
    # The rounding of the coordinates, from a reader that has moved them, which hides it.
    rounding: float | None = None
    ignores_case: bool = False  # whether the format ignores the letter case of names
    notices: list[str] = field(default_factory=list)  # each becomes a `MeshNotice`


def damaged(reason: object) -> InputError:
    """Return the error for a file that breaks the rules of its own format."""
    detail = " ".join(str(reason).split())[:200]
    return InputError(f"is cut short or damaged ({detail}): export it again")


def require_known_nodes(cells: Integers, point_count: int) -> None:
    if cells.size == 0 or cells.min() < 0 or cells.max() >= point_count:
        raise damaged("a cell names a node that is not there")


def require_coordinates_in_range(coordinates: np.ndarray) -> None:
    if not (abs(coordinates) <= MAX_COORDINATE).all():
        raise InputError("a node has a coordinate that is huge or not finite: export it again")


def corner_nodes(block: CellBlock, point_count: int) -> Integers:
    """Return the corners of the cells in a block that is supported and not empty."""
    assert block.shape is not None
    if block.cells.ndim != 2 or block.cells.shape[1] < block.shape.corners:
        raise damaged("its cells have too few nodes")
    corners = block.cells[:, : block.shape.corners].astype(np.int64)
    require_known_nodes(corners, point_count)
    return corners


def axisymmetry_notices(element_types: Iterable[str]) -> list[str]:
    """Return a notice that names these axisymmetric types of element, if there are any."""
    names = ", ".join(sorted({name[:20] for name in element_types}))
    if not names:
        return []
    return [
        f"the axisymmetric elements ({names}) are read as plane ones: for a body of revolution, "
        "multiply the coefficients, sources and boundary fluxes by the radius"
    ]


def rows_by_tag(tags: Integers) -> dict[str, Integers]:
    """Turn a tag array into groups: the rows that hold each number, under that number as text."""
    if len(tags) == 0:
        return {}
    if (tags == tags[0]).all():  # the usual case, which needs no sorting
        return {str(tags[0]): np.arange(len(tags))}
    order = np.argsort(tags, kind="stable")
    values, starts = np.unique(tags[order], return_index=True)
    return dict(zip(map(str, values.tolist()), np.split(order, starts[1:]), strict=True))


def tag_arrays(cell_data: Mapping[str, np.ndarray]) -> dict[str, Integers]:
    """Pick, from named arrays of values on cells, those that may tell groups apart."""
    return {
        name: np.ravel(values).astype(np.int64)
        for name, values in cell_data.items()
        if _is_tag_array(name, values)
    }


def _is_tag_array(name: str, values: np.ndarray) -> bool:
    if _BOOKKEEPING.search(name) or values.size != len(values):
        return False
    # Some programs write all data as floats. Those count only under a name that suggests groups.
    if values.dtype.kind == "f" and (_MATERIAL.search(name) or _REGION.search(name)):
        return bool((abs(values) < 2**31).all() and (values == np.rint(values)).all())
    return values.dtype.kind in "iub" or name in _MESHER_TAGS


def group_by_tags(blocks: Sequence[CellBlock]) -> None:
    """Add to the blocks the groups of the one tag array that plainly holds them.

    If two arrays are equally likely, neither is taken, and the user has to name one.
    """
    names = list(dict.fromkeys(name for block in blocks for name in block.tags))
    likeliest = (
        [name for name in _MESHER_TAGS if name in names][:1]
        or [name for name in names if _MATERIAL.search(name)]
        or [name for name in names if _REGION.search(name)]
        or [name for name in names if not _CELL_NUMBERS.search(name)]
    )
    if len(likeliest) != 1:
        return
    (name,) = likeliest
    for block in blocks:
        if name in block.tags:
            block.groups = rows_by_tag(block.tags[name]) | block.groups


def constant_runs(*keys: np.ndarray) -> list[slice]:
    """Split the rows of equally long arrays into the runs over which none of them changes."""
    changes = np.any([key[1:] != key[:-1] for key in keys], axis=0)
    bounds = [0, *(np.flatnonzero(changes) + 1).tolist(), len(keys[0])]
    return [slice(start, stop) for start, stop in itertools.pairwise(bounds) if stop > start]

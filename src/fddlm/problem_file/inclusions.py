"""An inclusion of a problem file, and the geometry of an inclusion or a background.

A geometry is a built-in `shape` or a `mesh` file. It is read into a `MeshSource`, and meshed only
when asked, so that one file can give meshes of several sizes. A shape's keys are the parameters of
its function in `fddlm.shapes`, so a new shape whose parameters are numbers needs no change here.
Start at `read_inclusion`.
"""

import inspect
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fddlm.base.limits import require_memory
from fddlm.fem.data import Data
from fddlm.mesh import shapes
from fddlm.mesh.files.reading import read_mesh
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.refinement.refine import refined
from fddlm.problem_file.entries import Entry, prefixing_errors
from fddlm.problem_file.materials import PROPERTY_READERS, read_properties

_SHAPES: dict[str, Callable[..., Mesh]] = {name: getattr(shapes, name) for name in shapes.__all__}
_SHAPE_PARAMETERS = {name: inspect.signature(make).parameters for name, make in _SHAPES.items()}
_ANY_SHAPE_KEYS = list(dict.fromkeys(key for keys in _SHAPE_PARAMETERS.values() for key in keys))

# Unless `h` is given, a ball has at least this many cells along its radius. With fewer it would be
# a cube, which even curved faces follow poorly.
LEAST_CELLS_PER_RADIUS = 2
# The peak memory of uniform refinement, for each cell of the result. A round estimate.
_BYTES_PER_REFINED_CELL = 500.0


@dataclass(frozen=True)
class MeshSource:
    """A recipe for a mesh: a built-in shape with its arguments, or a mesh file."""

    location: str  # where the problem file gives it, for messages
    shape: str | None  # None for a mesh file
    arguments: dict[str, Any]  # of the shape's function, or of `read_mesh`

    @property
    def files(self) -> list[Path]:
        """The files that the mesh is read from."""
        return [self.arguments["path"]] if self.shape is None else []

    def mesh(self, default_h: float, scale: float = 1.0) -> Mesh:
        """Make the mesh, with cells `scale` times the size that the problem file asks for.

        That size is the shape's `h`, or else `default_h`. A file's mesh is scaled by `rescaled`.
        """
        with prefixing_errors(self.location):
            if self.shape is None:
                return rescaled(read_mesh(**self.arguments), scale)
            h = scale * self._cell_size(default_h)
            return _SHAPES[self.shape](**(self.arguments | {"h": h}))

    def _cell_size(self, default_h: float) -> float:
        if "h" in self.arguments:
            return float(self.arguments["h"])
        if self.shape == "ball":
            radius = self.arguments["radius"]
            if np.ndim(radius) == 0 and radius != 0:  # any other is for `shapes.ball` to refuse
                return min(default_h, abs(radius) / LEAST_CELLS_PER_RADIUS)
        return default_h


@dataclass(frozen=True)
class Inclusion:
    """The geometry and the properties of one inclusion. The properties are named as their keys."""

    source: MeshSource
    beta2: Any
    f2: Data = 0.0
    resistance: Data = 0.0
    interface_source: Data = 0.0
    capacity2: Data = 1.0
    initial: Data | None = None  # None stands for the file's top-level value
    exact: Data | None = None  # likewise
    clip: bool = False

    def mesh(self, default_h: float, scale: float) -> Mesh:
        """Make the immersed mesh. The arguments are those of `MeshSource.mesh`."""
        mesh = self.source.mesh(default_h, scale)
        return mesh.clipped() if self.clip else mesh


def read_inclusion(entry: Entry, folder: Path) -> Inclusion:
    """Read an item of `inclusions` that has a `shape`, or a `mesh` file relative to `folder`."""
    properties = list(PROPERTY_READERS)
    # `table` and `packing` are read elsewhere, but are offered here for a misspelt key.
    keys = entry.mapping(
        ["shape", "mesh", "group", *properties, *_ANY_SHAPE_KEYS, "table", "packing"]
    )
    _require_one_geometry(entry, keys, alternatives="; or `table` or `packing`, for many particles")
    if "mesh" in keys:
        source = _read_mesh_file(entry, folder, other_keys=properties, required=["beta2"])
    else:
        source = _read_shape(entry, other_keys=properties, required=["beta2"])
    return Inclusion(source, **read_properties(keys))


def read_background_source(entry: Entry, folder: Path) -> MeshSource:
    """Read the key `background`. A shape needs its `h`, as there is no other mesh to give one."""
    keys = entry.mapping(["shape", "mesh", "group", *_ANY_SHAPE_KEYS])
    _require_one_geometry(entry, keys)
    if "mesh" in keys:
        return _read_mesh_file(entry, folder)
    return _read_shape(entry, required=["h"])


def _require_one_geometry(entry: Entry, keys: Mapping[str, Entry], alternatives: str = "") -> None:
    if ("shape" in keys) == ("mesh" in keys):
        shape_names = ", ".join(_SHAPES)
        raise entry.error(f"give either `shape` ({shape_names}) or `mesh`, a file{alternatives}")


def _read_mesh_file(
    entry: Entry, folder: Path, other_keys: Sequence[str] = (), required: Sequence[str] = ()
) -> MeshSource:
    keys = entry.mapping(["mesh", "group", *other_keys], required)
    path = read_path(keys["mesh"], folder)
    group = keys["group"].text() if "group" in keys else None
    return MeshSource(entry.location, None, {"path": path, "group": group})


def _read_shape(
    entry: Entry, other_keys: Sequence[str] = (), required: Sequence[str] = ()
) -> MeshSource:
    shape = entry.mapping()["shape"].choice(_SHAPES)
    parameters = _SHAPE_PARAMETERS[shape]
    without_default = [
        name
        for name, parameter in parameters.items()
        if parameter.default is parameter.empty and name != "h"
    ]
    keys = entry.mapping(["shape", *parameters, *other_keys], [*without_default, *required])
    arguments = {name: _read_argument(name, keys[name]) for name in parameters if name in keys}
    return MeshSource(entry.location, shape, arguments)


def _read_argument(name: str, entry: Entry) -> Any:
    if name == "angle":
        return entry.angle()
    if name == "h":
        return entry.number(positive=True)
    return entry.numbers()


def read_path(entry: Entry, folder: Path) -> Path:
    """Read a path relative to `folder`. One that was typed on Windows may have backslashes."""
    path = folder / entry.text()
    if path.exists():
        return path
    return folder / entry.text().replace("\\", "/")


def halvings_for(scale: float) -> int:
    """Return the number of uniform refinements that comes nearest to scaling cells by `scale`."""
    return max(0, round(-np.log2(scale)))


def rescaled(mesh: Mesh, scale: float) -> Mesh:
    """Refine a mesh by the power of 2 that is nearest to 1 / `scale`. It is never coarsened."""
    halvings = halvings_for(scale)
    needed_bytes = _BYTES_PER_REFINED_CELL * mesh.cell_count * 2 ** (mesh.dim * halvings)
    require_memory(needed_bytes, "refining the mesh", "use fewer cells")
    for _ in range(halvings):
        mesh = refined(mesh)
    return mesh

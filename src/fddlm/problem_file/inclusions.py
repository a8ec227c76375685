"""The inclusions of a problem file, and the meshes that it describes."""

import inspect
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fddlm.base.exceptions import InputError
from fddlm.base.memory import require_memory
from fddlm.fem.data import Data
from fddlm.mesh import shapes
from fddlm.mesh.files.reading import read_mesh
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.refinement.refine import refined
from fddlm.problem_file.entries import Entry, about
from fddlm.problem_file.materials import PROPERTIES, read_properties

_SHAPES: dict[str, Callable[..., Mesh]] = {name: getattr(shapes, name) for name in shapes.__all__}
_SHAPE_KEYS = {name: inspect.signature(make).parameters for name, make in _SHAPES.items()}


@dataclass(frozen=True)
class MeshSource:
    """A built-in shape with its arguments, or a mesh file."""

    place: str
    shape: str | None
    arguments: dict[str, Any]

    @classmethod
    def from_file(cls, place: str, entries: dict[str, Entry], folder: Path) -> "MeshSource":
        path = named_file(entries["mesh"], folder)
        group = entries["group"].text() if "group" in entries else None
        return cls(place, None, {"path": path, "group": group})

    @property
    def files(self) -> list[Path]:
        return [self.arguments["path"]] if self.shape is None else []

    def mesh(self, default_h: float, scale: float = 1.0) -> Mesh:
        """With cells `scale` times the stated size. A file is refined by the nearest power of 2."""
        with about(self.place):
            if self.shape is not None:
                if self.shape == "ball" and np.ndim(radius := self.arguments["radius"]) == 0:
                    # A coarser ball would be a cube, which even curved faces follow poorly.
                    default_h = min(default_h, abs(radius) / 2 or default_h)
                h = scale * self.arguments.get("h", default_h)
                return _SHAPES[self.shape](**self.arguments | {"h": h})
            return scaled(read_mesh(**self.arguments), scale)


def named_file(entry: Entry, folder: Path) -> Path:
    path = folder / entry.text()
    return path if path.exists() else folder / entry.text().replace("\\", "/")  # as on Windows


def halvings_for(scale: float) -> int:
    return max(0, round(-np.log2(scale)))


def scaled(mesh: Mesh, scale: float) -> Mesh:
    """Refined by the power of 2 that is nearest to 1 / `scale`; never coarsened."""
    needed = 500.0 * mesh.cell_count * 2 ** (mesh.dim * halvings_for(scale))
    require_memory(needed, "refining the mesh", "use fewer cells")
    for _ in range(halvings_for(scale)):
        mesh = refined(mesh)
    return mesh


@dataclass(frozen=True)
class Inclusion:
    source: MeshSource
    beta2: Any
    f2: Data = 0.0
    resistance: Data = 0.0
    interface_source: Data = 0.0
    capacity2: Data = 1.0
    initial: Data | None = None
    exact: Data | None = None
    clip: bool = False

    def mesh(self, default_h: float, scale: float) -> Mesh:
        mesh = self.source.mesh(default_h, scale)
        return mesh.clipped() if self.clip else mesh


def read_source(
    entry: Entry, folder: Path, others: Sequence[str] = (), required: Sequence[str] = ()
) -> MeshSource:
    """From an entry with a `shape` or a `mesh`, beside `others` keys. Some keys are `required`."""
    every_key = dict.fromkeys(key for keys in _SHAPE_KEYS.values() for key in keys)
    many = ["table", "packing"] if others else []  # read elsewhere, but offered for a misspelling
    given = entry.mapping(["shape", "mesh", "group", *others, *every_key, *many])
    if ("shape" in given) == ("mesh" in given):
        raise InputError(
            f"{entry.place}: give either `shape` ({', '.join(_SHAPES)}) or `mesh`, a file"
            + ("; or `table` or `packing`, for many particles" if others else "")
        )
    if "mesh" in given:
        entry.mapping(["mesh", "group", *others], [key for key in required if key in others])
        return MeshSource.from_file(entry.place, given, folder)
    shape = given["shape"].text(_SHAPES)
    keys = _SHAPE_KEYS[shape]
    needed = [key for key, p in keys.items() if p.default is p.empty and key != "h"]
    entry.mapping(["shape", *keys, *others], [*needed, *required])
    arguments = {
        key: given[key].angle() if key == "angle" else given[key].numbers()
        for key in keys
        if key in given
    }
    if "h" in given:
        arguments["h"] = given["h"].number(positive=True)
    return MeshSource(entry.place, shape, arguments)


def read_inclusion(entry: Entry, folder: Path) -> Inclusion:
    source = read_source(entry, folder, list(PROPERTIES), ["beta2"])
    return Inclusion(source, **read_properties(entry.mapping()))

"""The calls to meshio's readers, in a worker process where they may print, exit or loop.

`meshio_formats.py` is the caller's side. Results come back as plain arrays, so the caller never has
to import meshio.
"""

import contextlib
import io
from typing import Any, NamedTuple

import numpy as np

from fddlm.base.exceptions import InputError


class MissingPackage(InputError):
    """meshio needs an optional package, such as h5py, to read this format."""


class MeshioMesh(NamedTuple):
    """The attributes of a `meshio.Mesh` that are used."""

    points: np.ndarray
    cells: list[tuple[str, Any]]  # the kind and the nodes of each block
    cell_data: dict[str, Any]  # by name, an array for each block
    cell_sets: dict[str, Any]  # by name, the rows in each block
    point_sets: dict[str, Any]
    field_data: dict[str, Any]  # in some formats, the (number, dimension) of each group's name
    cell_tags: dict[int, list[str]]  # in MED, the names of each group's number


def formats_by_suffix() -> dict[str, str]:
    """Return the name of meshio's first format for each ending of a file's name."""
    import meshio

    return {suffix: names[0] for suffix, names in meshio.extension_to_filetypes.items() if names}


def read(path: str, file_format: str) -> tuple[MeshioMesh | None, str]:
    """Return the mesh, or None if meshio fails; and what meshio printed or raised."""
    import meshio

    output = io.StringIO()
    try:
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
            mesh = meshio.read(path, file_format)
    except ImportError as error:
        raise MissingPackage(f"needs the package {error.name}: install it, or use msh") from None
    except SystemExit:  # meshio prints the reason, then a general "Error: ...", and exits
        return None, output.getvalue().split("Error:")[0]
    except Exception as error:  # a parser that is fed a broken file can raise anything
        return None, f"{type(error).__name__}: {error}"
    result = MeshioMesh(
        points=mesh.points,
        cells=[(block.type, block.data) for block in mesh.cells],
        cell_data=mesh.cell_data,
        cell_sets=mesh.cell_sets,
        point_sets=mesh.point_sets,
        field_data=mesh.field_data,
        cell_tags=getattr(mesh, "cell_tags", {}),
    )
    return result, output.getvalue()

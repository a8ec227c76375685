"""meshio's readers, as they run in the worker process: there they may print, exit and loop."""

import contextlib
import io
from typing import Any

from fddlm.base.exceptions import InputError


def formats_by_suffix() -> dict[str, str]:
    import meshio

    return {suffix: names[0] for suffix, names in meshio.extension_to_filetypes.items() if names}


def read(path: str, file_format: str) -> tuple[dict[str, Any] | None, str]:
    """The mesh's attributes, or None; and what meshio printed or raised."""
    import meshio

    output = io.StringIO()
    try:
        with contextlib.redirect_stdout(output), contextlib.redirect_stderr(output):
            mesh = meshio.read(path, file_format)
    except ImportError as error:
        raise InputError(f"needs the package {error.name}: install it, or use msh") from None
    except SystemExit:
        return None, output.getvalue().split("Error:")[0]
    except Exception as error:  # a parser fed a broken file can raise anything
        return None, f"{type(error).__name__}: {error}"
    names = ("points", "cell_data", "cell_sets", "point_sets", "field_data", "cell_tags")
    attributes = {name: getattr(mesh, name, {}) for name in names}
    return attributes | {"cells": [(c.type, c.data) for c in mesh.cells]}, output.getvalue()

"""A gmsh model that leaves the caller's own use of gmsh as it was."""

import threading
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

_LOCK = threading.RLock()  # gmsh has one global state


class GmshUnavailable(ImportError):
    """gmsh, or a system library under it, does not load."""


@contextmanager
def gmsh_model(options: Mapping[str, float]) -> Iterator[Any]:
    """The gmsh module, silent, with an empty model and `options` set."""
    try:
        import gmsh
    except (ImportError, OSError) as error:
        raise GmshUnavailable(
            f"this shape needs gmsh, which does not load ({error}): install gmsh and its system "
            "libraries (docs/install.md), or use a rectangle or a mesh file"
        ) from error
    settings = {"General.Terminal": 0, "General.NumThreads": 1, **options}
    with _LOCK:
        borrowed = gmsh.isInitialized()
        if not borrowed:
            gmsh.initialize(readConfigFiles=False, interruptible=False)
        current = gmsh.model.getCurrent()
        previous = {name: gmsh.option.getNumber(name) for name in settings}
        try:
            for name, value in settings.items():
                gmsh.option.setNumber(name, value)
            gmsh.model.add("fddlm")
            yield gmsh
        finally:
            if borrowed:
                gmsh.model.remove()
                gmsh.model.setCurrent(current)
                for name, value in previous.items():
                    gmsh.option.setNumber(name, value)
            else:
                gmsh.finalize()

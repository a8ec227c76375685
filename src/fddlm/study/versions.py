"""The versions of the software that the study's numbers and figures depend on."""

import functools
import platform
from importlib import metadata

_PACKAGES = "fddlm numpy scipy numba llvmlite pyamg gmsh meshio shapely pandas matplotlib snakemake"


@functools.cache
def installed_versions() -> dict[str, str]:
    found = {"Python": platform.python_version()}
    for name in _PACKAGES.split():
        try:
            found[name] = metadata.version(name)
        except metadata.PackageNotFoundError:
            found[name] = "not installed as a package"
    return found

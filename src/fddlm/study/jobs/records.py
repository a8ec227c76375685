"""The JSON files in which the stages hand on their numbers.

A *record* is a flat dict that becomes one row of a table. A file holds a list of records, and the
versions of the packages that made them:

    {"version": 1, "made_with": {"numpy": "2.3.1", ...}, "records": [{...}, ...]}
"""

import functools
import json
import platform
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path
from typing import Any

from fddlm.base.atomic import PathLike, write_text

Record = dict[str, Any]
FORMAT_VERSION = 1
# The packages that the study's numbers and figures depend on.
_PACKAGES = (
    "fddlm",
    "numpy",
    "scipy",
    "numba",
    "llvmlite",
    "pyamg",
    "gmsh",
    "meshio",
    "shapely",
    "pandas",
    "matplotlib",
    "snakemake",
)


def write_records(path: PathLike, records: Iterable[Record]) -> None:
    document = {
        "version": FORMAT_VERSION,
        "made_with": installed_versions(),
        "records": list(records),
    }
    write_text(path, json.dumps(document, indent=1))


def read_records(*paths: PathLike) -> list[Record]:
    """Return the records of all the files, in order."""
    return [record for path in paths for record in _read_document(path)["records"]]


def recorded_versions(paths: Iterable[PathLike]) -> dict[str, list[str]]:
    """Return, by package, every version that made one of these files."""
    versions: dict[str, set[str]] = {}
    for path in paths:
        for package, version in _read_document(path)["made_with"].items():
            versions.setdefault(package, set()).add(version)
    return {package: sorted(versions[package]) for package in versions}


@functools.cache
def installed_versions() -> dict[str, str]:
    """Return the versions of Python and of the packages that the results depend on, by name."""
    versions = {"Python": platform.python_version()}
    for package in _PACKAGES:
        try:
            versions[package] = metadata.version(package)
        except metadata.PackageNotFoundError:
            versions[package] = "not installed as a package"
    return versions


def _read_document(path: PathLike) -> Any:
    return json.loads(Path(path).read_text(encoding="utf-8"))

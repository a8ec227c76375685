"""A hash of the software that a stage runs, so that Snakemake reruns it after a change."""

import ast
import functools
import hashlib
from pathlib import Path

from fddlm.study.versions import installed_versions

_PACKAGE = Path(__file__).parents[1]


def _file_of(module: str) -> Path | None:
    package, *parts = module.split(".")
    path = _PACKAGE.joinpath(*parts).with_suffix(".py")
    return path if package == "fddlm" and parts and path.is_file() else None


@functools.cache
def _imported(path: Path) -> frozenset[Path]:
    """Imports inside functions do not count: that is how a solution reaches its plotting code."""
    modules = []
    for node in ast.parse(path.read_bytes()).body:
        if isinstance(node, ast.Import):
            modules += [alias.name for alias in node.names]
        elif isinstance(node, ast.ImportFrom):
            modules += [f"{node.module}", *(f"{node.module}.{alias.name}" for alias in node.names)]
    return frozenset(file for file in map(_file_of, modules) if file)


def source_files(module: str) -> list[Path]:
    """The module, all of the package that it imports, and the templates named after them."""
    start = _file_of(module)
    assert start is not None, module
    found, waiting = {start}, [start]
    while waiting:
        new = _imported(waiting.pop()) - found
        found |= new
        waiting += new
    return sorted(found | {page for path in found if (page := path.with_suffix(".html")).exists()})


def versions_hash(pins: Path) -> str:
    """Of the pinned versions and the installed ones, which need not be the pinned."""
    pinned = [line.partition("#")[0].strip() for line in pins.read_text("utf-8").splitlines()]
    return _hash([repr((sorted(filter(None, pinned)), installed_versions())).encode()])


def software_hash(module: str, pins: Path) -> str:
    return _hash([versions_hash(pins).encode(), *(p.read_bytes() for p in source_files(module))])


def _hash(parts: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]

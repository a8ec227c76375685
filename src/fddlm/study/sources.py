"""A hash of the software that a stage runs, so that Snakemake reruns it after a change."""

import ast
import functools
import hashlib
from collections.abc import Iterator
from pathlib import Path

from fddlm.study.versions import installed_versions

_PACKAGE = Path(__file__).parents[1]
_JOB_START = _PACKAGE / "study/jobs.py"  # every workflow script imports it
# A `Solution` imports these in `plot` and `write_vtu`, which no stage calls. Leaving them out keeps
# an edit to a plot from rerunning the solves.
_UNUSED_BY_STAGES = {"results/solution.py": {"fddlm.results.picture", "fddlm.results.export"}}


def _file_of(module: str) -> Path | None:
    package, *parts = module.split(".")
    if package != "fddlm" or not parts:
        return None
    base = _PACKAGE.joinpath(*parts)
    candidates = (base.with_suffix(".py"), base / "__init__.py")
    return next((path for path in candidates if path.is_file()), None)


def _module_names(node: ast.AST) -> Iterator[str]:
    """Yield what the code may import as it runs, in functions too. Some names are no modules."""
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield f"{node.module}"
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        for statement in node.orelse:
            yield from _module_names(statement)
    else:
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):  # which holds no statement
                yield from _module_names(child)


@functools.cache
def _imported(path: Path) -> frozenset[Path]:
    modules = set(_module_names(ast.parse(path.read_bytes())))
    modules -= _UNUSED_BY_STAGES.get(path.relative_to(_PACKAGE).as_posix(), set())
    return frozenset(file for file in map(_file_of, modules) if file)


def source_files(module: str) -> list[Path]:
    """List the files that a job runs: the module, all of the package that it imports, the
    `__init__.py` of their folders, and the templates named after them.

    The imports of the `__init__.py` of `fddlm` are not followed. It gathers the public names
    from every layer, and the stages take nothing from it.
    """
    start = _file_of(module)
    assert start is not None, module
    found = {start, _JOB_START}
    waiting = list(found)
    while waiting:
        new = _imported(waiting.pop()) - found
        found |= new
        waiting += new
    folders = {folder for path in found for folder in path.relative_to(_PACKAGE).parents}
    packages = {_PACKAGE / folder / "__init__.py" for folder in folders}
    templates = {page for path in found if (page := path.with_suffix(".html")).exists()}
    return sorted(found | packages | templates)


def versions_hash(pins: Path) -> str:
    """Of the pinned versions and the installed ones, which need not be the pinned."""
    pinned = [line.partition("#")[0].strip() for line in pins.read_text("utf-8").splitlines()]
    return _hash([repr((sorted(filter(None, pinned)), installed_versions())).encode()])


def software_hash(module: str, pins: Path) -> str:
    return _hash([versions_hash(pins).encode(), *(p.read_bytes() for p in source_files(module))])


def _hash(parts: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]

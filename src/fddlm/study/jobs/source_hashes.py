"""A hash of the software that a stage runs, so that Snakemake reruns the stage after a change.

Snakemake reruns a job when its params change, but it does not see the modules that a script
imports. So each rule has a param `code`, which is the `software_hash` of its stage's module. The
hash covers that module, every module of fddlm that it imports directly or not, and the versions of
the packages. Imports are found by parsing the source, without running it.

Start at `software_hash`. `tests/workflow` checks these lists against what the jobs really import.
"""

import ast
import functools
import hashlib
from collections.abc import Iterator
from pathlib import Path

from fddlm.study.jobs.records import installed_versions

_PACKAGE = Path(__file__).parents[2]
# Every workflow script imports this beside its stage.
_JOB_START = Path(__file__).with_name("start.py")
# By importing file, the imports that are not followed. A `Solution` makes these in `plot` and
# `write_vtu`, which no stage calls. Leaving them out keeps an edit to a plot from rerunning solves.
UNUSED_IMPORTS = {"results/solution.py": {"fddlm.results.picture", "fddlm.results.export"}}


def software_hash(module: str, pins: Path) -> str:
    """Hash a module's `source_files` and the packages' versions. `pins` is a requirements file."""
    sources = [path.read_bytes() for path in source_files(module)]
    return _hash([versions_hash(pins).encode(), *sources])


def versions_hash(pins: Path) -> str:
    """Hash the pinned versions of the packages, and the installed ones, which may differ."""
    lines = pins.read_text("utf-8").splitlines()
    without_comments = [line.partition("#")[0].strip() for line in lines]
    pinned = sorted(line for line in without_comments if line)
    return _hash([repr((pinned, installed_versions())).encode()])


def source_files(module: str) -> list[Path]:
    """List the files that a job runs: the module, all of the package that it imports, the
    `__init__.py` of their folders, and the HTML templates named after them.

    The imports of the `__init__.py` of `fddlm` are not followed. It gathers the public names
    from every layer, and the stages take nothing from it.
    """
    stage = _file_of(module)
    assert stage is not None, module
    modules = _with_all_imports({stage, _JOB_START})
    folders = {folder for path in modules for folder in path.relative_to(_PACKAGE).parents}
    packages = {_PACKAGE / folder / "__init__.py" for folder in folders}
    possible_templates = {path.with_suffix(".html") for path in modules}
    templates = {path for path in possible_templates if path.exists()}
    return sorted(modules | packages | templates)


def _with_all_imports(files: set[Path]) -> set[Path]:
    """Return the files, and all files of the package that they import directly or not."""
    reached = set(files)
    unread = list(files)
    while unread:
        new = _direct_imports(unread.pop()) - reached
        reached |= new
        unread += new
    return reached


@functools.cache
def _direct_imports(path: Path) -> frozenset[Path]:
    names = set(_imported_names(ast.parse(path.read_bytes())))
    names -= UNUSED_IMPORTS.get(path.relative_to(_PACKAGE).as_posix(), set())
    files = [_file_of(name) for name in names]
    return frozenset(file for file in files if file is not None)


def _imported_names(node: ast.AST) -> Iterator[str]:
    """Yield the dotted names that code may import as it runs, within functions too.

    `from a import b` gives both `a` and `a.b`, since `b` may or may not be a module.
    """
    if isinstance(node, ast.Import):
        yield from (alias.name for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield f"{node.module}"
        yield from (f"{node.module}.{alias.name}" for alias in node.names)
    elif isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING":
        for statement in node.orelse:
            yield from _imported_names(statement)
    else:
        for child in ast.iter_child_nodes(node):
            if not isinstance(child, ast.expr):  # an expression holds no import statement
                yield from _imported_names(child)


def _file_of(module: str) -> Path | None:
    """Return the file of a module below `fddlm`, or None if the name is anything else."""
    package, *parts = module.split(".")
    if package != "fddlm" or not parts:
        return None
    stem = _PACKAGE.joinpath(*parts)
    for path in (stem.with_suffix(".py"), stem / "__init__.py"):
        if path.is_file():
            return path
    return None


def _hash(parts: list[bytes]) -> str:
    return hashlib.sha256(b"\0".join(parts)).hexdigest()[:16]

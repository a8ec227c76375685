"""The folder that a command's results go to.

`results_folder` checks the folder before any work is done. `staged` then writes into it, so that a
run which fails leaves the earlier results as they were.
"""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fddlm.base.exceptions import InputError


def results_folder(
    problem: Path, output: Path | None, inputs: Iterable[Path], result_names: Iterable[str]
) -> Path:
    """Return the folder for the results of a problem file, without making it.

    Refuse a folder that cannot be written, or in which a result would replace the problem file or
    one of its `inputs`. `result_names` are glob patterns for all that will be written.
    """
    folder = output or problem.with_name(f"{problem.stem}-results")
    _require_writable(folder)
    files_read = [path for path in {problem, *inputs} if path.exists()]
    for pattern in result_names:
        for path in folder.glob(pattern):
            if path.exists() and any(map(path.samefile, files_read)):
                raise InputError(
                    f"a result would replace {path}, which the problem reads: choose another "
                    "folder with --output"
                )
    return folder


def _require_writable(folder: Path) -> None:
    nearest_existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not nearest_existing.is_dir() or not os.access(nearest_existing, os.W_OK):
        raise InputError(f"cannot write results to {folder}: choose another folder with --output")


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    """Yield a temporary folder within `folder`, from which a file moves there in one step."""
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as scratch:
        yield Path(scratch)


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Yield a temporary folder whose files replace those of `folder` once all are written."""
    with scratch_in(folder) as scratch:
        yield scratch
        for file in scratch.iterdir():
            file.replace(folder / file.name)

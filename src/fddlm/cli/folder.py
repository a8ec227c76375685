"""The folder that a command's results go to."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from fddlm.base.exceptions import InputError


def results_folder(
    problem: Path, output: Path | None, inputs: Iterable[Path], names: Iterable[str]
) -> Path:
    """Checked before the work starts, and not yet made. `names` match what will be written."""
    folder = output or problem.with_name(f"{problem.stem}-results")
    existing = next(path for path in (folder, *folder.absolute().parents) if path.exists())
    if not existing.is_dir() or not os.access(existing, os.W_OK):
        raise InputError(f"cannot write results to {folder}: choose another folder with --output")
    read = [path for path in {problem, *inputs} if path.exists()]
    for path in (path for name in names for path in folder.glob(name) if path.exists()):
        if any(map(path.samefile, read)):
            raise InputError(
                f"a result would replace {path}, which the problem reads: choose another folder "
                "with --output"
            )
    return folder


@contextmanager
def scratch_in(folder: Path) -> Iterator[Path]:
    folder.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory(dir=folder, prefix=".partial-") as scratch:
        yield Path(scratch)


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """A scratch folder whose files replace those of `folder` once all are written."""
    with scratch_in(folder) as scratch:
        yield scratch
        for file in scratch.iterdir():
            file.replace(folder / file.name)

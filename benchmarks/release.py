"""The release and this tree, side by side and each as if just installed."""

import compileall
import io
import os
import shutil
import subprocess
import sys
import tarfile
import tempfile
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

RELEASE = "a8fe996"
ROOT = Path(__file__).parents[1]


class Install(NamedTuple):
    folder: Path

    def run(self, *arguments: str) -> tuple[str, float]:
        """What Python prints with these arguments, and the seconds that it takes."""
        kept = {k: v for k, v in os.environ.items() if not k.startswith(("NUMBA_", "FDDLM_"))}
        start = time.perf_counter()
        output = subprocess.run(
            [sys.executable, *arguments],
            cwd=self.folder,
            env=kept | {"PYTHONPATH": str(self.folder / "src")},
            stdout=subprocess.PIPE,
            text=True,
            check=True,
        ).stdout
        return output, time.perf_counter() - start


@contextmanager
def installs() -> Iterator[tuple[Install, Install]]:
    """The release, then this tree: with bytecode, as pip leaves them, and no compiled loops."""
    with tempfile.TemporaryDirectory() as scratch:
        old, new = Path(scratch, "release"), Path(scratch, "now")
        archive = subprocess.check_output(["git", "archive", RELEASE, "src"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(old, filter="data")
        shutil.copytree(ROOT / "src", new / "src", ignore=shutil.ignore_patterns("__pycache__"))
        compileall.compile_dir(scratch, quiet=1)
        yield Install(old), Install(new)

"""The benchmark of small problems: the whole command `fddlm solve`, from a fresh install.

The first run finds no compiled loops in numba's cache, and a later run finds what the first left.
"""

import compileall
import os
import shutil
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.tables import table

_SOURCE = Path(__file__).parents[1] / "src"
_ELEMENT_1_PROBLEM = """
box: {lower: [-1, -1], upper: [1, 1], cells: 64}
beta: 1
f: 1
dirichlet: 0
element: Q1-Q1B-P0
inclusions: [{shape: disk, center: [0.2, 0], radius: 0.5, beta2: 10, f2: 1}]
probes: [[0.2, 0]]
"""
# By problem file, its title in the table.
_TITLES = {"element1.yaml": "Element 1, 6,700 unknowns", "problem.yaml": "`fddlm init`'s file"}
_LATER_RUNS = 3  # of which the median counts


def startup(large: bool) -> str:
    rows = []
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        _install(folder)
        (folder / "element1.yaml").write_text(_ELEMENT_1_PROBLEM)
        _time_command(folder, "init")  # writes problem.yaml
        for name, title in _TITLES.items():
            _clear_numba_cache(folder)
            first = _time_command(folder, "solve", "-q", name)
            later = [_time_command(folder, "solve", "-q", name) for _ in range(_LATER_RUNS)]
            rows.append([title, f"{first:.2f}", f"{statistics.median(later):.2f}"])
    return table(["`fddlm solve`", "First run (s)", "Later run (s)"], rows)


def _install(folder: Path) -> None:
    """Copy the source as pip would leave it: with bytecode, and without compiled loops."""
    shutil.copytree(_SOURCE, folder / "src", ignore=shutil.ignore_patterns("__pycache__"))
    compileall.compile_dir(folder, quiet=1)


def _clear_numba_cache(folder: Path) -> None:
    for path in list(folder.rglob("*.nb[ic]")):
        path.unlink()


def _time_command(folder: Path, *arguments: str) -> float:
    """Return the seconds that `fddlm` takes from the copy, with no setting of numba or fddlm."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("NUMBA_", "FDDLM_"))
    }
    environment["PYTHONPATH"] = str(folder / "src")
    command = [sys.executable, "-m", "fddlm", *arguments]
    start = time.perf_counter()
    subprocess.run(command, cwd=folder, env=environment, stdout=subprocess.PIPE, check=True)
    return time.perf_counter() - start

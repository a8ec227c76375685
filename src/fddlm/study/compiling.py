"""The first job, which fills numba's cache so that later jobs need not each compile."""

import compileall
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.sparse import csr_array, diags_array, eye_array, kronsum

from fddlm.base.atomic import PathLike
from fddlm.base.compiled import compile_from_now
from fddlm.mesh.grid import Grid
from fddlm.methods.multiplier.blocks import assemble
from fddlm.methods.solve import solve
from fddlm.solvers.definite import DefiniteCG, DefiniteSystem
from fddlm.solvers.direct.factorization import Factorization
from fddlm.solvers.multigrid.serial_smoother import SerialGaussSeidel
from fddlm.study.adaptive import write_runs
from fddlm.study.errors import write_errors
from fddlm.study.infsup import write_infsup
from fddlm.study.meshes import setting_of
from fddlm.study.records import write_records
from fddlm.study.references import write_reference
from fddlm.study.runs import CONTINUOUS_H1, ELEMENT_1, ELEMENT_2, NO_BUBBLE, Run
from fddlm.study.solves import write_solves

_STIFF: dict[str, Any] = {"case": 1, "beta": 1, "beta2": 10}
_SOFT: dict[str, Any] = {"case": 3, "beta": 10, "beta2": 1}
_ITERATED = [
    ("circle", "Q1-Q1-Nitsche"),
    ("circle", "Q2-Q2-Nitsche"),
    ("circle", ELEMENT_1),
    ("circle", ELEMENT_2),
    ("ball", ELEMENT_1),
    ("ball", "P1-P1B-P0"),
]
_FACTORED = [("circle", NO_BUBBLE), ("circle", CONTINUOUS_H1), ("triangles", "P1-P1B-P0")]


def _solvers() -> None:
    """Only loops of `fddlm.solvers`."""
    compile_from_now()
    line = diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(20, 20))
    matrix, points = csr_array(kronsum(line, line)), Grid((0, 0), (1, 1), 19).points
    ones, basis = np.ones(400), eye_array(400, format="csr")
    system = DefiniteSystem(matrix, matrix @ ones, basis, ones > 0, points.__getitem__)
    DefiniteCG(system, [], [np.arange(100)], 100).solve(ones)
    Factorization(matrix, points, rough=True).solve(ones)
    sweeps = SerialGaussSeidel(lambda first, stop: matrix[first:stop], 400, 1.0)
    sweeps.forward_from_zero(ones, *np.zeros((2, 400)))
    sweeps.backward_with_image(ones, *np.zeros((3, 400)))


def _overlaps() -> None:
    """No loop of `fddlm.solvers`."""
    for example, element in (("ball", ELEMENT_1), ("ball", "P1-P1B-P0"), ("circle", ELEMENT_1)):
        assemble(*setting_of(Run(example, element, 4, **_STIFF)), element)


def compile_kernels(path: PathLike) -> None:
    """Take tiny problems of each kind through every stage."""
    compileall.compile_dir(Path(__file__).parents[1], quiet=2)  # where Python itself writes none
    # numba's cache has a file for each loop, so two processes are safe on different loops.
    with subprocess.Popen([sys.executable, "-m", __name__]):
        _overlaps()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        scratch, truth, solution = (f"{folder}/{name}" for name in ("a.json", "b.npz", "c.npz"))
        write_reference("square", _STIFF, {"degree": 2, "cells": 4, "layers": 1}, truth, scratch)
        write_runs("square", _STIFF, [ELEMENT_1], 600, truth, scratch, solution)
        write_infsup("circle", [ELEMENT_1], 0.25, 2, scratch)
        write_solves([Run("square", ELEMENT_1, 8, points=2, **_STIFF)], [solution], scratch, False)
        for example, element in _ITERATED + _FACTORED:
            cells = 4 if example == "ball" else 8
            for case in (_STIFF,) if example == "ball" else (_SOFT, _STIFF):
                write_solves([Run(example, element, cells, **case)], [solution], scratch, False)
            write_errors([scratch], (example, element) == ("circle", ELEMENT_1), scratch)
            if (example, element) in _ITERATED:  # which `auto` would be only on larger meshes
                solve(*setting_of(Run(example, element, cells, **_STIFF)), element, "iterative")
    write_records(path, [])


if __name__ == "__main__":
    _solvers()

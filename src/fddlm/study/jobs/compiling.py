"""The first job, which fills numba's cache so that later jobs need not each compile the loops.

It takes tiny problems of each kind through every stage, and discards the results. Start at
`compile_kernels`. If `tests/workflow` finds that a later job compiled a loop, add a call here that
reaches that loop.
"""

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
from fddlm.study.experiments.adaptive import write_refinements
from fddlm.study.experiments.errors import write_errors
from fddlm.study.experiments.infsup import write_infsup
from fddlm.study.experiments.meshes import problem_and_meshes
from fddlm.study.experiments.references import write_reference
from fddlm.study.experiments.runs import CONTINUOUS_H1, ELEMENT_1, ELEMENT_2, NO_BUBBLE, Run
from fddlm.study.experiments.solves import write_solves
from fddlm.study.jobs.records import write_records

_PACKAGE = Path(__file__).parents[2]
_STIFF_CASE: dict[str, Any] = {"case": 1, "beta": 1, "beta2": 10}
_SOFT_CASE: dict[str, Any] = {"case": 3, "beta": 10, "beta2": 1}
# The pairs of example and element that the study solves iteratively on its larger meshes.
_ITERATED = [
    ("circle", "Q1-Q1-Nitsche"),
    ("circle", "Q2-Q2-Nitsche"),
    ("circle", ELEMENT_1),
    ("circle", ELEMENT_2),
    ("ball", ELEMENT_1),
    ("ball", "P1-P1B-P0"),
]
# Further pairs, which need only the loops of a direct solve.
_FACTORED = [("circle", NO_BUBBLE), ("circle", CONTINUOUS_H1), ("triangles", "P1-P1B-P0")]


def compile_kernels(path: PathLike) -> None:
    """Compile every loop that the study uses, then write a file of no records to mark it done."""
    compileall.compile_dir(_PACKAGE, quiet=2)  # for set-ups in which Python writes no bytecode
    # A second process runs this file, and so compiles the solvers meanwhile. numba's cache has a
    # file for each loop, so two processes are safe as long as they compile different loops.
    with subprocess.Popen([sys.executable, "-m", __name__]):
        _compile_intersections()
    with tempfile.TemporaryDirectory() as folder, warnings.catch_warnings(action="ignore"):
        _run_other_stages(Path(folder))
        for example, element in _ITERATED + _FACTORED:
            _solve_and_measure(example, element, Path(folder))
    write_records(path, [])


def _compile_solvers() -> None:
    """Run loops of `fddlm.solvers`, and no others, on a five-point Laplacian."""
    compile_from_now()
    side = 20
    size = side**2
    line = diags_array([-1.0, 2.0, -1.0], offsets=[-1, 0, 1], shape=(side, side))
    matrix = csr_array(kronsum(line, line))
    points = Grid((0, 0), (1, 1), side - 1).points
    ones = np.ones(size)

    identity = eye_array(size, format="csr")
    system = DefiniteSystem(matrix, matrix @ ones, identity, ones > 0, points.__getitem__)
    DefiniteCG(system, [], [np.arange(100)], 100).solve(ones)

    Factorization(matrix, points, single_precision=True).solve(ones)

    smoother = SerialGaussSeidel(lambda first, stop: matrix[first:stop], size, 1.0)
    smoother.forward_from_zero(ones, *np.zeros((2, size)))
    smoother.backward_with_image(ones, *np.zeros((3, size)))


def _compile_intersections() -> None:
    """Assemble without solving, which runs no loop of `fddlm.solvers`."""
    for example, element in (("ball", ELEMENT_1), ("ball", "P1-P1B-P0"), ("circle", ELEMENT_1)):
        run = Run(example, element, grid=4, **_STIFF_CASE)
        assemble(*problem_and_meshes(run), element)


def _run_other_stages(folder: Path) -> None:
    """Run a reference, an adaptive refinement, an inf-sup test and a solve with a Gauss rule."""
    records = folder / "records.json"
    reference = folder / "reference.npz"
    solution = folder / "solution.npz"
    settings = {"degree": 2, "cells": 4, "layers": 1}
    write_reference("square", _STIFF_CASE, settings, reference, records)
    write_refinements("square", _STIFF_CASE, [ELEMENT_1], 600, reference, records, solution)
    write_infsup("circle", [ELEMENT_1], h2=0.25, levels=2, path=records)
    with_gauss_rule = Run("square", ELEMENT_1, grid=8, points=2, **_STIFF_CASE)
    write_solves([with_gauss_rule], [solution], records, must_succeed=False)


def _solve_and_measure(example: str, element: str, folder: Path) -> None:
    records = folder / "records.json"
    solution = folder / "solution.npz"
    grid = 4 if example == "ball" else 8
    stiff_run = Run(example, element, grid, **_STIFF_CASE)
    if example != "ball":
        soft_run = Run(example, element, grid, **_SOFT_CASE)
        write_solves([soft_run], [solution], records, must_succeed=False)
    write_solves([stiff_run], [solution], records, must_succeed=False)
    in_detail = (example, element) == ("circle", ELEMENT_1)
    write_errors([records], in_detail, records)
    if (example, element) in _ITERATED:
        solve(*problem_and_meshes(stiff_run), element, "iterative")


if __name__ == "__main__":
    _compile_solvers()

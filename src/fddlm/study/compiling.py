"""The first job, which fills numba's cache so that later jobs need not each compile."""

import tempfile
from typing import Any

from fddlm.base.atomic import PathLike
from fddlm.methods.solve import solve
from fddlm.study.adaptive import write_runs
from fddlm.study.errors import write_errors
from fddlm.study.infsup import write_infsup
from fddlm.study.meshes import setting_of
from fddlm.study.records import write_records
from fddlm.study.references import write_reference
from fddlm.study.runs import CONTINUOUS, ELEMENT_1, ELEMENT_2, NO_BUBBLE, Run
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
_FACTORED = [("circle", NO_BUBBLE), ("circle", f"{CONTINUOUS}-H1"), ("triangles", "P1-P1B-P0")]


def compile_kernels(path: PathLike) -> None:
    """Take tiny problems of each kind through every stage."""
    with tempfile.TemporaryDirectory() as folder:
        scratch, truth, solution = (f"{folder}/{name}" for name in ("a.json", "b.npz", "c.npz"))
        write_reference("square", _STIFF, {"degree": 2, "cells": 4, "layers": 1}, truth, scratch)
        write_runs("square", _STIFF, [ELEMENT_1], 600, truth, scratch, solution)
        write_infsup("circle", [ELEMENT_1], 0.25, 2, scratch)
        write_solves([Run("square", ELEMENT_1, 8, points=2, **_STIFF)], [solution], scratch, False)
        for example, element in _ITERATED + _FACTORED:
            cells = 4 if example == "ball" else 8
            for case in (_STIFF,) if example == "ball" else (_SOFT, _STIFF):
                write_solves([Run(example, element, cells, **case)], [solution], scratch, False)
            write_errors(scratch, (example, element) == ("circle", ELEMENT_1), scratch)
            if (example, element) in _ITERATED:  # which `auto` would be only on larger meshes
                solve(*setting_of(Run(example, element, cells, **_STIFF)), element, "iterative")
    write_records(path, [])

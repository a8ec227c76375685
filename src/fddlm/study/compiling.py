"""The first job, which fills numba's cache so that later jobs need not each compile."""

import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fddlm.base.atomic import PathLike
from fddlm.methods.solve import solve
from fddlm.study.adaptive import write_runs
from fddlm.study.errors import write_errors
from fddlm.study.examples import EXAMPLES
from fddlm.study.infsup import write_infsup
from fddlm.study.meshes import setting_of
from fddlm.study.records import write_records
from fddlm.study.references import write_reference
from fddlm.study.runs import ELEMENT_1, Run
from fddlm.study.solves import write_solves

_STIFF: dict[str, Any] = {"case": 1, "beta": 1, "beta2": 10}
_SOFT: dict[str, Any] = {"case": 3, "beta": 10, "beta2": 1}


def compile_kernels(kinds: Sequence[Sequence[str]], path: PathLike) -> None:
    """Take a tiny problem through every stage, for each (example, element) in `kinds`."""
    with tempfile.TemporaryDirectory() as folder:
        scratch, truth, solution = (f"{folder}/{name}" for name in ("a.json", "b.npz", "c.npz"))
        write_reference("square", _STIFF, {"degree": 2, "cells": 4, "layers": 1}, truth, scratch)
        write_runs("square", _STIFF, [ELEMENT_1], 600, truth, scratch, solution)
        write_infsup("circle", [ELEMENT_1], 0.25, 2, scratch)
        for example, element in kinds:
            for case in (_STIFF, _SOFT):
                run = Run(example, element, 4 if example == "ball" else 8, **case)
                write_solves([run], [solution], scratch, must_succeed=False)
            write_errors(scratch, example in EXAMPLES, Path(scratch))
            if "B-" in element or element == "Q2-Q2-P0" or element.endswith("Nitsche"):
                # `auto` would iterate only on larger meshes.
                solve(*setting_of(Run(example, element, run.grid, **_STIFF)), element, "iterative")
    write_records(path, [{"example": example, "element": element} for example, element in kinds])

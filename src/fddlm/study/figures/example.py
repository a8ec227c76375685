"""All figures of one of the paper's examples."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from fddlm.base.atomic import PathLike
from fddlm.study.figures.convergence import draw_convergence
from fddlm.study.figures.solutions import draw_solution
from fddlm.study.records import read_records
from fddlm.study.tables import error_table


def draw_example(
    name: str,
    error_paths: Sequence[PathLike],
    shown: Mapping[str, Any],
    reference: PathLike,
    folder: Path,
) -> None:
    """`shown` is the case of the `reference`, whose solution is drawn."""
    draw_convergence(error_table(read_records(*error_paths)), folder)
    draw_solution(name, shown, reference, folder / f"solution-{name}")

"""The figures of a user's problem."""

from collections.abc import Sequence

from fddlm.base.atomic import PathLike
from fddlm.results.loading import load
from fddlm.results.picture import picture
from fddlm.study.figures.convergence import draw_panels
from fddlm.study.figures.style import figure_at
from fddlm.study.records import read_records
from fddlm.study.tables import error_table


def draw_problem(
    error_paths: Sequence[PathLike],
    solution_path: PathLike,
    errors_stem: PathLike,
    solution_stem: PathLike,
) -> None:
    errors = error_table(read_records(*error_paths))
    first = errors.iloc[0]
    against = (
        "distance from a finer solve"
        if first["reference"] != "exact"
        else "errors against the exact solution"
    )
    name = first["example"][:60].replace("$", r"\$")  # text, not mathematics
    draw_panels(
        errors_stem, f"{name}: {against}", dict(list(errors.groupby("element", sort=False)))
    )
    with figure_at(solution_stem, 3.8, 3.1) as figure:
        picture(load(solution_path), None, figure.subplots())

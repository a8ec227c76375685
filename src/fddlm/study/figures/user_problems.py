"""The two figures of a user's problem: its convergence plot, and its solution."""

from collections.abc import Sequence

from fddlm.base.atomic import PathLike
from fddlm.results.loading import load
from fddlm.results.picture import draw_solution
from fddlm.study.figures.convergence import draw_convergence, series_by_element
from fddlm.study.figures.style import saved_figure
from fddlm.study.jobs.records import read_records
from fddlm.study.tables.convergence import error_table

_MOST_NAME_CHARACTERS = 60  # about what a title has room for


def draw_user_problem(
    error_paths: Sequence[PathLike],
    solution_path: PathLike,
    errors_stem: PathLike,
    solution_stem: PathLike,
) -> None:
    errors = error_table(read_records(*error_paths))
    first_solve = errors.iloc[0]
    if first_solve["reference"] == "exact":
        quantity = "errors against the exact solution"
    else:
        quantity = "distance from a finer solve"
    name = first_solve["example"][:_MOST_NAME_CHARACTERS]
    name = name.replace("$", r"\$")  # or matplotlib would read it as mathematics
    draw_convergence(errors_stem, f"{name}: {quantity}", series_by_element(errors))

    with saved_figure(solution_stem, width=3.8, height=3.1) as figure:
        draw_solution(load(solution_path), None, figure.subplots())

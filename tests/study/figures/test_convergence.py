"""A series whose solves all fail can still be tabulated and drawn."""

from fddlm import Problem, SolverError
from fddlm.study.experiments.runs import (
    NO_BUBBLE,
)
from fddlm.study.experiments.solves import attempt
from fddlm.study.figures.convergence import draw_convergence
from fddlm.study.tables.convergence import error_table, rate_table


def test_failed_solves_reach_the_tables_and_figures(tmp_path):
    def singular():
        raise SolverError("the system is singular")

    solution, outcome = attempt(Problem(10, 1), singular)
    labels = {"example": "circle", "element": NO_BUBBLE, "case": 3, "ratio": 1}
    errors = error_table([labels | outcome | {"grid": n, "h": 1 / n} for n in (4, 8)])
    assert solution is None
    assert errors["status"].tolist() == ["failed", "failed"]
    assert rate_table(errors)["failed"].tolist() == [2]
    draw_convergence(tmp_path / "figure", "title", {"panel": errors})
    assert (tmp_path / "figure.pdf").exists()

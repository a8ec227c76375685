"""The figures of the ball and of the circle on triangles."""

from pathlib import Path

from fddlm.base.atomic import PathLike
from fddlm.results.loading import load
from fddlm.study.figures.convergence import case_title, draw_panels
from fddlm.study.figures.cutaway import draw_cutaway
from fddlm.study.figures.infsup import draw_infsup
from fddlm.study.formatting import example_title
from fddlm.study.tables import read_table


def draw_beyond(errors: PathLike, infsup: PathLike, solution: PathLike, folder: Path) -> None:
    for (shape, case), table in read_table(errors).groupby(["example", "case"]):
        title = f"{example_title(shape)}, {case_title(table.iloc[0])}"
        panels = dict(iter(table.groupby("element", sort=False)))
        draw_panels(folder / f"beyond-{shape}-case{case}", title, panels)
    draw_infsup(infsup, folder / "beyond-infsup")
    draw_cutaway(load(solution), folder / "beyond-cutaway")

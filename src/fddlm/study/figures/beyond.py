"""The figures of the ball and of the circle on triangles."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from fddlm.base.atomic import PathLike
from fddlm.methods.solve import solve
from fddlm.study.figures.convergence import case_title, draw_panels
from fddlm.study.figures.cutaway import draw_cutaway
from fddlm.study.figures.infsup import draw_infsup
from fddlm.study.formatting import example_title
from fddlm.study.meshes import setting_of
from fddlm.study.runs import ELEMENT_1, Run
from fddlm.study.tables import read_table

_SHOWN_CELLS = 16


def draw_beyond(errors: PathLike, infsup: PathLike, shown: Mapping[str, Any], folder: Path) -> None:
    """`shown` is the case of the cut-away."""
    for (shape, case), table in read_table(errors).groupby(["example", "case"]):
        title = f"{example_title(shape)}, {case_title(table.iloc[0])}"
        panels = dict(iter(table.groupby("element", sort=False)))
        draw_panels(folder / f"beyond-{shape}-case{case}", title, panels)
    draw_infsup(read_table(infsup), folder / "beyond-infsup")
    solution = solve(*setting_of(Run("ball", ELEMENT_1, _SHOWN_CELLS, **shown)), ELEMENT_1)
    draw_cutaway(solution, folder / "beyond-cutaway")

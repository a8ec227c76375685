"""What `fddlm homogenize` computes and reports."""

import itertools
from pathlib import Path
from typing import Any

import numpy as np

from fddlm.analysis.adaptivity import MAX_UNKNOWNS
from fddlm.analysis.composites.homogenization import Homogenized, homogenize_within
from fddlm.base.exceptions import InputError, warn
from fddlm.base.progress import log
from fddlm.cli.folder import scratch_in
from fddlm.cli.summary import aligned
from fddlm.cli.tables import Row
from fddlm.cli.terminal import OVERFLOW
from fddlm.mesh.grid import Grid
from fddlm.problem.time_dependence import Timeline
from fddlm.problem_file.reading import ProblemFile

COMPOSITE_FILES = ("homogenized.json", "homogenized.png", "u_[xyz].vtu")
_USED = (
    "version",
    "name",
    "definitions",
    "box",
    "beta",
    "inclusions",
    "element",
    "tolerance",
    "max_unknowns",
)
_BOUNDS = ("wiener", "hashin_shtrikman")


def homogenized(stated: ProblemFile) -> Homogenized:
    if not isinstance(stated.background, Grid):
        raise InputError("a periodic cell is a `box`: give one in the place of `background`")
    if Timeline(stated.problem, stated.background.dim).changing & {"beta", "beta2", "resistance"}:
        raise InputError("a material depends on t, so the cell has no one tensor: take t out of it")
    if stated.transient is not None:
        warn("the effective tensor is that of the steady state: `times` is not used", UserWarning)
    log.info("meshing")
    grid, meshes = stated.meshes()
    assert isinstance(grid, Grid)
    tolerance, budget = stated.tolerance, stated.max_unknowns
    if tolerance is None and budget is not None:
        tolerance = 0.0
    result = homogenize_within(
        stated.problem, grid, meshes, stated.element, tolerance, budget or MAX_UNKNOWNS
    )
    log.info("estimating the error")
    if not np.isfinite([*result.tensor.flat, result.error]).all():
        raise InputError(OVERFLOW)
    return result


def composite_summary(stated: ProblemFile, result: Homogenized) -> dict[str, Any]:
    bounds = {name: getattr(result, name) for name in _BOUNDS}
    return {
        "format": "fddlm-homogenized",
        "version": 1,
        "name": stated.name,
        "element": result.solutions[0].element,
        "unknowns": result.solutions[0].unknowns,
        "h": stated.background.h,
        "tensor": result.tensor.tolist(),
        "error": result.error,
        "fraction": float(result.fractions.sum()),
        "fractions": result.fractions.tolist(),
        **{name: pair and pair._asdict() for name, pair in bounds.items()},
        "unused": [key for key in stated.keys if key not in _USED],
    }


def composite_row(summary: dict[str, Any]) -> Row:
    row = {key: summary[key] for key in ("element", "unknowns")}
    for i, j in itertools.combinations_with_replacement(range(len(summary["tensor"])), 2):
        row["xyz"[i] + "xyz"[j]] = summary["tensor"][i][j]
    row |= {key: summary[key] for key in ("error", "fraction")}
    for name, end in itertools.product(_BOUNDS, ("lower", "upper")):
        row[f"{name}_{end}"] = summary[name] and summary[name][end]
    return row


def composite_text(summary: dict[str, Any]) -> str:
    def span(name: str) -> str:
        return "from {lower:.6g} to {upper:.6g}".format(**summary[name])

    tensor = ["".join(f"{value:< 15.7g}" for value in row).rstrip() for row in summary["tensor"]]
    rows = [
        ("unknowns", f"{summary['unknowns']:,} ({summary['element']})"),
        *itertools.zip_longest(["tensor"], tensor, fillvalue=""),
        ("error", f"about {summary['error']:.1e} at most in an entry"),
        (
            "inclusions",
            f"{len(summary['fractions']):,}, with {summary['fraction']:.4%} of the cell",
        ),
        ("Wiener", span("wiener")),
    ]
    if summary["hashin_shtrikman"]:
        rows.append(
            ("Hashin-Shtrikman", f"{span('hashin_shtrikman')}, if the composite is isotropic")
        )
    if summary["unused"]:
        rows.append(("not used", ", ".join(summary["unused"])))
    return aligned(rows)


def write_fields(result: Homogenized, folder: Path) -> None:
    from matplotlib.figure import Figure

    for axis, solution in zip("xyz", result.solutions, strict=False):
        with scratch_in(folder) as scratch:
            solution.write_vtu(scratch)[0].replace(folder / f"u_{axis}.vtu")
    figure = Figure((11, 4.8), layout="constrained")
    # A picture in 3D is of a plane z = constant, which would show little of the third solution.
    for index, axes in enumerate(figure.subplots(1, 2)):
        result.solutions[index].plot(ax=axes)
        _, _, plane = axes.get_title().partition("unknowns")
        axis = "xy"[index]
        axes.set_title(
            f"gradient along {axis}: {axis * 2} = {result.tensor[index, index]:.6g}{plane}"
        )
    figure.savefig(folder / "homogenized.png", dpi=130, bbox_inches="tight")

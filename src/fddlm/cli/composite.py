"""What `fddlm homogenize` computes and reports: the effective tensor of a periodic composite.

`homogenized` runs the library's homogenization on a problem file. `composite_summary` makes the
content of homogenized.json (docs/formats.md), from which a sweep's row and the terminal's lines are
taken.
"""

import itertools
from pathlib import Path
from typing import Any

from fddlm.analysis.adaptivity import MAX_UNKNOWNS
from fddlm.analysis.composites.homogenization import Homogenized, homogenize_within
from fddlm.base.exceptions import InputError, warn
from fddlm.base.progress import log
from fddlm.cli.output_folder import scratch_in
from fddlm.cli.overflow import require_finite
from fddlm.cli.summary import aligned
from fddlm.cli.tables import Row
from fddlm.mesh.grid import Grid
from fddlm.problem.time_dependence import TimeDependentProblem
from fddlm.problem_file.reading import ProblemFile

COMPOSITE_FILES = ("homogenized.json", "homogenized.png", "u_[xyz].vtu")
# The keys of a problem file that play a part. Any other is reported as not used.
_USED_KEYS = (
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
_MATERIAL_DATA = {"beta", "beta2", "resistance"}  # all of a `Problem` that the tensor depends on


def homogenized(problem_file: ProblemFile) -> Homogenized:
    """Compute the effective tensor of the file's box as a periodic cell."""
    _require_a_steady_cell(problem_file)
    log.info("meshing")
    grid, meshes = problem_file.meshes()
    assert isinstance(grid, Grid)
    tolerance = problem_file.tolerance
    if tolerance is None and problem_file.max_unknowns is not None:
        tolerance = 0.0  # so that the meshes are refined until the budget is used
    budget = problem_file.max_unknowns or MAX_UNKNOWNS
    result = homogenize_within(
        problem_file.problem, grid, meshes, problem_file.element, tolerance, budget
    )
    log.info("estimating the error")
    require_finite([*result.tensor.flat, result.error])
    return result


def _require_a_steady_cell(problem_file: ProblemFile) -> None:
    """Refuse a file that has no single effective tensor, and warn that `times` is ignored."""
    if not isinstance(problem_file.background, Grid):
        raise InputError("a periodic cell is a `box`: give one in the place of `background`")
    timed_problem = TimeDependentProblem(problem_file.problem, problem_file.background.dim)
    if timed_problem.time_dependent_fields & _MATERIAL_DATA:
        raise InputError("a material depends on t, so the cell has no one tensor: take t out of it")
    if problem_file.transient is not None:
        warn("the effective tensor is that of the steady state: `times` is not used", UserWarning)


def composite_summary(problem_file: ProblemFile, result: Homogenized) -> dict[str, Any]:
    """Return the content of homogenized.json, but for the warnings and the `--set` options."""
    hashin_shtrikman = result.hashin_shtrikman
    return {
        "format": "fddlm-homogenized",
        "version": 1,
        "name": problem_file.name,
        "element": result.solutions[0].element,
        "unknowns": result.solutions[0].unknowns,
        "h": problem_file.background.h,
        "tensor": result.tensor.tolist(),
        "error": result.error,
        "fraction": float(result.fractions.sum()),
        "fractions": result.fractions.tolist(),
        "wiener": result.wiener._asdict(),
        "hashin_shtrikman": None if hashin_shtrikman is None else hashin_shtrikman._asdict(),
        "unused": [key for key in problem_file.keys if key not in _USED_KEYS],
    }


def composite_row(summary: dict[str, Any]) -> Row:
    """Return the row of sweep.csv for a summary, with the tensor's upper triangle as xx, xy, ..."""
    tensor = summary["tensor"]
    row = {"element": summary["element"], "unknowns": summary["unknowns"]}
    for i, j in itertools.combinations_with_replacement(range(len(tensor)), 2):
        row["xyz"[i] + "xyz"[j]] = tensor[i][j]
    row["error"] = summary["error"]
    row["fraction"] = summary["fraction"]
    for name in ("wiener", "hashin_shtrikman"):
        bounds = summary[name] or {}
        row[f"{name}_lower"] = bounds.get("lower")
        row[f"{name}_upper"] = bounds.get("upper")
    return row


def composite_text(summary: dict[str, Any]) -> str:
    """Return the main figures of a summary, as lines for the terminal."""
    rows = [("unknowns", f"{summary['unknowns']:,} ({summary['element']})")]
    for index, tensor_row in enumerate(summary["tensor"]):
        label = "tensor" if index == 0 else ""
        rows.append((label, "".join(f"{value:< 15.7g}" for value in tensor_row).rstrip()))
    rows.append(("error", f"about {summary['error']:.1e} at most in an entry"))
    inclusion_count = len(summary["fractions"])
    rows.append(("inclusions", f"{inclusion_count:,}, with {summary['fraction']:.4%} of the cell"))
    rows.append(("Wiener", _range_text(summary["wiener"])))
    if summary["hashin_shtrikman"]:
        bounds = _range_text(summary["hashin_shtrikman"])
        rows.append(("Hashin-Shtrikman", f"{bounds}, if the composite is isotropic"))
    if summary["unused"]:
        rows.append(("not used", ", ".join(summary["unused"])))
    return aligned(rows)


def _range_text(bounds: dict[str, float]) -> str:
    return f"from {bounds['lower']:.6g} to {bounds['upper']:.6g}"


def write_cell_solutions(result: Homogenized, folder: Path) -> None:
    """Write the solution for a mean gradient along each axis as VTU, and a picture of two."""
    for axis, solution in zip("xyz", result.solutions, strict=False):
        with scratch_in(folder) as scratch:
            u_path, _ = solution.write_vtu(scratch)
            u_path.replace(folder / f"u_{axis}.vtu")
    _write_picture(result, folder / "homogenized.png")


def _write_picture(result: Homogenized, path: Path) -> None:
    from matplotlib.figure import Figure

    from fddlm.results.picture import draw_solution

    figure = Figure((11, 4.8), layout="constrained")
    # A picture in 3D is of a plane z = constant, which would show little of the third solution.
    for index, axis in enumerate("xy"):
        title = f"gradient along {axis}: {axis}{axis} = {result.tensor[index, index]:.6g}"
        draw_solution(result.solutions[index], None, figure.add_subplot(1, 2, index + 1), title)
    figure.savefig(path, dpi=130, bbox_inches="tight")

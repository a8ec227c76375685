"""What `fddlm solve` reports: the content of summary.json, and a few lines of it for the terminal.

The keys of the summary are a stored format, which docs/formats.md describes.
"""

import dataclasses
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from fddlm.analysis.errors.norms import NORMS
from fddlm.base.arrays import Floats, format_point
from fddlm.cli.solving import AdaptiveSteps
from fddlm.cli.table_rows import extremes_and_integrals, measured_errors, require_finite_totals
from fddlm.problem_file.reading import ProblemFile
from fddlm.results.record import known_indicators
from fddlm.results.solution import Solution

_MOST_PROBES_PRINTED = 10  # the rest are only in the file
_STOP_REASONS = {  # by `SolveInfo.stop`
    None: "",
    "tolerance": "; stopped at the tolerance",
    "max_unknowns": "; stopped at the budget of unknowns",
}


def summarize(
    problem_file: ProblemFile, solution: Solution, steps: AdaptiveSteps | None
) -> dict[str, Any]:
    """Return the content of summary.json, but for the warnings and the `--set` options."""
    measured = measured_errors(problem_file, solution)
    require_finite_totals(solution)
    return {
        "format": "fddlm-summary",
        "version": 1,
        "name": problem_file.name,
        "element": solution.element,
        "unknowns": solution.unknowns,
        "h": solution.u.space.mesh.h,
        "h2": solution.u2.space.mesh.h,
        **extremes_and_integrals(solution),
        "energy": solution.energy,
        "fluxes": solution.fluxes,
        "load": solution.load,
        "probes": _probes(solution, problem_file.probes),
        "estimate": None if known_indicators(solution) is None else solution.estimate,
        "steps": steps,
        "errors": measured,
        "info": dataclasses.asdict(solution.info),
        "time": solution.time,
    }


def _probes(solution: Solution, points: Floats) -> list[dict[str, Any]]:
    values = solution.u(points)
    gradients = solution.u.gradient(points)
    fluxes = solution.flux(points)
    return [
        {
            "point": points[index].tolist(),
            "u": float(values[index]),
            "gradient": gradients[index].tolist(),
            "flux": fluxes[index].tolist(),
        }
        for index in range(len(points))
    ]


def write_json(path: Path, content: dict[str, Any]) -> None:
    """Write strict JSON, with null for each NaN and infinity."""
    path.write_text(json.dumps(_with_nulls(content), indent=2, allow_nan=False) + "\n")


def _with_nulls(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _with_nulls(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_nulls(item) for item in value]
    if isinstance(value, float) and not math.isfinite(value):
        return None
    return value


def summary_text(summary: dict[str, Any]) -> str:
    """Return the main figures of a summary, as lines for the terminal."""
    info = summary["info"]
    solver = f"{info['solver']} solver"
    if info["iterations"]:
        solver += f", {info['iterations']} steps"
    fluxes = ", ".join(f"{side} {flux:.6g}" for side, flux in summary["fluxes"].items())

    rows = [("unknowns", f"{summary['unknowns']:,} ({summary['element']}, {solver})")]
    if summary["time"] is not None:
        rows.append(("time", f"{summary['time']:.6g}"))
    rows.append(("u", f"from {summary['u_min']:.6g} to {summary['u_max']:.6g}"))
    rows.append(("integral of u", f"{summary['integral_u']:.6g}"))
    rows.append(("energy", f"{summary['energy']:.6g}"))
    rows.append(("beta du/dn", fluxes))
    for probe in summary["probes"][:_MOST_PROBES_PRINTED]:
        value = "in a void" if math.isnan(probe["u"]) else f"{probe['u']:.6g}"
        rows.append((f"u{format_point(np.array(probe['point']))}", value))
    if summary["estimate"] is not None:
        rows.append(("H1 error", f"about {summary['estimate']:.2e}{_STOP_REASONS[info['stop']]}"))
    if summary["errors"]:
        norms = ", ".join(f"{norm} {summary['errors'][norm]:.3e}" for norm in NORMS)
        rows.append(("errors", norms))
    return aligned(rows)


def aligned(rows: list[tuple[str, str]]) -> str:
    """Format pairs of a label and a text as two columns."""
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"{label:<{width}}  {text}" for label, text in rows)

"""What `fddlm solve` reports: a JSON summary, and a few lines for the terminal."""

import dataclasses
import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from fddlm.analysis.errors.norms import NORMS
from fddlm.base.arrays import format_point
from fddlm.cli.readings import measured_errors, totals
from fddlm.problem_file.reading import ProblemFile
from fddlm.results.record import known_indicators
from fddlm.results.solution import Solution

_STOPS = {
    None: "",
    "tolerance": "; stopped at the tolerance",
    "max_unknowns": "; stopped at the budget of unknowns",
}


def summarize(
    stated: ProblemFile, solution: Solution, steps: list[dict[str, float]] | None
) -> dict[str, Any]:
    points, measured = stated.probes, measured_errors(stated, solution)
    values = solution.u(points), solution.u.gradient(points), solution.flux(points)
    return {
        "format": "fddlm-summary",
        "version": 1,
        "name": stated.name,
        "element": solution.element,
        "unknowns": solution.unknowns,
        "h": solution.u.space.mesh.h,
        "h2": solution.u2.space.mesh.h,
        **totals(solution),
        "energy": solution.energy,
        "fluxes": solution.fluxes,
        "load": solution.load,
        "probes": [
            {"point": p.tolist(), "u": float(u), "gradient": g.tolist(), "flux": q.tolist()}
            for p, u, g, q in zip(points, *values, strict=True)
        ],
        "estimate": None if known_indicators(solution) is None else solution.estimate,
        "steps": steps,
        "errors": measured,
        "info": dataclasses.asdict(solution.info),
        "time": solution.time,
    }


def write_json(path: Path, content: dict[str, Any]) -> None:
    path.write_text(json.dumps(_with_nulls(content), indent=2, allow_nan=False) + "\n")


def _with_nulls(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _with_nulls(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [_with_nulls(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def short_text(summary: dict[str, Any]) -> str:
    info = summary["info"]
    steps = f", {info['iterations']} steps" if info["iterations"] else ""
    rows = [
        (
            "unknowns",
            f"{summary['unknowns']:,} ({summary['element']}, {info['solver']} solver{steps})",
        ),
        ("u", f"from {summary['u_min']:.6g} to {summary['u_max']:.6g}"),
        ("integral of u", f"{summary['integral_u']:.6g}"),
        ("energy", f"{summary['energy']:.6g}"),
        ("beta du/dn", ", ".join(f"{side} {flux:.6g}" for side, flux in summary["fluxes"].items())),
        *(
            (
                f"u{format_point(np.array(p['point']))}",
                "in a void" if math.isnan(p["u"]) else f"{p['u']:.6g}",
            )
            for p in summary["probes"][:10]
        ),
    ]
    if summary["time"] is not None:
        rows.insert(1, ("time", f"{summary['time']:.6g}"))
    if summary["estimate"] is not None:
        rows.append(("H1 error", f"about {summary['estimate']:.2e}{_STOPS[info['stop']]}"))
    if summary["errors"]:
        rows.append(
            ("errors", ", ".join(f"{name} {summary['errors'][name]:.3e}" for name in NORMS))
        )
    return aligned(rows)


def aligned(rows: list[tuple[str, str]]) -> str:
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"{label:<{width}}  {text}" for label, text in rows)

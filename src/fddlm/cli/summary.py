"""What `fddlm solve` reports: a JSON summary, and a few lines for the terminal."""

import dataclasses
import math
from typing import Any

import numpy as np

from fddlm.analysis.exact import errors
from fddlm.analysis.norms import NORMS
from fddlm.base.arrays import format_point
from fddlm.base.exceptions import InputError
from fddlm.cli.terminal import OVERFLOW
from fddlm.problem_file.reading import ProblemFile
from fddlm.results.record import known_indicators
from fddlm.results.solution import Solution

_STOPS = {
    None: "",
    "tolerance": "; stopped at the tolerance",
    "max_unknowns": "; stopped at the budget of unknowns",
}


def summarize(
    stated: ProblemFile,
    solution: Solution,
    steps: list[dict[str, float]] | None,
    notices: list[str],
) -> dict[str, Any]:
    points = stated.probes
    probes = zip(points, solution.u(points), solution.u.gradient(points), strict=True)
    measured = None if stated.exact is None else errors(solution, stated.exact, stated.exact_inside)
    norms = [getattr(measured, name) for name in NORMS if measured]
    if not np.isfinite([solution.energy, solution.load, *solution.fluxes.values(), *norms]).all():
        raise InputError(OVERFLOW)
    summary = {
        "format": "fddlm-summary",
        "version": 1,
        "name": stated.name,
        "element": solution.element,
        "unknowns": solution.unknowns,
        "h": solution.u.space.mesh.h,
        "h2": solution.u2.space.mesh.h,
        "u_min": float(np.nanmin(solution.u.values)),
        "u_max": float(np.nanmax(solution.u.values)),
        "integral_u": solution.u.integral(),
        "integral_u2": solution.u2.integral(),
        "energy": solution.energy,
        "fluxes": solution.fluxes,
        "load": solution.load,
        "probes": [
            {"point": p.tolist(), "u": float(u), "gradient": g.tolist()} for p, u, g in probes
        ],
        "estimate": None if known_indicators(solution) is None else solution.estimate,
        "steps": steps,
        "errors": measured and dataclasses.asdict(measured),
        "info": dataclasses.asdict(solution.info),
        "warnings": notices,
    }
    return dict(_with_nulls(summary))


def _with_nulls(value: Any) -> Any:
    """JSON has no NaN or infinity."""
    if isinstance(value, dict):
        return {key: _with_nulls(item) for key, item in value.items()}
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
            (f"u{format_point(np.array(p['point']))}", f"{p['u']:.6g}")
            for p in summary["probes"][:10]
        ),
    ]
    if summary["estimate"] is not None:
        rows.append(("H1 error", f"about {summary['estimate']:.2e}{_STOPS[info['stop']]}"))
    if summary["errors"]:
        rows.append(
            ("errors", ", ".join(f"{name} {summary['errors'][name]:.3e}" for name in NORMS))
        )
    width = max(len(label) for label, _ in rows)
    return "\n".join(f"{label:<{width}}  {text}" for label, text in rows)

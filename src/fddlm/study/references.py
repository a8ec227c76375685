"""The reference stage."""

import functools
import json
import time
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely

from fddlm.analysis.errors.norms import curve_region
from fddlm.analysis.reference.charts import Chart
from fddlm.analysis.reference.solve import Reference, solve_reference
from fddlm.analysis.reference.space import ChartSpace
from fddlm.base.atomic import PathLike, atomic_path
from fddlm.fem.data import Datum
from fddlm.mesh.curved.curves import StarCurve
from fddlm.study.examples import EXAMPLES, Example
from fddlm.study.records import VERSION, write_records
from fddlm.study.truth import chart_of


def compute_reference(
    example: Example, beta: float, beta2: float, settings: Mapping[str, int]
) -> Reference:
    dirichlet = Datum(functools.partial(example.boundary_values, beta), "dirichlet")
    return solve_reference(chart_of(example, settings), settings["degree"], beta, beta2, dirichlet)


def circle_error(
    reference: Reference, chart: Chart, degree: int, beta: float, beta2: float
) -> float:
    """The true H1 error of a reference for the circle, which its bound must cover."""
    space, squared = ChartSpace(chart, degree), 0.0
    coefficient = np.where(chart.inside, beta2, beta).ravel()
    for batch in space.batches():
        exact = -batch.points / (2 * coefficient[batch.cells, None, None])
        error = space.gradients(reference.u.ravel(), batch) - exact
        squared += np.sum(batch.weights[..., None] * error**2)
    return float(np.sqrt(squared))


def write_reference(
    name: str,
    case: Mapping[str, Any],
    settings: Mapping[str, int],
    fields_path: PathLike,
    summary_path: PathLike,
) -> None:
    example, beta, beta2 = EXAMPLES[name], case["beta"], case["beta2"]
    start = time.perf_counter()
    reference = compute_reference(example, beta, beta2, settings)
    summary = {
        "example": name,
        "case": case["case"],
        "unknowns": reference.unknowns,
        "integral": reference.integral,
        "error_bound": reference.error_bound,
        "energy_bound": reference.energy_bound,
        "degree": settings["degree"],
    }
    print(f"{reference.unknowns:,} unknowns in {time.perf_counter() - start:.1f} s")
    if example.has_exact_solution:
        chart = chart_of(example, settings)
        summary["true_error"] = circle_error(reference, chart, settings["degree"], beta, beta2)
    header = json.dumps({"version": VERSION, "settings": dict(settings)})
    with atomic_path(fields_path) as scratch:
        np.savez(scratch, header=header, u=reference.u, psi=reference.psi)
    write_records(summary_path, [summary])


def true_region(example: Example, h: float) -> shapely.Polygon:
    return curve_region(example.shape, h) if isinstance(example.shape, StarCurve) else example.shape

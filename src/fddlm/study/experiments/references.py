"""The stage that computes a reference solution, which stands in for a missing exact one.

A reference is a conforming solution of high order on a mesh that fits the interface. It comes with
a bound on its own error, by the identity of Prager and Synge (1947); `analysis/reference/` has the
method. The circle has an exact solution, so its reference only tests that bound.

Start at `write_reference`.
"""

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
from fddlm.study.experiments.examples import EXAMPLES, Example
from fddlm.study.experiments.true_solutions import chart_of
from fddlm.study.jobs.records import FORMAT_VERSION, write_records


def write_reference(
    name: str,
    case: Mapping[str, Any],
    settings: Mapping[str, int],
    fields_path: PathLike,
    summary_path: PathLike,
) -> None:
    """Compute the reference of an example and a case. Write its nodal values, and one record.

    `case` has the keys `case`, `beta` and `beta2`. `settings` is the config's section `reference`.
    """
    example = EXAMPLES[name]
    beta = case["beta"]
    beta2 = case["beta2"]
    degree = settings["degree"]

    start = time.perf_counter()
    reference = compute_reference(example, beta, beta2, settings)
    print(f"{reference.unknowns:,} unknowns in {time.perf_counter() - start:.1f} s")

    summary = {
        "example": name,
        "case": case["case"],
        "unknowns": reference.unknowns,
        "integral": reference.integral,
        "error_bound": reference.error_bound,
        "energy_bound": reference.energy_bound,
        "degree": degree,
    }
    if example.has_exact_solution:
        chart = chart_of(example, settings)
        summary["true_error"] = circle_error(reference, chart, degree, beta, beta2)

    header = json.dumps({"version": FORMAT_VERSION, "settings": dict(settings)})
    with atomic_path(fields_path) as scratch:
        np.savez(scratch, header=header, u=reference.u, psi=reference.psi)
    write_records(summary_path, [summary])


def compute_reference(
    example: Example, beta: float, beta2: float, settings: Mapping[str, int]
) -> Reference:
    """Solve an example on its fitted mesh, with the config's section `reference` as `settings`."""
    dirichlet = Datum(functools.partial(example.boundary_values, beta), "dirichlet")
    return solve_reference(chart_of(example, settings), settings["degree"], beta, beta2, dirichlet)


def circle_error(
    reference: Reference, chart: Chart, degree: int, beta: float, beta2: float
) -> float:
    """Return the true error of the circle's reference, in the H1 seminorm."""
    space = ChartSpace(chart, degree)
    coefficient_by_cell = np.where(chart.inside, beta2, beta).ravel()
    squared_error = 0.0
    for batch in space.batches():
        exact_gradients = -batch.points / (2 * coefficient_by_cell[batch.cells, None, None])
        difference = space.gradients(reference.u.ravel(), batch) - exact_gradients
        squared_error += np.sum(batch.weights[..., None] * difference**2)
    return float(np.sqrt(squared_error))


def true_region(example: Example, h: float) -> shapely.Polygon:
    """Return a plane inclusion as a polygon that is fine enough for quadrature in cells of size
    `h`."""
    if isinstance(example.shape, StarCurve):
        return curve_region(example.shape, h)
    return example.shape

"""The true solution of a built-in example, which its errors are measured against.

The circle and the ball have an exact solution. The other examples take the reference solution that
`references.py` has stored. Start at `load_true_solution`.
"""

import functools
import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fddlm.analysis.reference.charts import CartesianChart, Chart, PolarChart
from fddlm.analysis.reference.evaluate import ChartFunction
from fddlm.base.atomic import PathLike
from fddlm.mesh.curved.curves import StarCurve
from fddlm.study.experiments.examples import Example, circle_solution

if TYPE_CHECKING:  # so that an edit of the norms reruns no solve
    from fddlm.analysis.errors.norms import TrueSolution


def load_true_solution(
    example: Example, case: Mapping[str, Any], reference_path: PathLike | None
) -> "TrueSolution":
    """Return the true solution, as a function `(points, inside) -> (values, gradients)`.

    `case` has `beta` and `beta2`. An example with an exact solution needs no `reference_path`.
    """
    if example.has_exact_solution:
        return functools.partial(circle_solution, case["beta"], case["beta2"])
    assert reference_path is not None
    return _load_reference(example, str(reference_path))


def chart_of(example: Example, settings: Mapping[str, int]) -> Chart:
    """Return the fitted tensor-product mesh of an example's reference solution.

    `settings` is the config's section `reference`.
    """
    box = example.grid(1)
    if isinstance(example.shape, StarCurve):
        return PolarChart.around(box, example.shape, settings["cells"])
    return CartesianChart.around(box, example.shape, settings["cells"], settings["layers"])


@functools.lru_cache(maxsize=1)  # a job asks for one many times, and two may not fit in memory
def _load_reference(example: Example, path: str) -> "TrueSolution":
    with np.load(path) as stored:
        header = json.loads(str(stored["header"]))
        return ChartFunction(chart_of(example, header["settings"]), stored["u"])

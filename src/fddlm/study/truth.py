"""The true solution of a built-in example: exact, or from the file of a reference."""

import functools
import json
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from fddlm.analysis.reference.charts import CartesianChart, Chart, PolarChart
from fddlm.analysis.reference.evaluate import ChartFunction
from fddlm.base.atomic import PathLike
from fddlm.mesh.curved.curves import StarCurve
from fddlm.study.examples import Example, circle_solution

if TYPE_CHECKING:  # so that an edit of the norms reruns no solve
    from fddlm.analysis.errors.norms import Truth


def chart_of(example: Example, settings: Mapping[str, int]) -> Chart:
    box = example.grid(1)
    if isinstance(example.shape, StarCurve):
        return PolarChart.around(box, example.shape, settings["cells"])
    return CartesianChart.around(box, example.shape, settings["cells"], settings["layers"])


def load_truth(example: Example, case: Mapping[str, Any], path: PathLike | None) -> "Truth":
    if example.has_exact_solution:
        return functools.partial(circle_solution, case["beta"], case["beta2"])
    assert path is not None
    return _stored(example, str(path))


@functools.lru_cache(maxsize=1)  # a job asks for one many times, and two may not fit
def _stored(example: Example, path: str) -> "Truth":
    with np.load(path) as stored:
        settings = json.loads(str(stored["header"]))["settings"]
        return ChartFunction(chart_of(example, settings), stored["u"])

"""How the benchmarks take their measurements.

A *measurement* is a dict of numbers, usually with the keys "seconds" and "unknowns". `measure`
calls the function that makes one in a new process, which runs this file. So the peak memory is that
of one measurement, and no code gains from what another has left in memory.
"""

import importlib
import json
import math
import os
import resource
import subprocess
import sys
import time
from collections.abc import Callable, Iterable
from typing import Any

Measurement = dict[str, Any]

_FIRST_CELLS = 16  # across the box, where the search for a grid starts
_FEWEST_CELLS = 6  # across the box, on which a level set still finds the disk


def measure(function: Callable[..., Measurement], **arguments: object) -> Measurement:
    """Call a function in a new process, and add its peak memory as "gigabytes" to its result.

    The function must stand at the top of a module. Its arguments and its result go through JSON.
    """
    call = [function.__module__, function.__name__, json.dumps(arguments)]
    process = subprocess.run(
        [sys.executable, "-m", "benchmarks.measuring", *call],
        env=os.environ | {"FDDLM_COMPILE": "always"},
        stdout=subprocess.PIPE,
        text=True,
        check=True,
    )
    last_line = process.stdout.splitlines()[-1]  # a peer may print other things before it
    return json.loads(last_line)


def fastest_of_three(function: Callable[..., Measurement], **arguments: object) -> Measurement:
    """Measure in three processes, since a virtual machine can take seconds to hand over memory."""
    return fastest(measure(function, **arguments) for _ in range(3))


def fastest(measurements: Iterable[Measurement]) -> Measurement:
    return min(measurements, key=lambda measurement: measurement["seconds"])


def timed(function: Callable[..., Any], *arguments: object) -> tuple[Any, float]:
    """Call a function, and return its result and the seconds that it took."""
    start = time.perf_counter()
    result = function(*arguments)
    return result, time.perf_counter() - start


def on_coarsest_grid(solve: Callable[[int], Measurement], target: float, rate: int) -> Measurement:
    """Find about the coarsest grid whose error meets the target, and time five solves on it.

    `solve` takes the cells across the box, and measures "error" and "seconds". The error should
    fall like h^rate. The search itself is not timed.
    """
    cells = _FIRST_CELLS
    for _ in range(2):  # extrapolate along the rate, and correct that once
        refinement = (solve(cells)["error"] / target) ** (1 / rate)
        cells = max(_FEWEST_CELLS, math.ceil(cells * refinement))
    # Errors scatter from grid to grid, so start 3% below the estimate and go up in steps of 1%.
    cells = max(_FEWEST_CELLS, int(0.97 * cells))
    while solve(cells)["error"] > target:
        cells += max(1, cells // 100)
    return fastest(solve(cells) for _ in range(5)) | {"cells": cells}


def _peak_gigabytes() -> float:
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * bytes_per_unit / 1e9


def _print_measurement(module: str, name: str, arguments: str) -> None:
    function = getattr(importlib.import_module(module), name)
    measurement = function(**json.loads(arguments))
    print(json.dumps(measurement | {"gigabytes": _peak_gigabytes()}))


if __name__ == "__main__":
    _print_measurement(*sys.argv[1:])

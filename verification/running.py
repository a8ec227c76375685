"""A random problem solved by fddlm, as its command would solve it."""

import json
import tempfile
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import NamedTuple

import numpy as np

import fddlm
from fddlm.analysis.quantities import quantities
from fddlm.cli.composite import homogenized
from fddlm.cli.solving import steady_solution, transient_solutions
from fddlm.problem_file.reading import ProblemFile, read_problem_file
from verification.problems import RandomProblem


class Outcome(NamedTuple):
    """What fddlm gives for a problem."""

    values: dict[str, float]  # the tensor's entries; or the energy, the fluxes and the probes
    solution: fddlm.Solution  # the last of a transient, or the first of a periodic cell
    warnings: list[str]
    bar: float | None = None  # the error bar of a periodic cell's tensor


def as_problem_file(problem: RandomProblem) -> ProblemFile:
    """Write a problem to a file, and read it back as the command would."""
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "problem.yaml")
        path.write_text(json.dumps(problem.content))
        return read_problem_file(path, steady=False, periodic=problem.kind == "periodic")


@contextmanager
def stability_warnings() -> Iterator[list[str]]:
    """Collect the texts of the warnings that tell a user to distrust a result.

    The list is filled when the block ends. numpy's own warnings are raised as errors.
    """
    texts: list[str] = []
    with warnings.catch_warnings(record=True, action="always") as caught:
        warnings.simplefilter("error", RuntimeWarning)
        yield texts
    texts += [str(w.message) for w in caught if issubclass(w.category, fddlm.StabilityWarning)]


def run(problem: RandomProblem) -> Outcome:
    """Solve a problem of any kind."""
    with stability_warnings() as texts:
        file = as_problem_file(problem)
        if problem.kind == "periodic":
            result = homogenized(file)
            values = named_entries(result.tensor)
            return Outcome(values, result.solutions[0], texts, result.error)
        if problem.kind == "steady":
            solution, _ = steady_solution(file, show_steps=False)
        else:
            *_, solution = transient_solutions(file)
        return Outcome(quantities(solution, file.probes), solution, texts)


def named_entries(tensor: np.ndarray) -> dict[str, float]:
    """Return the upper triangle of a symmetric tensor, by names such as "xy"."""
    entries = np.ndenumerate(tensor)
    return {"xyz"[i] + "xyz"[j]: float(value) for (i, j), value in entries if i <= j}


def natural_size(name: str, outcome: Outcome) -> float:
    """Return what an error of this quantity is measured against: the largest of its kind."""
    if name.startswith("probe"):
        values = outcome.solution.u.values
        return float(np.nanmax(values) - np.nanmin(values) + 1e-7 * np.nanmax(abs(values)))
    if name.startswith("flux"):
        return max(abs(flux) for flux in outcome.solution.fluxes.values())
    if name == "energy":
        return abs(outcome.values[name])
    return max(outcome.values.values())  # the tensor's largest entry

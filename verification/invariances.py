"""Checks of a random problem that need no other solver. Each yields the text of its faults."""

import re
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

import fddlm
from fddlm.problem.placement.curved_meshes import sliver_thicknesses
from verification.problems import SIDES, Content, RandomProblem
from verification.running import Outcome, natural_size, run, stated

_LENGTH, _BETA = 1024, 1 / 64  # the other units, which rounding treats alike
_EXACT = 1e-6  # rounding, with contrasts of 1e6 and layers of a hundredth of a cell
_EXACT_WITH_BALLS = 1e-3  # their faces are integrated only to the element's order


def invariance_faults(problem: RandomProblem, outcome: Outcome) -> Iterator[str]:
    yield from patch_test(problem)
    yield from other_units_and_order(problem, outcome)
    yield from saved_and_loaded(problem, outcome)
    if problem.kind == "steady":
        yield from heat_balance(outcome)
    if problem.kind == "periodic":
        yield from shifted_cell(problem, outcome)


def _differences(
    check: str, outcome: Outcome, expected: dict[str, float], share: float
) -> Iterator[str]:
    for name, value in expected.items():
        found = outcome.values[name]
        both_in_a_void = np.isnan(value) and np.isnan(found)
        if not (both_in_a_void or abs(found - value) <= share * natural_size(name, outcome)):
            yield f"{check}: {name} is {found:.9g} for {value:.9g}"


def patch_test(problem: RandomProblem) -> Iterator[str]:
    """With one material throughout, a linear u is exact under every kind of side."""
    dim, content = problem.dim, problem.content
    lower, upper = np.array(content["box"]["lower"]), np.array(content["box"]["upper"])
    beta = np.array([[3, 1, 0], [1, 2, 0.5], [0, 0.5, 4]])[:dim, :dim]
    slopes = np.array([1, -2, 0.5])[:dim] / (upper - lower)
    linear = " + ".join(
        f"{s!r}*({x} - {a!r})"
        for s, x, a in zip(slopes.tolist(), "xyz", lower.tolist(), strict=False)
    )
    others = {"beta2", "f2", "resistance", "interface_source", "initial"}
    shapes = [
        {k: v for k, v in shape.items() if k not in others} for shape in content["inclusions"]
    ]
    patch = {
        key: content[key]
        for key in content.keys() & {"box", "element", "probes", "times", "capacity"}
    }
    patch |= {"beta": beta.tolist(), "inclusions": [s | {"beta2": beta.tolist()} for s in shapes]}
    if problem.kind == "periodic":
        expected = {"xyz"[i] + "xyz"[j]: v for (i, j), v in np.ndenumerate(beta) if i <= j}
    else:
        densities = dict(
            zip(SIDES, np.outer(beta @ slopes, (-1, 1)).ravel().tolist(), strict=False)
        )
        areas = np.repeat((upper - lower).prod() / (upper - lower), 2)
        expected = {
            f"flux_{s}": q * area for (s, q), area in zip(densities.items(), areas, strict=True)
        }
        expected |= {f"probe_{k}": (p - lower) @ slopes for k, p in enumerate(content["probes"])}
        transfer = float(abs(slopes[0]))
        patch |= {
            "dirichlet": {"left": linear, "bottom": linear},
            "robin": {"right": [transfer, f"{linear} + {densities['right'] / transfer!r}"]},
            "neumann": {side: densities[side] for side in SIDES[3 : 2 * dim]},
        }
        patch |= {"initial": linear} if problem.kind == "transient" else {}
    outcome = run(replace(problem, content=patch))
    yield from _differences("patch test", outcome, expected, _patch_tolerance(outcome.solution))
    yield from (f"patch test: {text}" for text in outcome.warnings)


def _patch_tolerance(solution: fddlm.Solution) -> float:
    """Where a curve crosses or grazes a side, the surface is open by the thickness of the sliver
    between the curve and its chords. A linear solution is off by up to that share of the box."""
    curved = [mesh for mesh in solution.immersed if mesh.curve]
    if not curved:
        return _EXACT
    if solution.background.dim == 3:
        return _EXACT_WITH_BALLS
    thickness = max(sliver_thicknesses(mesh).max() for mesh in curved)
    return _EXACT + thickness / (solution.background.upper - solution.background.lower).max()


def _scaled(value: Any, factor: float) -> Any:
    """Give a datum in the other units."""
    if isinstance(value, dict):
        return {key: _scaled(item, factor) for key, item in value.items()}
    if isinstance(value, list):
        return [_scaled(item, factor) for item in value]
    if isinstance(value, str):
        return f"{factor!r}*(" + re.sub(r"\b([xyz])\b", rf"(\1/{_LENGTH})", value) + ")"
    return factor * value


def _in_other_units(content: Content) -> Content:
    flux = _BETA / _LENGTH
    factors = dict.fromkeys(
        ["lower", "upper", "center", "radius", "semi_axes", "vertices", "probes"], _LENGTH
    )
    factors |= dict.fromkeys(["f", "f2", "capacity", "capacity2"], flux / _LENGTH)
    factors |= {"beta": _BETA, "beta2": _BETA, "resistance": 1 / flux, "dirichlet": 1}
    factors |= {"neumann": flux, "interface_source": flux}
    result = {k: _scaled(v, factors[k]) if k in factors else v for k, v in content.items()}
    if "robin" in content:
        result["robin"] = {side: [flux * h, u] for side, (h, u) in content["robin"].items()}
    return result


def other_units_and_order(problem: RandomProblem, outcome: Outcome) -> Iterator[str]:
    """Other units of length and of conductivity change nothing, nor does the inclusions' order."""
    content = _in_other_units(problem.content)
    content["box"] = _in_other_units(content["box"])
    content["inclusions"] = [_in_other_units(shape) for shape in content["inclusions"][::-1]]
    other = run(replace(problem, content=content))
    pairs = zip(_meshes(problem), _meshes(replace(problem, content=content))[::-1], strict=True)
    if not all(_are_alike(first, second) for first, second in pairs):
        return
    power = 0 if problem.kind == "periodic" else problem.dim - 2
    expected = {
        name: value * (1 if name.startswith("probe") else _BETA * _LENGTH**power)
        for name, value in outcome.values.items()
        if not (
            name.startswith("probe")
            and _jumps_at(outcome, problem.content["probes"][int(name[6:])])
        )
    }
    yield from _differences("other units", other, expected, 100 * _EXACT)


def _meshes(problem: RandomProblem) -> list[fddlm.Mesh]:
    return stated(problem).meshes()[1]


def _are_alike(first: fddlm.Mesh, second: fddlm.Mesh) -> bool:
    """In other units gmsh may make another mesh, and vertices may be taken for rounded ones."""
    if first.points.shape != second.points.shape or first.provenance != second.provenance:
        return False
    return abs(_LENGTH * first.points - second.points).max() < 1e-9 * abs(second.points).max()


def _jumps_at(outcome: Outcome, point: list[float]) -> bool:
    """On the contact of two inclusions, a probe reads either."""
    meshes = outcome.solution.immersed
    return (
        sum(
            ((m.lower - m.tolerance <= point) & (point <= m.upper + m.tolerance)).all()
            for m in meshes
        )
        > 1
    )


def saved_and_loaded(problem: RandomProblem, outcome: Outcome) -> Iterator[str]:
    solution, box = outcome.solution, problem.content["box"]
    points = np.random.default_rng(0).uniform(box["lower"], box["upper"], (200, problem.dim))
    with tempfile.TemporaryDirectory() as folder:
        solution.save(Path(folder, "solution.npz"))
        loaded = fddlm.load(Path(folder, "solution.npz"))
    if not np.allclose(loaded.u(points), solution.u(points), rtol=1e-9, atol=0, equal_nan=True):
        yield "the loaded solution differs from the saved one"


def heat_balance(outcome: Outcome) -> Iterator[str]:
    terms = [outcome.solution.load, *outcome.solution.fluxes.values()]
    if abs(sum(terms)) > _EXACT * max(map(abs, terms)):
        yield f"heat balance: the load and the fluxes are {terms}"


def shifted_cell(problem: RandomProblem, outcome: Outcome) -> Iterator[str]:
    """Where a periodic cell starts changes the tensor by no more than the two error bars."""
    box = problem.content["box"]
    shift = np.subtract(box["upper"], box["lower"]) * [0.35, -0.5, 1.2][: problem.dim]
    moved = {key: (np.array(box[key]) + shift).tolist() for key in ("lower", "upper")}
    other = run(replace(problem, content=problem.content | {"box": box | moved}))
    assert outcome.bar is not None and other.bar is not None
    if not (outcome.warnings or other.warnings):
        share = (outcome.bar + other.bar) / natural_size("xx", other) + _EXACT
        yield from _differences("shifted cell", other, outcome.values, share)

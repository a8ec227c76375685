"""Checks of a random problem that need no other solver: the patch test, and invariances.

Each check yields a text for each fault that it finds. Start at `invariance_faults`.
"""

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
from verification.running import Outcome, as_problem_file, named_entries, natural_size, run

# The factors to other units. Powers of two scale a floating-point number exactly.
_LENGTH_FACTOR = 1024
_BETA_FACTOR = 1 / 64
# What rounding leaves, with contrasts of 1e6 and layers of a hundredth of a cell.
_EXACT = 1e-6
# The same with balls, whose faces are integrated only to the element's order.
_EXACT_WITH_BALLS = 1e-3
# The material and the solution of the patch test. They are cut down to the problem's dimension.
_PATCH_BETA = np.array([[3, 1, 0], [1, 2, 0.5], [0, 0.5, 4]])
_PATCH_RISES = np.array([1, -2, 0.5])  # of u across the box, along each axis


def invariance_faults(problem: RandomProblem, outcome: Outcome) -> Iterator[str]:
    """Run every check that applies to a problem, whose own `outcome` is given."""
    yield from patch_test(problem)
    yield from other_units_and_order(problem, outcome)
    yield from saved_and_loaded(problem, outcome)
    if problem.kind == "steady":
        yield from heat_balance(outcome)
    if problem.kind == "periodic":
        yield from shifted_cell(problem, outcome)


def _differences(
    check: str, outcome: Outcome, expected: dict[str, float], tolerance: float
) -> Iterator[str]:
    """Yield a fault for each value that is off by over `tolerance` times its natural size."""
    for name, expected_value in expected.items():
        value = outcome.values[name]
        both_in_a_void = np.isnan(expected_value) and np.isnan(value)
        agrees = abs(value - expected_value) <= tolerance * natural_size(name, outcome)
        if not (both_in_a_void or agrees):
            yield f"{check}: {name} is {value:.9g} for {expected_value:.9g}"


def patch_test(problem: RandomProblem) -> Iterator[str]:
    """Check that with one material throughout, a linear u is exact under every kind of side."""
    beta = _PATCH_BETA[: problem.dim, : problem.dim]
    content = _with_one_material(problem.content, beta)
    if problem.kind == "periodic":
        expected = named_entries(beta)
    else:
        conditions, expected = _linear_solution(problem, beta)
        content |= conditions
    outcome = run(replace(problem, content=content))
    yield from _differences("patch test", outcome, expected, _patch_tolerance(outcome.solution))
    yield from (f"patch test: {text}" for text in outcome.warnings)


def _with_one_material(content: Content, beta: np.ndarray) -> Content:
    """Keep a problem's geometry, with one conductivity and no sources or boundary data."""
    dropped = {"beta2", "f2", "resistance", "interface_source", "initial"}
    inclusions = [
        {key: value for key, value in inclusion.items() if key not in dropped}
        | {"beta2": beta.tolist()}
        for inclusion in content["inclusions"]
    ]
    kept_keys = content.keys() & {"box", "element", "probes", "times", "capacity"}
    kept = {key: content[key] for key in kept_keys}
    return kept | {"beta": beta.tolist(), "inclusions": inclusions}


def _linear_solution(problem: RandomProblem, beta: np.ndarray) -> tuple[Content, dict[str, float]]:
    """Return the boundary and initial data of a linear u, and its fluxes and probes."""
    box, sides = problem.content["box"], SIDES[: 2 * problem.dim]
    lower = np.array(box["lower"])
    widths = np.array(box["upper"]) - lower
    gradient = _PATCH_RISES[: problem.dim] / widths
    terms = zip(gradient.tolist(), "xyz", lower.tolist(), strict=False)
    formula = " + ".join(f"{slope!r}*({axis} - {start!r})" for slope, axis, start in terms)

    # The sides come in pairs: the lower and the upper one of each axis.
    normal_fluxes = np.outer(beta @ gradient, (-1, 1)).ravel().tolist()
    densities = dict(zip(sides, normal_fluxes, strict=True))
    areas = dict(zip(sides, np.repeat(widths.prod() / widths, 2), strict=True))
    expected = {f"flux_{side}": densities[side] * areas[side] for side in sides}
    for index, point in enumerate(problem.content["probes"]):
        expected[f"probe_{index}"] = (point - lower) @ gradient

    transfer = float(abs(gradient[0]))
    conditions: Content = {
        "dirichlet": {"left": formula, "bottom": formula},
        "robin": {"right": [transfer, f"{formula} + {densities['right'] / transfer!r}"]},
        "neumann": {side: densities[side] for side in sides[3:]},
    }
    if problem.kind == "transient":
        conditions["initial"] = formula
    return conditions, expected


def _patch_tolerance(solution: fddlm.Solution) -> float:
    """Return the relative error that the patch test allows.

    Where a curve crosses or grazes a side, the surface is open by the thickness of the sliver
    between the curve and its chords. A linear solution is off by up to that part of the box.
    """
    curved = [mesh for mesh in solution.immersed if mesh.curve]
    if not curved:
        return _EXACT
    if solution.background.dim == 3:
        return _EXACT_WITH_BALLS
    thickness = max(sliver_thicknesses(mesh).max() for mesh in curved)
    return _EXACT + thickness / (solution.background.upper - solution.background.lower).max()


def _scaled(value: Any, factor: float) -> Any:
    """Multiply a datum by a factor. In a formula, also convert the coordinates."""
    if isinstance(value, dict):
        return {key: _scaled(item, factor) for key, item in value.items()}
    if isinstance(value, list):
        return [_scaled(item, factor) for item in value]
    if isinstance(value, str):
        return f"{factor!r}*(" + re.sub(r"\b([xyz])\b", rf"(\1/{_LENGTH_FACTOR})", value) + ")"
    return factor * value


def _in_other_units(content: Content) -> Content:
    """Convert the entries of one mapping of a problem file, but not its box or its inclusions."""
    flux = _BETA_FACTOR / _LENGTH_FACTOR
    lengths = ["lower", "upper", "center", "radius", "semi_axes", "vertices", "probes"]
    factors = {
        **dict.fromkeys(lengths, _LENGTH_FACTOR),
        **dict.fromkeys(["beta", "beta2"], _BETA_FACTOR),
        **dict.fromkeys(["neumann", "interface_source"], flux),
        **dict.fromkeys(["f", "f2", "capacity", "capacity2"], flux / _LENGTH_FACTOR),
        "resistance": 1 / flux,
        "dirichlet": 1,
    }
    result = {
        key: _scaled(value, factors[key]) if key in factors else value
        for key, value in content.items()
    }
    if "robin" in content:
        result["robin"] = {side: [flux * h, u] for side, (h, u) in content["robin"].items()}
    return result


def other_units_and_order(problem: RandomProblem, outcome: Outcome) -> Iterator[str]:
    """Check that other units, and the reverse order of the inclusions, change nothing."""
    content = _in_other_units(problem.content)
    content["box"] = _in_other_units(content["box"])
    content["inclusions"] = [_in_other_units(shape) for shape in content["inclusions"][::-1]]
    converted = replace(problem, content=content)
    converted_outcome = run(converted)
    pairs = zip(_immersed_meshes(problem), _immersed_meshes(converted)[::-1], strict=True)
    if not all(_is_same_mesh(mesh, converted_mesh) for mesh, converted_mesh in pairs):
        return

    # A tensor scales like beta, and an energy or a flux like beta L^(d - 2). u stays as it is.
    power = 0 if problem.kind == "periodic" else problem.dim - 2
    factor = _BETA_FACTOR * _LENGTH_FACTOR**power
    expected = {
        name: factor * value
        for name, value in outcome.values.items()
        if not name.startswith("probe")
    }
    for index, point in enumerate(problem.content.get("probes", [])):
        if not _may_lie_on_a_contact(outcome, point):
            expected[f"probe_{index}"] = outcome.values[f"probe_{index}"]
    yield from _differences("other units", converted_outcome, expected, 100 * _EXACT)


def _immersed_meshes(problem: RandomProblem) -> list[fddlm.Mesh]:
    _, immersed = as_problem_file(problem).meshes()
    return immersed


def _is_same_mesh(mesh: fddlm.Mesh, converted: fddlm.Mesh) -> bool:
    """Tell whether a mesh in the other units is the same but for its scale.

    It need not be: gmsh may make another mesh, and vertices may be taken for rounded ones.
    """
    if mesh.points.shape != converted.points.shape or mesh.provenance != converted.provenance:
        return False
    distance = abs(_LENGTH_FACTOR * mesh.points - converted.points).max()
    return distance < 1e-9 * abs(converted.points).max()


def _may_lie_on_a_contact(outcome: Outcome, point: list[float]) -> bool:
    """Tell whether two inclusions' boxes hold a point. On a contact, a probe reads either."""
    is_in_box = [
        ((mesh.lower - mesh.tolerance <= point) & (point <= mesh.upper + mesh.tolerance)).all()
        for mesh in outcome.solution.immersed
    ]
    return sum(is_in_box) > 1


def saved_and_loaded(problem: RandomProblem, outcome: Outcome) -> Iterator[str]:
    """Check that saving and loading leave u as it is, at random points."""
    solution = outcome.solution
    box = problem.content["box"]
    points = np.random.default_rng(0).uniform(box["lower"], box["upper"], (200, problem.dim))
    with tempfile.TemporaryDirectory() as folder:
        solution.save(Path(folder, "solution.npz"))
        loaded = fddlm.load(Path(folder, "solution.npz"))
    if not np.allclose(loaded.u(points), solution.u(points), rtol=1e-9, atol=0, equal_nan=True):
        yield "the loaded solution differs from the saved one"


def heat_balance(outcome: Outcome) -> Iterator[str]:
    """Check that the load and the fluxes through the sides add up to zero."""
    terms = [outcome.solution.load, *outcome.solution.fluxes.values()]
    if abs(sum(terms)) > _EXACT * max(map(abs, terms)):
        yield f"heat balance: the load and the fluxes are {terms}"


def shifted_cell(problem: RandomProblem, outcome: Outcome) -> Iterator[str]:
    """Check that moving a periodic cell changes the tensor by no more than the two error bars."""
    box = problem.content["box"]
    shift = np.subtract(box["upper"], box["lower"]) * [0.35, -0.5, 1.2][: problem.dim]
    moved = {key: (np.array(box[key]) + shift).tolist() for key in ("lower", "upper")}
    shifted = run(replace(problem, content=problem.content | {"box": box | moved}))
    assert outcome.bar is not None and shifted.bar is not None
    if not (outcome.warnings or shifted.warnings):
        tolerance = (outcome.bar + shifted.bar) / natural_size("xx", shifted) + _EXACT
        yield from _differences("shifted cell", shifted, outcome.values, tolerance)

"""The plan of the study: which solves the config asks for, and how they are shared among jobs.

All experiments go through the same stages (solve, measure, tabulate), and differ only in the data
that this file gives them. An experiment is a table of runs. Its rows are the *batches*, each solved
by one job, and its columns are the *members*, which every batch solves. A batch and a member each
give some of the fields of a `Run`, and together they give one run.

An inclusion is *stiff* if beta2 > beta, and *soft* if beta2 < beta.

Start at `experiments`. To add an experiment, write a function that returns it, list it there, and
give the prefix of its tables an entry in `tables/names.py`.
"""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fddlm.problem.schemes import SCHEMES
from fddlm.study.experiments.examples import BEYOND
from fddlm.study.experiments.runs import CONTINUOUS, CONTINUOUS_H1, ELEMENT_1, ELEMENT_2, FAMILIES
from fddlm.study.experiments.user_problems import UserProblem

RunFields = dict[str, Any]  # some of the fields of a `Run`, by name
Config = Mapping[str, Any]
PAPER = "paper"  # the name of the paper's own experiment
_FEWEST_LEVELS = 2  # a rate of convergence needs two grids


@dataclass(frozen=True)
class Experiment:
    """An experiment solves each of its members in each of its batches.

    The keys of `batches` name folders under `results/solves/`, and those of `members` the files in
    each folder.
    """

    table_prefix: str | None  # of the tables that take its errors; None if it is not measured
    batches: dict[str, RunFields]
    members: dict[str, RunFields]

    @property
    def groups(self) -> dict[str, list[str]]:
        """Return the batches whose errors one job measures, by the name of that job's file.

        All batches of a built-in example form one group, since they can share quadrature points.
        Each batch of a user's problem is a group of its own.
        """
        groups: dict[str, list[str]] = {}
        for batch, fields in self.batches.items():
            group = batch if "file" in fields else fields["example"]
            groups.setdefault(group, []).append(batch)
        return groups

    def runs(self, batch: str) -> list[RunFields]:
        return [self.batches[batch] | member for member in self.members.values()]


def experiments(config: Config, problems: Mapping[str, UserProblem]) -> dict[str, Experiment]:
    """Return the experiments by name, without those for which the config leaves nothing to solve.

    `problems` has the user's problems by slug, which also names their experiments.
    """
    planned = {
        PAPER: _paper(config),
        **{example: _beyond_the_paper(config, example) for example in BEYOND},
        "continuous": _continuous_multiplier(config),
        "gauss": _gauss_rules(config),
        "shifts": _shifted_grids(config),
        "gauss_continuous": _gauss_rules_continuous(config),
        "gauss_baseline": _gauss_baseline(config),
        "stability": _stability_map(config),
        "nitsche": _nitsche(config),
        "contrast": _contrasts(config),
    }
    for slug, problem in problems.items():
        planned[slug] = _user_problem(config, problem)
        planned[f"{slug}_reference"] = _user_problem_reference(problem)
    return {
        name: experiment
        for name, experiment in planned.items()
        if experiment.batches and experiment.members
    }


def _paper(config: Config) -> Experiment:
    """Plan the paper's convergence tests."""
    batches = _combinations(
        config, example=config["examples"], case=config["cases"], ratio=_ratios(config)
    )
    members = _combinations(config, element=config["elements"], grid=config["grids"])
    return Experiment("", batches, members)


def _beyond_the_paper(config: Config, example: str) -> Experiment:
    """Plan the convergence test of the ball, or of the circle on triangles."""
    settings = config[example]
    batches = _combinations(config, example=[example], element=settings["elements"])
    members = _combinations(config, case=settings["cases"], grid=settings["grids"])
    return Experiment("beyond_", batches, members)


def _continuous_multiplier(config: Config) -> Experiment:
    """Plan the square with a continuous multiplier, the method that the paper compares with."""
    batches = _combinations(config, example=_examples_among(config, ["square"]))
    members = _combinations(
        config,
        element=[CONTINUOUS, CONTINUOUS_H1],
        case=config["cases"],
        ratio=_ratios(config),
        grid=_grids(config, "continuous"),
    )
    return Experiment("continuous_", batches, members)


def _gauss_rules(config: Config) -> Experiment:
    """Plan Element 1 with Gauss rules in place of the intersection of the meshes."""
    settings = config["gauss"]
    batches = _combinations(
        config, example=_examples_among(config, settings["examples"]), element=[ELEMENT_1]
    )
    members = _combinations(
        config,
        case=_stiff_cases(config),
        ratio=_ratios(config),
        points=settings["points"],
        grid=_grids(config, "gauss"),
    )
    return Experiment("gauss_", batches, members)


def _gauss_rules_continuous(config: Config) -> Experiment:
    """Plan the Gauss rules for a continuous multiplier, coupled in L2 and in H1.

    The one-point rule is left out, since it makes the coupling matrix of u2 singular. These systems
    are factored whole, which is slow, so they take the first stiff case alone and no h2 below the
    finest h.
    """
    settings = config["gauss"]
    grids = _grids(config, "gauss")
    batches = _combinations(config, example=_examples_among(config, settings["examples"]))
    candidates = _combinations(
        config,
        element=[CONTINUOUS, CONTINUOUS_H1],
        case=_stiff_cases(config)[:1],
        ratio=_ratios(config),
        points=[count for count in settings["points"] if count > 1],
        grid=grids,
    )
    members = {}
    for name, run in candidates.items():
        immersed_cells_across = run["grid"] / run["ratio"]
        if immersed_cells_across <= settings["finest"] or run["grid"] in grids[:_FEWEST_LEVELS]:
            members[name] = run
    return Experiment("gauss_", batches, members)


def _gauss_baseline(config: Config) -> Experiment:
    """Plan the solves of `_gauss_rules_continuous` again, with the intersection."""
    with_rules = _gauss_rules_continuous(config)
    members: dict[str, RunFields] = {}
    for run in with_rules.members.values():
        members |= _combinations(
            config,
            element=[run["element"]],
            case=[run["case"]],
            ratio=[run["ratio"]],
            grid=[run["grid"]],
        )
    return Experiment("gauss_baseline_", with_rules.batches, members)


def _shifted_grids(config: Config) -> Experiment:
    """Plan the square on shifted grids, to see how the error depends on where edges cut cells."""
    settings = config["shifts"]
    batches = _combinations(
        config, example=_examples_among(config, ["square"]), case=_stiff_cases(config)
    )
    members = _combinations(
        config,
        element=config["elements"],
        ratio=settings["ratios"],
        shift=range(1, settings["count"] + 1),
        grid=_grids(config, "shifts"),
    )
    offsets = grid_offsets(settings["count"], settings["seed"])
    for member in members.values():
        member["offset"] = offsets[member["shift"] - 1]
    return Experiment("shift_", batches, members)


def _stability_map(config: Config) -> Experiment:
    """Plan a soft circle over many mesh ratios, to see where the system stays definite."""
    settings = config["stability"]
    grids = _grids(config, "stability")
    batches = _combinations(config, example=_examples_among(config, ["circle"]), family=FAMILIES)
    candidates = _combinations(
        config,
        element=[name for name in (ELEMENT_1, ELEMENT_2) if name in config["elements"]],
        case=_soft_cases(config),
        ratio=settings["ratios"],
        grid=grids,
    )
    members = {}
    for name, run in candidates.items():
        immersed_nodes_across = SCHEMES[run["element"]].degree * run["grid"] / run["ratio"]
        if immersed_nodes_across <= settings["most_nodes"] or run["grid"] in grids[:_FEWEST_LEVELS]:
            members[name] = run
    return Experiment("stability_", batches, members)


def _nitsche(config: Config) -> Experiment:
    """Plan the paper's examples with the Nitsche elements, at one mesh ratio."""
    ratio = central_ratio(_ratios(config))
    batches = _combinations(config, example=config["examples"], ratio=[ratio])
    members = _combinations(
        config,
        element=config["nitsche"]["elements"],
        case=config["cases"],
        grid=_grids(config, "nitsche"),
    )
    return Experiment("nitsche_", batches, members)


def _contrasts(config: Config) -> Experiment:
    """Plan the circle on one grid over many contrasts beta2/beta, with both methods."""
    settings = config["nitsche"]
    grid = min(settings["contrast_grid"], config["grids"][-1])
    batches = _combinations(config, example=_examples_among(config, ["circle"]), grid=[grid])
    elements = [ELEMENT_1, ELEMENT_2, *settings["elements"]] if settings["elements"] else []
    members = {
        f"{element}-contrast{contrast:.12g}": {"element": element, "beta": 1, "beta2": contrast}
        for element, contrast in itertools.product(elements, settings["contrasts"])
    }
    return Experiment("contrast_", batches, members)


def _user_problem(config: Config, problem: UserProblem) -> Experiment:
    """Plan the convergence test of a user's problem. Its errors join the paper's tables."""
    batches = {
        element: {"example": problem.name, "file": problem.path, "element": element}
        for element in config["elements"]
    }
    return Experiment("", batches, _combinations(config, grid=problem.grids))


def _user_problem_reference(problem: UserProblem) -> Experiment:
    """Plan the solve of a user's problem that is drawn, and stands in for a missing exact one."""
    element = problem.reference_element
    grid = problem.reference_grid
    batches = {element: {"example": problem.name, "file": problem.path, "element": element}}
    return Experiment(None, batches, {f"grid{grid}": {"grid": grid}})


def central_ratio(ratios: Sequence[float]) -> float:
    """Return the ratio h2/h at which elements are compared, which is the one nearest to 1."""
    return float(min(ratios, key=lambda ratio: abs(np.log(ratio))))


def grid_offsets(count: int, seed: int) -> list[list[float]]:
    """Return `count` points of the unit square, by Latin hypercube sampling.

    A mean over such points settles sooner than one over independent draws (McKay, Beckman and
    Conover, 1979).
    """
    random = np.random.default_rng(seed)
    strata = np.column_stack([np.arange(count), random.permutation(count)])
    offsets = (strata + random.uniform(size=(count, 2))) / count
    return list(offsets.tolist())


def _combinations(config: Config, **choices: Sequence[Any]) -> dict[str, RunFields]:
    """Return every combination of the fields' choices, under names such as circle-case1-ratio0.5.

    A combination with a `case` also gets that case's beta and beta2 from the config.
    """
    combinations = {}
    for values in itertools.product(*choices.values()):
        fields = dict(zip(choices, values, strict=True))
        name = "-".join(_name_part(key, value) for key, value in fields.items())
        if "case" in fields:
            fields |= _coefficients(config, fields["case"])
        combinations[name] = fields
    return combinations


def _name_part(key: str, value: str | float) -> str:
    return value if isinstance(value, str) else f"{key}{value:.12g}"


def _coefficients(config: Config, case: int) -> RunFields:
    return dict(config["coefficients"][str(case)])


def _stiff_cases(config: Config) -> list[int]:
    return [case for case in config["cases"] if _coefficient_jump(config, case) > 0]


def _soft_cases(config: Config) -> list[int]:
    return [case for case in config["cases"] if _coefficient_jump(config, case) < 0]


def _coefficient_jump(config: Config, case: int) -> float:
    coefficients = _coefficients(config, case)
    return float(coefficients["beta2"] - coefficients["beta"])


def _ratios(config: Config) -> list[float]:
    return [float(ratio) for ratio in config["ratios"]]


def _examples_among(config: Config, names: Sequence[str]) -> list[str]:
    """Return those of the named examples that the study has."""
    return [name for name in config["examples"] if name in names]


def _grids(config: Config, section: str) -> list[int]:
    """Return the study's grids up to the `finest` of a section, but at least enough for a rate."""
    grids = config["grids"]
    allowed = [cells for cells in grids if cells <= config[section]["finest"]]
    return list(grids[: max(_FEWEST_LEVELS, len(allowed))])

"""What the study solves. All experiments take one path, and differ only in the data here."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from fddlm.problem.schemes import SCHEMES
from fddlm.study.examples import BEYOND
from fddlm.study.problems import Listed
from fddlm.study.runs import CONTINUOUS, CONTINUOUS_H1, ELEMENT_1, ELEMENT_2, FAMILIES

Fields = dict[str, Any]  # some of those of a `Run`
Config = Mapping[str, Any]
PAPER = "paper"


@dataclass(frozen=True)
class Experiment:
    """Each batch is one job, which solves every member. Both go by the names of their files."""

    table: str | None  # the prefix of the tables that take its errors; None if it has none
    batches: dict[str, Fields]
    members: dict[str, Fields]

    @property
    def groups(self) -> dict[str, list[str]]:
        """The batches that one job measures: all those of a built-in example."""
        found: dict[str, list[str]] = {}
        for name, fields in self.batches.items():
            found.setdefault(name if "file" in fields else fields["example"], []).append(name)
        return found

    def runs(self, batch: str) -> list[Fields]:
        return [self.batches[batch] | member for member in self.members.values()]


def experiments(config: Config, problems: Mapping[str, Listed]) -> dict[str, Experiment]:
    """By name. Those that the config leaves nothing to solve for are left out."""
    plan = _Planner(config)
    found = {PAPER: plan.paper()} | {name: plan.beyond(name) for name in BEYOND}
    found |= {"continuous": plan.continuous(), "gauss": plan.gauss(), "shifts": plan.shifts()}
    found |= {"gauss_continuous": plan.gauss_continuous(), "gauss_baseline": plan.gauss_baseline()}
    found |= {"stability": plan.stability(), "nitsche": plan.nitsche(), "contrast": plan.contrast()}
    for slug, listed in problems.items():
        found |= {slug: plan.own(listed), f"{slug}_reference": plan.own_reference(listed)}
    return {name: own for name, own in found.items() if own.batches and own.members}


def central_ratio(ratios: Sequence[float]) -> float:
    """The ratio at which elements are set side by side: the one nearest to 1."""
    return float(min(ratios, key=lambda ratio: abs(np.log(ratio))))


def grid_offsets(count: int, seed: int) -> list[list[float]]:
    """A Latin square, whose mean settles sooner than that of independent draws."""
    random = np.random.default_rng(seed)
    strata = np.column_stack([np.arange(count), random.permutation(count)])
    return list(((strata + random.uniform(size=(count, 2))) / count).tolist())


class _Planner:
    def __init__(self, config: Config) -> None:
        self.config, self.ratios = config, [float(ratio) for ratio in config["ratios"]]
        materials = {case: config["coefficients"][str(case)] for case in config["cases"]}
        self.stiff = [case for case, m in materials.items() if m["beta2"] > m["beta"]]
        self.soft = [case for case, m in materials.items() if m["beta2"] < m["beta"]]

    def every(self, **axes: Sequence[Any]) -> dict[str, Fields]:
        """All combinations, under names such as circle-case1-ratio0.5."""
        found = {}
        for values in itertools.product(*axes.values()):
            fields = dict(zip(axes, values, strict=True))
            parts = (v if isinstance(v, str) else f"{key}{v:.12g}" for key, v in fields.items())
            found["-".join(parts)] = fields
            if "case" in fields:
                fields |= self.config["coefficients"][str(fields["case"])]
        return found

    def among_examples(self, *names: str) -> list[str]:
        return [name for name in self.config["examples"] if name in names]

    def grids(self, section: str) -> list[int]:
        """The study's, up to the section's finest; but two at least, for a rate."""
        grids = self.config["grids"]
        return list(grids[: max(2, sum(n <= self.config[section]["finest"] for n in grids))])

    def paper(self) -> Experiment:
        config = self.config
        return Experiment(
            "",
            self.every(example=config["examples"], case=config["cases"], ratio=self.ratios),
            self.every(element=config["elements"], grid=config["grids"]),
        )

    def beyond(self, name: str) -> Experiment:
        own = self.config[name]
        return Experiment(
            "beyond_",
            self.every(example=[name], element=own["elements"]),
            self.every(case=own["cases"], grid=own["grids"]),
        )

    def continuous(self) -> Experiment:
        members = self.every(
            element=[CONTINUOUS, CONTINUOUS_H1],
            case=self.config["cases"],
            ratio=self.ratios,
            grid=self.grids("continuous"),
        )
        return Experiment("continuous_", self.every(example=self.among_examples("square")), members)

    def gauss(self) -> Experiment:
        own = self.config["gauss"]
        return Experiment(
            "gauss_",
            self.every(example=self.among_examples(*own["examples"]), element=[ELEMENT_1]),
            self.every(
                case=self.stiff, ratio=self.ratios, points=own["points"], grid=self.grids("gauss")
            ),
        )

    def gauss_continuous(self) -> Experiment:
        """Plan the Gauss rules for a continuous multiplier, coupled in L2 and in H1.

        One point is left out, since it leaves C2 singular. These systems are factored whole, which
        is slow, so they take the first stiff case alone and no h2 below the finest h.
        """
        own, grids = self.config["gauss"], self.grids("gauss")
        members = self.every(
            element=[CONTINUOUS, CONTINUOUS_H1],
            case=self.stiff[:1],
            ratio=self.ratios,
            points=[count for count in own["points"] if count > 1],
            grid=grids,
        )

        def affordable(run: Fields) -> bool:
            return bool(run["grid"] / run["ratio"] <= own["finest"] or run["grid"] in grids[:2])

        return Experiment(
            "gauss_",
            self.every(example=self.among_examples(*own["examples"])),
            {name: run for name, run in members.items() if affordable(run)},
        )

    def gauss_baseline(self) -> Experiment:
        """Plan the solves of `gauss_continuous` again, with the intersection."""
        ruled = self.gauss_continuous()
        members: dict[str, Fields] = {}
        for run in ruled.members.values():
            members |= self.every(
                **{key: [run[key]] for key in ("element", "case", "ratio", "grid")}
            )
        return Experiment("gauss_baseline_", ruled.batches, members)

    def shifts(self) -> Experiment:
        own = self.config["shifts"]
        members = self.every(
            element=self.config["elements"],
            ratio=own["ratios"],
            shift=range(1, own["count"] + 1),
            grid=self.grids("shifts"),
        )
        offsets = grid_offsets(own["count"], own["seed"])
        for member in members.values():
            member["offset"] = offsets[member["shift"] - 1]
        batches = self.every(example=self.among_examples("square"), case=self.stiff)
        return Experiment("shift_", batches, members)

    def stability(self) -> Experiment:
        own, grids = self.config["stability"], self.grids("stability")
        elements = [name for name in (ELEMENT_1, ELEMENT_2) if name in self.config["elements"]]
        members = self.every(element=elements, case=self.soft, ratio=own["ratios"], grid=grids)

        def affordable(run: Fields) -> bool:
            nodes = SCHEMES[run["element"]].degree * run["grid"] / run["ratio"]
            return bool(nodes <= own["most_nodes"] or run["grid"] in grids[:2])

        return Experiment(
            "stability_",
            self.every(example=self.among_examples("circle"), family=FAMILIES),
            {name: run for name, run in members.items() if affordable(run)},
        )

    def nitsche(self) -> Experiment:
        return Experiment(
            "nitsche_",
            self.every(example=self.config["examples"], ratio=[central_ratio(self.ratios)]),
            self.every(
                element=self.config["nitsche"]["elements"],
                case=self.config["cases"],
                grid=self.grids("nitsche"),
            ),
        )

    def contrast(self) -> Experiment:
        own = self.config["nitsche"]
        grid = min(own["contrast_grid"], self.config["grids"][-1])
        elements = [ELEMENT_1, ELEMENT_2, *own["elements"]] if own["elements"] else []
        members = {
            f"{element}-contrast{contrast:.12g}": {"element": element, "beta": 1, "beta2": contrast}
            for element, contrast in itertools.product(elements, own["contrasts"])
        }
        batches = self.every(example=self.among_examples("circle"), grid=[grid])
        return Experiment("contrast_", batches, members)

    def own(self, listed: Listed) -> Experiment:
        shared = {"example": listed.name, "file": listed.files[0]}
        batches = {name: shared | {"element": name} for name in self.config["elements"]}
        return Experiment("", batches, self.every(grid=listed.grids))

    def own_reference(self, listed: Listed) -> Experiment:
        shared = {"example": listed.name, "file": listed.files[0], "element": listed.best_element}
        batches = {listed.best_element: shared}
        return Experiment(None, batches, self.every(grid=[listed.shown_cells]))

"""The problem file (docs/problem-file.md)."""

import keyword
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from fddlm.base.arrays import Floats, format_point, real_vector
from fddlm.base.atomic import PathLike
from fddlm.base.exceptions import InputError
from fddlm.base.yaml_files import read_yaml
from fddlm.fem.data import Data
from fddlm.fem.locate import locate
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.problem.domain import require_arguments
from fddlm.problem.placement import domain_name
from fddlm.problem.room import require_room
from fddlm.problem.schemes import SCHEMES, SOLVERS, scheme_for
from fddlm.problem.statement import Problem
from fddlm.problem_file.entries import Entry, about
from fddlm.problem_file.formula import RESERVED
from fddlm.problem_file.inclusions import (
    Inclusion,
    halvings_for,
    read_inclusion,
    read_source,
    scaled,
)

VERSION = 1
_KEYS = (
    *("version", "name", "definitions", "box", "background", "beta", "f", "inclusions"),
    *("dirichlet", "neumann", "exact", "element", "solver", "probes", "tolerance", "max_unknowns"),
)
_MOST_DEFINITIONS = 200


@dataclass(frozen=True)
class ProblemFile:
    name: str
    problem: Problem
    background: AnyMesh
    inclusions: list[Inclusion]
    exact: Data | None
    element: str | None
    solver: str
    probes: Floats
    tolerance: float | None
    max_unknowns: float | None
    mesh_files: list[Path]

    @property
    def exact_inside(self) -> list[Data] | None:
        if self.exact is None:
            return None
        return [self.exact if part.exact is None else part.exact for part in self.inclusions]

    @property
    def cells_across(self) -> float:
        """Along the background's longest axis."""
        if isinstance(self.background, Grid):
            return max(self.background.shape)
        return float((self.background.upper - self.background.lower).max() / self.background.h)

    def meshes(self, scale: float = 1.0) -> tuple[AnyMesh, list[Mesh]]:
        """The background and the immersed meshes, with cells `scale` times the stated size."""
        given = background = self.background
        if isinstance(given, Grid):
            counts = [max(1, round(n / scale)) for n in given.shape]
            background = Grid(given.lower, given.upper, counts)
        else:
            background, scale = scaled(given, scale), 2.0 ** -halvings_for(scale)
        require_arguments(self.problem, background)
        require_room([background], scheme_for(self.element, background, []))  # before meshing
        return background, [part.source.mesh(given.h, scale) for part in self.inclusions]


def read_problem_file(path: PathLike) -> ProblemFile:
    with about(path):
        content = read_yaml(path)
        if content is None:
            raise InputError("is empty: `fddlm init` writes a problem file to start from")
        return _interpreted(Entry(content), Path(path))


def _interpreted(root: Entry, path: Path) -> ProblemFile:
    if isinstance(root.content, dict) and "version" in root.content:
        version = Entry(root.content["version"], "version").number()
        if version != VERSION:
            raise InputError(
                f"version: this release reads version {VERSION}, not {version:g}: upgrade fddlm"
            )
    entries = root.mapping(_KEYS, required=("beta", "inclusions"))
    if ("box" in entries) == ("background" in entries):
        raise InputError("give either the key 'box', or 'background' for a domain of another shape")
    if "definitions" in entries:
        _define(replace(entries["definitions"], coordinates="xyz"))
    sources = []
    if "box" in entries:
        background: AnyMesh = _box(entries["box"])
    else:
        sources.append(read_source(entries["background"], path.parent, required=["h"]))
        background = sources[0].mesh(np.nan)
    entries = replace(root, coordinates="xyz"[: background.dim]).mapping()
    if "definitions" in entries:
        _define(entries["definitions"])
    inclusions = [read_inclusion(item, path.parent) for item in entries["inclusions"].items()]
    if not inclusions:
        raise entries["inclusions"].fault("is empty: list at least one inclusion")
    if "exact" not in entries and any(part.exact is not None for part in inclusions):
        raise InputError("an inclusion has `exact`: give `exact` for the outer material too")
    problem = Problem(
        beta=entries["beta"].data(positive=True),
        beta2=[part.beta2 for part in inclusions],
        f=entries["f"].data() if "f" in entries else 0.0,
        f2=[part.f2 for part in inclusions],
        dirichlet=_boundary(entries["dirichlet"]) if "dirichlet" in entries else 0.0,
        neumann=_boundary(entries["neumann"]) if "neumann" in entries else None,
    )
    sources += [part.source for part in inclusions]
    return ProblemFile(
        name=entries["name"].text() if "name" in entries else path.stem,
        problem=problem,
        background=background,
        inclusions=inclusions,
        exact=entries["exact"].data() if "exact" in entries else None,
        element=entries["element"].text(SCHEMES) if "element" in entries else None,
        solver=entries["solver"].text(SOLVERS) if "solver" in entries else "auto",
        probes=_probes(entries["probes"].items() if "probes" in entries else [], background),
        tolerance=entries["tolerance"].number(True) if "tolerance" in entries else None,
        max_unknowns=entries["max_unknowns"].number(True) if "max_unknowns" in entries else None,
        mesh_files=[source.arguments["path"] for source in sources if source.shape is None],
    )


def _box(entry: Entry) -> Grid:
    sizes = entry.mapping(("lower", "upper", "cells"), ("lower", "upper", "cells"))
    arguments = {key: size.numbers() for key, size in sizes.items()}
    with about(entry.place):
        return Grid(**arguments)


def _define(section: Entry) -> None:
    """Fill the definitions that all entries of the file share. Each may use those above it."""
    section.definitions.clear()
    for name, entry in section.mapping().items():
        if (
            not (name.isidentifier() and name.isascii())
            or name in RESERVED
            or keyword.iskeyword(name)
        ):
            raise entry.fault("this name is taken or is not a plain word: choose another")
        if len(section.definitions) == _MOST_DEFINITIONS:
            raise section.fault(f"the limit is {_MOST_DEFINITIONS} definitions")
        section.definitions[name] = entry.formula()


def _boundary(entry: Entry) -> Data | dict[str, Data]:
    if isinstance(entry.content, dict):
        return {side: value.data() for side, value in entry.mapping().items()}
    return entry.data()


def _probes(items: list[Entry], background: AnyMesh) -> Floats:
    points = np.empty((len(items), background.dim))
    for point, item in zip(points, items, strict=True):
        point[:] = real_vector(item.numbers(), item.place, background.dim)
        if locate(background, point[None])[0][0] < 0:
            place = f"{format_point(point)} is outside {domain_name(background)}"
            raise item.fault(f"the point {place}: move it inside")
    return points

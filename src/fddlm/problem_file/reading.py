"""The problem file (docs/problem-file.md)."""

import keyword
import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.atomic import PathLike
from fddlm.base.exceptions import InputError
from fddlm.base.yaml_files import read_yaml
from fddlm.fem.data import Data
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.problem.domain import require_arguments
from fddlm.problem.memory_estimate import require_room
from fddlm.problem.schemes import SCHEMES, SOLVERS, nitsche_scheme, scheme_for
from fddlm.problem.statement import BY_INCLUSION, Problem
from fddlm.problem_file.boundary import read_boundary
from fddlm.problem_file.entries import Entry, about
from fddlm.problem_file.formulas.formula import RESERVED
from fddlm.problem_file.inclusions import (
    Inclusion,
    halvings_for,
    read_inclusion,
    read_source,
    scaled,
)
from fddlm.problem_file.keys import top_entries, without_own_keys
from fddlm.problem_file.materials import coefficient
from fddlm.problem_file.overrides import Override, with_settings
from fddlm.problem_file.particles import Particle, read_packing, read_tabled
from fddlm.problem_file.points import read_lines, read_probes
from fddlm.problem_file.transient import Transient, read_transient

VERSION = 1
_MOST_DEFINITIONS = 200
_NUMBERED = rf"\binclusions? (\d+)(?: and (\d+))?|\b(?:{'|'.join(BY_INCLUSION)})\[(\d+)\]"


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
    mesh_files: list[Path]  # and tables of particles
    lines: dict[str, Floats]
    transient: Transient | None
    as_solution: list[Inclusion]  # those of the inclusions that were placed at random
    keys: list[str]  # those that the file gives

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
        return background, [part.mesh(given.h, scale) for part in self.inclusions]

    @contextmanager
    def naming_inclusions(self) -> Iterator[None]:
        """The library counts inclusions, which does not find one in a long file or a table."""
        try:
            yield
        except InputError as error:
            named = re.search(_NUMBERED, str(error))
            numbers = [int(number) for number in named.groups() if number] if named else []
            if not numbers or max(numbers) >= len(self.inclusions):
                raise
            places = (f"{k} is at {self.inclusions[k].source.place}" for k in numbers)
            raise InputError(f"{error} (inclusion {'; '.join(places)})") from error


def read_problem_file(
    path: PathLike,
    settings: Sequence[Override] = (),
    *,
    steady: bool = True,
    periodic: bool = False,
) -> ProblemFile:
    """A caller that solves only `steady` problems has a file with `times` refused. If the box is
    `periodic`, a packing wraps round it."""
    with about(described(path, settings)):
        content = read_yaml(path)
        if content is None:
            raise InputError("is empty: `fddlm init` writes a problem file to start from")
        root = with_settings(without_own_keys(Entry(content)), settings)
        _require_version(root)
        if steady and "times" in (entries := top_entries(root)):
            raise entries["times"].fault(
                "this makes a transient, which only `fddlm solve` runs. To check one, compare "
                "meshes there, as with --set box.cells=16,32,64"
            )
        return _interpreted(root, Path(path), periodic)


def described(path: PathLike, settings: Sequence[Override]) -> str:
    return f"{path} with {', '.join(map(str, settings))}" if settings else str(path)


def _require_version(root: Entry) -> None:
    if isinstance(root.content, dict) and "version" in root.content:
        version = Entry(root.content["version"], "version").number()
        if version != VERSION:
            raise InputError(
                f"version: this release reads version {VERSION}, not {version:g}: upgrade fddlm"
            )


def _interpreted(root: Entry, path: Path, periodic: bool) -> ProblemFile:
    entries = top_entries(root)
    time = "t" if "times" in entries else ""
    if "definitions" in entries:
        _define(replace(entries["definitions"], coordinates=f"xyz{time}"))
    background, files = _background(
        top_entries(replace(root, coordinates=f"xyz{time}")), path.parent
    )
    entries = replace(root, coordinates="xyz"[: background.dim] + time).mapping()
    if "definitions" in entries:
        _define(entries["definitions"])
    groups, as_solution = [], []
    for item in entries["inclusions"].items() if "inclusions" in entries else []:
        if "packing" in (keys := item.mapping()):
            group = read_packing(item, background, periodic)
            as_solution += group
        elif "table" in keys:
            table, group = read_tabled(item, path.parent, background, periodic)
            files.append(table)
        else:
            group = [read_inclusion(item, path.parent)]
            files += group[0].source.files
        groups.append(group)
    inclusions = [part for group in groups for part in group]
    if "exact" not in entries and any(part.exact is not None for part in inclusions):
        raise InputError("an inclusion has `exact`: give `exact` for the outer material too")
    return ProblemFile(
        name=entries["name"].text() if "name" in entries else path.stem,
        problem=_problem(entries, inclusions, background),
        background=background,
        inclusions=inclusions,
        exact=entries["exact"].data() if "exact" in entries else None,
        element=_element(entries, inclusions, background),
        solver=entries["solver"].text(SOLVERS) if "solver" in entries else "auto",
        probes=read_probes(entries["probes"].items() if "probes" in entries else [], background),
        tolerance=entries["tolerance"].number(True) if "tolerance" in entries else None,
        max_unknowns=entries["max_unknowns"].number(True) if "max_unknowns" in entries else None,
        mesh_files=files,
        lines=read_lines(entries["lines"], background) if "lines" in entries else {},
        transient=read_transient(entries, groups),
        as_solution=as_solution,
        keys=list(entries),
    )


def _problem(
    entries: Mapping[str, Entry], inclusions: list[Inclusion], background: AnyMesh
) -> Problem:
    inner: dict[str, Any] = {n: [getattr(part, n) for part in inclusions] for n in BY_INCLUSION}
    return Problem(
        beta=coefficient(entries["beta"]),
        f=entries["f"].data() if "f" in entries else 0.0,
        capacity=entries["capacity"].data(positive=True) if "capacity" in entries else 1.0,
        **inner,
        **read_boundary(entries, background),
    )


def _element(
    entries: Mapping[str, Entry], inclusions: list[Inclusion], background: AnyMesh
) -> str | None:
    if "element" in entries:
        return entries["element"].text(SCHEMES)
    # Particles have few cells each, and lose several percent of their volume to straight facets.
    if any(isinstance(part.source, Particle) for part in inclusions):
        return nitsche_scheme(background.cell_type.is_simplex, 2).name
    return None


def _background(entries: Mapping[str, Entry], folder: Path) -> tuple[AnyMesh, list[Path]]:
    if ("box" in entries) == ("background" in entries):
        raise InputError("give either the key 'box', or 'background' for a domain of another shape")
    if "box" in entries:
        return _box(entries["box"]), []
    source = read_source(entries["background"], folder, required=["h"])
    return source.mesh(np.nan), source.files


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
        if name == "t" and name in section.coordinates:
            raise entry.fault("t is the time in a file with `times`: rename this definition")
        if len(section.definitions) == _MOST_DEFINITIONS:
            raise section.fault(f"the limit is {_MOST_DEFINITIONS} definitions")
        section.definitions[name] = entry.formula()

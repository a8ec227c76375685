"""The reading of a whole problem file, whose keys docs/problem-file.md describes.

Start at `read_problem_file`. It goes through these stages:

1. Parse the YAML, drop the keys that only hold anchors, and apply the overrides of `--set`.
2. Read the background. That gives the dimension, and so the coordinates that formulas may use.
3. Read the inclusions, which are not meshed yet.
4. Read all other keys, and return a `ProblemFile`.

A new top-level key is listed in `keys.py`, and read in `_problem_file`; or in `_read_problem` if it
belongs to `Problem`.
"""

import keyword
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.atomic import PathLike
from fddlm.base.exceptions import InclusionError, InputError
from fddlm.base.yaml_files import read_yaml
from fddlm.fem.data import Data
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.problem.domain import require_arguments
from fddlm.problem.memory_estimate import require_memory_for
from fddlm.problem.schemes import SCHEMES, SOLVERS, nitsche_scheme, scheme_for
from fddlm.problem.statement import INCLUSION_DATA, Problem
from fddlm.problem_file.boundary import read_boundary
from fddlm.problem_file.entries import Entry, prefixing_errors
from fddlm.problem_file.formulas.formula import RESERVED_NAMES, Formula
from fddlm.problem_file.inclusions import (
    Inclusion,
    halvings_for,
    read_background_source,
    read_inclusion,
    rescaled,
)
from fddlm.problem_file.keys import top_entries, without_anchor_keys
from fddlm.problem_file.materials import read_coefficient
from fddlm.problem_file.overrides import Override, with_overrides
from fddlm.problem_file.particle_tables.table_entry import read_table_entry
from fddlm.problem_file.particles import Particle, read_packing
from fddlm.problem_file.probes import read_lines, read_probes
from fddlm.problem_file.transient import Transient, read_transient

VERSION = 1  # of the format
# Each formula keeps a copy of the definitions above it, so this bounds the cost. Not tuned.
_MOST_DEFINITIONS = 200


@dataclass(frozen=True)
class ProblemFile:
    """The content of a problem file. A field with no comment holds the key of its name."""

    name: str
    problem: Problem  # the coefficients, the loads and the boundary conditions
    background: AnyMesh  # from `box` or `background`
    inclusions: list[Inclusion]  # with one for each particle of a table or a packing
    exact: Data | None
    element: str | None
    solver: str
    probes: Floats
    tolerance: float | None
    max_unknowns: float | None
    input_files: list[Path]  # the mesh files and the tables of particles that it refers to
    lines: dict[str, Floats]
    transient: Transient | None  # None for a steady problem
    packed: list[Inclusion]  # those of the inclusions that were placed at random
    keys: list[str]  # the top-level keys that the file gives

    @property
    def exact_inside(self) -> list[Data] | None:
        """The exact solution in each inclusion: its own `exact`, or else that of the file."""
        if self.exact is None:
            return None
        return [
            self.exact if inclusion.exact is None else inclusion.exact
            for inclusion in self.inclusions
        ]

    @property
    def cells_across(self) -> float:
        """The number of background cells along the axis that has the most."""
        if isinstance(self.background, Grid):
            return max(self.background.shape)
        extents = self.background.upper - self.background.lower
        return float(extents.max() / self.background.h)

    def meshes(self, scale: float = 1.0) -> tuple[AnyMesh, list[Mesh]]:
        """Return the background and immersed meshes, with cells `scale` times the file's size."""
        background: AnyMesh
        if isinstance(self.background, Grid):
            counts = [max(1, round(count / scale)) for count in self.background.shape]
            background = Grid(self.background.lower, self.background.upper, counts)
        else:
            background = rescaled(self.background, scale)
            scale = 2.0 ** -halvings_for(scale)  # what it came to, for the inclusions to match
        # These checks are cheap, so they come before the inclusions are meshed.
        require_arguments(self.problem, background)
        require_memory_for([background], scheme_for(self.element, background, []))
        immersed = [inclusion.mesh(self.background.h, scale) for inclusion in self.inclusions]
        return background, immersed

    @contextmanager
    def naming_inclusions(self) -> Iterator[None]:
        """Add to an `InclusionError` where the file gives the inclusions that it concerns.

        The library knows them by index alone, which is little help in a long file or a table.
        """
        try:
            yield
        except InclusionError as error:
            # In a periodic cell an index may be that of an image, and so lie beyond the list.
            if not error.inclusions or max(error.inclusions) >= len(self.inclusions):
                raise
            locations = "; ".join(
                f"{index} is at {self.inclusions[index].source.location}"
                for index in error.inclusions
            )
            raise InputError(f"{error} (inclusion {locations})") from error


def read_problem_file(
    path: PathLike,
    overrides: Sequence[Override] = (),
    *,
    steady: bool = True,
    periodic: bool = False,
) -> ProblemFile:
    """Read and check a problem file.

    With `steady`, a file that has `times` is refused. With `periodic`, the box is a periodic cell:
    a packing wraps round it, and the periodic images of a particle in a table count once.
    """
    with prefixing_errors(file_with_overrides(path, overrides)):
        content = read_yaml(path)
        if content is None:
            raise InputError("is empty: `fddlm init` writes a problem file to start from")
        root = without_anchor_keys(Entry(content))
        root = with_overrides(root, overrides)
        _require_known_version(root)
        if steady:
            _refuse_transient(root)
        return _problem_file(root, Path(path), periodic)


def file_with_overrides(path: PathLike, overrides: Sequence[Override]) -> str:
    """Return what messages call a problem file, as "p.yaml with beta=2"."""
    if not overrides:
        return str(path)
    return f"{path} with {', '.join(map(str, overrides))}"


def _require_known_version(root: Entry) -> None:
    """Refuse a newer format before its keys are checked, as those would be called unknown."""
    if not isinstance(root.content, dict) or "version" not in root.content:
        return
    version = Entry(root.content["version"], "version").number()
    if version != VERSION:
        raise InputError(
            f"version: this release reads version {VERSION}, not {version:g}: upgrade fddlm"
        )


def _refuse_transient(root: Entry) -> None:
    entries = top_entries(root)
    if "times" in entries:
        raise entries["times"].error(
            "this makes a transient, which only `fddlm solve` runs. To check one, compare "
            "meshes there, as with --set box.cells=16,32,64"
        )


def _problem_file(root: Entry, path: Path, periodic: bool) -> ProblemFile:
    time = "t" if "times" in top_entries(root) else ""
    # The background may use definitions before the dimension is known. So these are read twice:
    # first with all three axes allowed, and then with those of the background.
    entries = _entries_with_definitions(root, coordinates="xyz" + time)
    background, background_files = _read_background(entries, path.parent)
    entries = _entries_with_definitions(root, coordinates="xyz"[: background.dim] + time)

    listed = _read_inclusions(entries.get("inclusions"), path.parent, background, periodic)
    inclusions = [inclusion for item in listed.by_item for inclusion in item]
    if "exact" not in entries and any(inclusion.exact is not None for inclusion in inclusions):
        raise InputError("an inclusion has `exact`: give `exact` for the outer material too")

    return ProblemFile(
        name=entries["name"].text() if "name" in entries else path.stem,
        problem=_read_problem(entries, inclusions, background),
        background=background,
        inclusions=inclusions,
        exact=entries["exact"].data() if "exact" in entries else None,
        element=_read_element(entries, inclusions, background),
        solver=entries["solver"].choice(SOLVERS) if "solver" in entries else "auto",
        probes=read_probes(entries.get("probes"), background),
        tolerance=_read_positive(entries.get("tolerance")),
        max_unknowns=_read_positive(entries.get("max_unknowns")),
        input_files=background_files + listed.files,
        lines=read_lines(entries.get("lines"), background),
        transient=read_transient(entries, listed.by_item),
        packed=listed.packed,
        keys=list(entries),
    )


def _read_positive(entry: Entry | None) -> float | None:
    return None if entry is None else entry.number(positive=True)


def _entries_with_definitions(root: Entry, coordinates: str) -> dict[str, Entry]:
    """Return the top-level entries, whose formulas may use `coordinates` and the definitions."""
    root = replace(root, coordinates=coordinates)
    entries = top_entries(root)
    if "definitions" not in entries:
        return entries
    definitions = _read_definitions(entries["definitions"])
    return top_entries(replace(root, definitions=definitions))


def _read_definitions(section: Entry) -> dict[str, Formula]:
    """Read the named formulas, each of which may use those above it."""
    definitions: dict[str, Formula] = {}
    for name, entry in section.mapping().items():
        is_plain_word = name.isidentifier() and name.isascii()
        if not is_plain_word or name in RESERVED_NAMES or keyword.iskeyword(name):
            raise entry.error("this name is taken or is not a plain word: choose another")
        if name == "t" and "t" in section.coordinates:
            raise entry.error("t is the time in a file with `times`: rename this definition")
        if len(definitions) == _MOST_DEFINITIONS:
            raise section.error(f"the limit is {_MOST_DEFINITIONS} definitions")
        definitions[name] = replace(entry, definitions=definitions).formula()
    return definitions


def _read_background(entries: Mapping[str, Entry], folder: Path) -> tuple[AnyMesh, list[Path]]:
    """Return the background mesh, and the files that it was read from."""
    if ("box" in entries) == ("background" in entries):
        raise InputError("give either the key 'box', or 'background' for a domain of another shape")
    if "box" in entries:
        return _read_box(entries["box"]), []
    source = read_background_source(entries["background"], folder)
    return source.mesh(default_h=np.nan), source.files  # a background's shape has its own h


def _read_box(entry: Entry) -> Grid:
    names = ("lower", "upper", "cells")
    keys = entry.mapping(names, required=names)
    arguments = {name: value.numbers() for name, value in keys.items()}
    with prefixing_errors(entry.location):
        return Grid(**arguments)


class _InclusionList(NamedTuple):
    """What the key `inclusions` gives."""

    by_item: list[list[Inclusion]]  # a table or a packing is one item, with many inclusions
    packed: list[Inclusion]
    files: list[Path]


def _read_inclusions(
    entry: Entry | None, folder: Path, background: AnyMesh, periodic: bool
) -> _InclusionList:
    listed = _InclusionList(by_item=[], packed=[], files=[])
    items = [] if entry is None else entry.items()
    for item in items:
        keys = item.mapping()
        if "packing" in keys:
            inclusions = read_packing(item, background, periodic)
            listed.packed.extend(inclusions)
        elif "table" in keys:
            table_path, inclusions = read_table_entry(item, folder, background, periodic)
            listed.files.append(table_path)
        else:
            inclusion = read_inclusion(item, folder)
            inclusions = [inclusion]
            listed.files.extend(inclusion.source.files)
        listed.by_item.append(inclusions)
    return listed


def _read_problem(
    entries: Mapping[str, Entry], inclusions: list[Inclusion], background: AnyMesh
) -> Problem:
    arguments: dict[str, Any] = {"beta": read_coefficient(entries["beta"])}
    if "f" in entries:
        arguments["f"] = entries["f"].data()
    if "capacity" in entries:
        arguments["capacity"] = entries["capacity"].data(positive=True)
    for name in INCLUSION_DATA:
        arguments[name] = [getattr(inclusion, name) for inclusion in inclusions]
    return Problem(**arguments, **read_boundary(entries, background))


def _read_element(
    entries: Mapping[str, Entry], inclusions: list[Inclusion], background: AnyMesh
) -> str | None:
    """Return the element's name, or None to leave the choice to the library."""
    if "element" in entries:
        return entries["element"].choice(SCHEMES)
    # Particles have few cells each, and lose several percent of their volume to straight facets.
    if any(isinstance(inclusion.source, Particle) for inclusion in inclusions):
        return nitsche_scheme(background.cell_type.is_simplex, 2).name
    return None

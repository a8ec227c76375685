"""A user's problem file, taken through the study's elements and levels."""

import dataclasses
import functools
import hashlib
import re
import warnings
from collections.abc import Mapping, Sequence
from pathlib import Path

from fddlm.analysis.convergence import EXACT, FINER
from fddlm.analysis.exact import errors
from fddlm.analysis.finer import distance
from fddlm.base.atomic import PathLike
from fddlm.base.exceptions import InputError, MeshNotice, SolverError
from fddlm.mesh.mesh import Mesh
from fddlm.methods.solve import solve
from fddlm.problem_file.entries import about
from fddlm.problem_file.inclusions import halvings_for
from fddlm.problem_file.reading import ProblemFile, read_problem_file
from fddlm.results.loading import load
from fddlm.results.saving import save
from fddlm.results.solution import Solution
from fddlm.study.examples import EXAMPLES
from fddlm.study.records import Record, fingerprint, kept_or_computed, write_records
from fddlm.study.solves import attempt


@dataclasses.dataclass(frozen=True)
class Listed:
    """A problem file of the config. Paths use its `slug`, never its name."""

    slug: str
    name: str
    files: list[str]  # the problem file, then the meshes that it reads
    has_exact: bool
    grids: list[int]  # cells along the longest axis, for each level
    dim: int
    nodes_per_cell: float  # of both meshes with Q2, for each cell of the background

    @property
    def shown_cells(self) -> int:
        """Those of the solution that is drawn, and that stands in for a missing exact one."""
        return min(self.grids[-1], 64) if self.has_exact else 2 * self.grids[-1]

    def nodes(self, cells: int) -> float:
        return cells**self.dim * self.nodes_per_cell


def listed_problems(paths: Sequence[str], grids: Mapping[int, list[int]]) -> dict[str, Listed]:
    """By slug, with the study's `grids` by dimension. Every file is read, so that a fault in one
    stops the run before any job."""
    found: dict[str, Listed] = {}
    for path in paths:
        stated = read_problem_file(path)
        if stated.name in EXAMPLES or stated.name in (other.name for other in found.values()):
            raise InputError(f"{path}: the name {stated.name!r} is taken: give it another `name`")
        plain = re.sub(r"[^A-Za-z0-9]+", "_", Path(path).stem).strip("_")[:40] or "problem"
        slug = f"{plain}_{hashlib.sha256(path.encode()).hexdigest()[:6]}"
        h, dim = stated.background.h, stated.background.dim
        finest = min(float(part.source.arguments.get("h", h)) for part in stated.inclusions)
        files, levels = [path, *map(str, stated.mesh_files)], grids[dim]
        if isinstance(stated.background, Mesh):  # it can only be halved
            count = max(2, 1 + halvings_for(stated.cells_across / levels[-1]))
            levels = [round(stated.cells_across * 2**level) for level in range(count)]
        density = 2**dim * (1 + (h / finest) ** dim / 2)
        found[slug] = Listed(
            slug, stated.name, files, stated.exact is not None, levels, dim, density
        )
    return found


def _solve_at(stated: ProblemFile, cells: int, element: str) -> Solution:
    """With `cells` along the box's longest axis, and all sizes in the file's proportions."""
    with warnings.catch_warnings(action="once", category=MeshNotice):
        meshes = stated.meshes(stated.cells_across / cells)
        return solve(stated.problem, *meshes, element)


def write_finest(path: str, cells: int, output: PathLike) -> None:
    """The solution that is drawn and, without an exact one, stands in for the truth."""
    with about(path):
        solution, outcome = attempt(lambda: _solve_at(read_problem_file(path), cells, "Q2-Q2-P0"))
    if solution is None:
        raise SolverError(f"{path}: {outcome['message']}")
    print(outcome)
    save(solution, output, with_estimate=False)


def write_problem_errors(
    files: Sequence[str],
    element: str,
    grids: Sequence[int],
    finer_path: PathLike | None,
    code: str,
    path: PathLike,
) -> None:
    stated = read_problem_file(files[0])
    finer = load(finer_path) if finer_path else None
    basis = fingerprint(*map(Path, files), element, finer and finer.unknowns, code)
    records = []
    for cells in grids:
        note, key = Path(path).with_suffix("") / f"grid{cells}.json", fingerprint(basis, cells)
        with about(files[0]):
            measure = functools.partial(_measured, stated, element, cells, finer)
            record = kept_or_computed(note, key, measure)
        print(record)
        records.append(record)
    ratio = float(f"{records[-1].get('h2', records[-1]['h']) / records[-1]['h']:.2g}")
    labels = {"example": stated.name, "element": element, "case": 0, "ratio": ratio}
    write_records(path, [labels | record for record in records])


def _measured(stated: ProblemFile, element: str, cells: int, finer: Solution | None) -> Record:
    solution, record = attempt(functools.partial(_solve_at, stated, cells, element))
    record |= {"grid": cells, "h": stated.background.h * stated.cells_across / cells}
    record["reference"] = EXACT if finer is None else FINER
    if solution is None:
        return record
    if finer is not None:
        measured = distance(solution, finer)
    else:
        assert stated.exact is not None
        measured = errors(solution, stated.exact, stated.exact_inside)
    sizes = {"h": solution.u.space.mesh.h, "h2": solution.u2.space.mesh.h}
    return record | sizes | dataclasses.asdict(measured)

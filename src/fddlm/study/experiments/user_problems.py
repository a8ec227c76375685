"""The problem files that the config lists under `problems`, and the grids that each is solved on.

Start at `read_user_problems`.
"""

import dataclasses
import hashlib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from fddlm.base.exceptions import InputError
from fddlm.mesh.mesh import Mesh
from fddlm.problem.schemes import nitsche_scheme
from fddlm.problem_file.inclusions import halvings_for
from fddlm.problem_file.reading import ProblemFile, read_problem_file
from fddlm.study.experiments.examples import EXAMPLES

# The most cells along an axis for a solution that is only drawn. Chosen as enough for a picture.
_MOST_CELLS_TO_DRAW = 64
# The most characters that a slug takes from a file's name. The workflow allows it 60 in all.
_MOST_SLUG_CHARACTERS = 40


@dataclasses.dataclass(frozen=True)
class UserProblem:
    """This is what the workflow must know of a problem file before any job runs.

    The *reference* is one solve with a second-order Nitsche element. It is drawn in the report,
    and the errors are measured against it if the file gives no exact solution.
    """

    slug: str  # a name that is safe in a path, unlike `name`
    name: str  # as the file gives it
    path: str
    input_files: list[str]  # those that the problem file reads
    has_exact: bool
    grids: list[int]  # for each level, the cells along the longest axis
    dim: int
    nodes_per_cell: float  # the Q2 nodes of both meshes, for each cell of the background
    reference_element: str

    @property
    def files(self) -> list[str]:
        """Return all files that a job reads for this problem."""
        return [self.path, *self.input_files]

    @property
    def reference_grid(self) -> int:
        """Return the cells along the longest axis in the reference solve."""
        if self.has_exact:
            return min(self.grids[-1], _MOST_CELLS_TO_DRAW)
        return 2 * self.grids[-1]

    def nodes(self, cells: int) -> float:
        """Estimate the nodes of both meshes, for this many cells along the longest axis."""
        return cells**self.dim * self.nodes_per_cell


def read_user_problems(
    paths: Sequence[str], grids_by_dim: Mapping[int, list[int]]
) -> dict[str, UserProblem]:
    """Return the problems by slug. `grids_by_dim` has the study's grids in 2D and in 3D.

    Every file is read here, so that a fault in one stops the workflow before any job.
    """
    problems: dict[str, UserProblem] = {}
    taken_names = set(EXAMPLES)
    for path in paths:
        stated = read_problem_file(path)
        if stated.name in taken_names:
            raise InputError(f"{path}: the name {stated.name!r} is taken: give it another `name`")
        taken_names.add(stated.name)
        background = stated.background
        slug = _slug(path)
        problems[slug] = UserProblem(
            slug=slug,
            name=stated.name,
            path=path,
            input_files=[str(file) for file in stated.input_files],
            has_exact=stated.exact is not None,
            grids=_grids(stated, grids_by_dim[background.dim]),
            dim=background.dim,
            nodes_per_cell=_nodes_per_cell(stated),
            reference_element=nitsche_scheme(background.cell_type.is_simplex, 2).name,
        )
    return problems


def _slug(path: str) -> str:
    """Return the letters and digits of a file's name, and a hash that tells equal names apart."""
    stem = re.sub(r"[^A-Za-z0-9]+", "_", Path(path).stem).strip("_")
    stem = stem[:_MOST_SLUG_CHARACTERS] or "problem"
    digest = hashlib.sha256(path.encode()).hexdigest()
    return f"{stem}_{digest[:6]}"


def _grids(stated: ProblemFile, study_grids: list[int]) -> list[int]:
    """Return the cells along the longest axis for each level.

    A box takes the study's grids. A background mesh from a file can only be refined, so it is
    halved until it is about as fine as the study's finest grid, and at least once.
    """
    if not isinstance(stated.background, Mesh):
        return study_grids
    halvings = max(1, halvings_for(stated.cells_across / study_grids[-1]))
    return [round(stated.cells_across * 2**level) for level in range(halvings + 1)]


def _nodes_per_cell(stated: ProblemFile) -> float:
    """Estimate the Q2 nodes for each background cell, as if the finest inclusion filled half the
    domain."""
    h = stated.background.h
    dim = stated.background.dim
    finest_h2 = min(float(part.source.arguments.get("h", h)) for part in stated.inclusions)
    immersed_cells = (h / finest_h2) ** dim / 2
    return float(2**dim * (1 + immersed_cells))

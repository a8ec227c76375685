"""The problem files that the config lists, and the levels that each is solved on."""

import dataclasses
import hashlib
import re
from collections.abc import Mapping, Sequence
from pathlib import Path

from fddlm.base.exceptions import InputError
from fddlm.mesh.mesh import Mesh
from fddlm.problem.schemes import nitsche_scheme
from fddlm.problem_file.inclusions import halvings_for
from fddlm.problem_file.reading import read_problem_file
from fddlm.study.examples import EXAMPLES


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
    best_element: str  # for the solution that is drawn, and stands in for a missing exact one

    @property
    def shown_cells(self) -> int:
        """Those of the solution with `best_element`."""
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
        simplex = stated.background.cell_type.is_simplex
        found[slug] = Listed(
            slug=slug,
            name=stated.name,
            files=files,
            has_exact=stated.exact is not None,
            grids=levels,
            dim=dim,
            nodes_per_cell=density,
            best_element=nitsche_scheme(simplex, 2).name,
        )
    return found

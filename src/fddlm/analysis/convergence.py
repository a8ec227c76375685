"""A convergence table for a user's problem."""

import csv
import dataclasses
import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from fddlm.analysis.exact import errors, exact_inside
from fddlm.analysis.finer import distance
from fddlm.analysis.norms import NORMS
from fddlm.analysis.rates import fitted_rate, step_rates
from fddlm.base.atomic import PathLike, write_text
from fddlm.base.exceptions import InputError
from fddlm.base.progress import log
from fddlm.fem.data import Data
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.mesh.refine import refined
from fddlm.methods.background import Background
from fddlm.methods.solve import solve
from fddlm.problem.placement import as_meshes
from fddlm.problem.room import require_room
from fddlm.problem.schemes import scheme_for
from fddlm.problem.statement import Problem

EXACT, FINER = "exact", "finer solve"


@dataclass(frozen=True)
class Convergence:
    """`rows` has one dict for each level: h, h2, unknowns, the errors and their rates from the
    level before. `reference` is "exact" or "finer solve". Print it for a table."""

    rows: list[dict[str, float]]
    reference: str

    @property
    def rates(self) -> dict[str, float]:
        """The rate of each error, fitted to all levels."""
        h = [row["h"] for row in self.rows]
        return {name: fitted_rate(h, [row[name] for row in self.rows]) for name in NORMS}

    def __str__(self) -> str:
        def rate(value: float) -> str:
            return f"{value:6.2f}" if np.isfinite(value) else "     -"

        lines = [f"{'h':>10}{'unknowns':>10}" + "".join(f"{name:>11}  rate" for name in NORMS)]
        for row in self.rows:
            cells = (f"{row[name]:11.3e}{rate(row[name + '_rate'])}" for name in NORMS)
            lines.append(f"{row['h']:10.4g}{row['unknowns']:10.0f}" + "".join(cells))
        lines.append(f"{'fitted':>20}" + "".join(" " * 11 + rate(r) for r in self.rates.values()))
        if self.reference == FINER:
            lines.append(
                "These are distances from a finer solve, not true errors: the last rows are too "
                "small, and their rates too high."
            )
        return "\n".join(lines)

    def write_csv(self, path: PathLike) -> None:
        text = io.StringIO()
        writer = csv.DictWriter(text, [*self.rows[0], "reference"], lineterminator="\n")
        writer.writeheader()
        writer.writerows({**row, "reference": self.reference} for row in self.rows)
        write_text(path, text.getvalue())


def _halved(mesh: AnyMesh) -> AnyMesh:
    if isinstance(mesh, Grid):
        return Grid(mesh.lower, mesh.upper, [2 * n for n in mesh.shape])
    return refined(mesh)


def converge(
    problem: Problem,
    background: AnyMesh,
    immersed: Mesh | Sequence[Mesh],
    u: Data | None = None,
    u2: Data | Sequence[Data] | None = None,
    levels: int = 4,
    element: str | None = None,
    solver: str = "auto",
) -> Convergence:
    """Solve on the given meshes and on `levels` - 1 halvings of both, and measure the errors.

    `u` and `u2` are the exact solution, as for `errors`. Without them, one more level is solved
    and stands in for it.
    """
    if (
        isinstance(levels, bool)
        or not isinstance(levels, int | np.integer)
        or not 2 <= levels <= 20
    ):
        raise InputError(f"levels must be a whole number from 2 to 20, not {levels!r}")
    if u is None and u2 is not None:
        raise InputError("the exact u2 needs the exact u beside it")
    meshes = list(as_meshes(immersed))
    scheme = scheme_for(element, background, meshes)
    Background(problem, background, scheme)  # its checks, before the first solve
    if u is not None:
        exact_inside(u, u2, len(meshes))
    count = int(levels) + (u is None)
    require_room([background, *meshes], scheme, count - 1)
    solutions = []
    for level in range(count):
        if level:
            background, meshes = _halved(background), [refined(mesh) for mesh in meshes]
        log.info("level %d of %d", level + 1, count)
        solutions.append(solve(problem, background, meshes, scheme.name, solver))
    rows: list[dict[str, float]] = []
    for solution in solutions[:levels]:
        log.info("errors on level %d", len(rows) + 1)
        measured = distance(solution, solutions[-1]) if u is None else errors(solution, u, u2)
        sizes = {"h": solution.u.space.mesh.h, "h2": solution.u2.space.mesh.h}
        rows.append({**sizes, "unknowns": solution.unknowns, **dataclasses.asdict(measured)})
    for name in NORMS:
        steps = step_rates([row["h"] for row in rows], [row[name] for row in rows])
        for row, step in zip(rows, steps.tolist(), strict=True):
            row[f"{name}_rate"] = step
    return Convergence(rows, FINER if u is None else EXACT)

"""A convergence table for a user's problem."""

import csv
import dataclasses
import functools
import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fddlm.analysis.errors.exact import errors, exact_inside
from fddlm.analysis.errors.finer import distance
from fddlm.analysis.errors.norms import NORMS
from fddlm.analysis.quantities import quantities, remaining_errors, with_error_bars
from fddlm.analysis.rates import fitted_rate, step_rates
from fddlm.base.atomic import PathLike, write_text
from fddlm.base.exceptions import InputError
from fddlm.base.progress import log
from fddlm.fem.data import Data
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.mesh.refinement.refine import refined
from fddlm.methods.choice import chosen_scheme
from fddlm.methods.solution_warnings import with_warnings_issued
from fddlm.methods.solve import Solver, solve_quietly
from fddlm.problem.memory_estimate import require_room
from fddlm.problem.placement.inclusions import as_meshes, points_within
from fddlm.problem.schemes import nitsche_scheme
from fddlm.problem.statement import Problem
from fddlm.results.solution import Solution

EXACT, FINER = "exact", "finer solve"


@dataclass(frozen=True)
class Convergence:
    """`rows` has one dict for each level: h, h2, unknowns, the errors and their rates from the
    level before. `reference` is "exact" or "finer solve". Print it for a table.

    Against a finer solve the rows also have the `quantities`: `energy`, `flux_SIDE` and `probe_K`,
    each with an error bar, as in `energy_error`.
    """

    rows: list[dict[str, float]]
    reference: str
    quantities: tuple[str, ...] = ()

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
                "These are distances from a finer solve with a second-order Nitsche element, not "
                "true errors."
            )
        width = max(map(len, self.quantities), default=0)
        if self.quantities:
            lines += ["", f"{'h':<{width}}" + "".join(f"{row['h']:26.4g}" for row in self.rows)]
        for name in self.quantities:
            bars = (f"{row[name]:15.8g} +- {row[name + '_error']:7.1e}" for row in self.rows)
            lines.append(f"{name:<{width}}" + "".join(bars))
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
    probes: ArrayLike = (),
) -> Convergence:
    """Solve on the given meshes and on `levels` - 1 halvings of both, and measure the errors.

    Parameters
    ----------
    problem, background, immersed, element, solver
        As for `solve`.
    u, u2
        The exact solution, as for `errors`. Without it a second-order Nitsche solve stands in, and
        the energy, the fluxes and the probes are listed with error bars.
    levels
        How many pairs of meshes.
    probes
        Points at which to follow u.

    Examples
    --------
    >>> from fddlm import Grid, Problem, shapes
    >>> grid, plate = Grid((0, 0), (1, 1), 4), shapes.rectangle((0.3, 0.3), (0.7, 0.7), h=0.2)
    >>> table = converge(Problem(1, 0.1, f=1), grid, plate, levels=2, probes=[(0.5, 0.5)])
    >>> table.rows[-1]["probe_0_error"] < 0.01
    True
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
    Solver(problem, background, element, solver)  # its checks, before the first solve
    scheme = chosen_scheme(element, problem, background, meshes)
    points = points_within(background, probes, "probes")
    if u is not None:
        exact_inside(u, u2, len(meshes))
    best = nitsche_scheme(scheme.simplex, 2)
    count = int(levels) + (u is None and scheme == best)
    require_room([background, *meshes], scheme if u is not None else best, count - 1)
    ladder = [(background, meshes)]
    while len(ladder) < count:
        ladder.append((_halved(ladder[-1][0]), [refined(mesh) for mesh in ladder[-1][1]]))

    @functools.cache
    def solved(level: int, name: str) -> Solution:
        log.info("level %d of %d, %s", level + 1, count, name)
        chosen = solver if name == scheme.name else "auto"
        return with_warnings_issued(
            solve_quietly(problem, *ladder[level], name, chosen), level == levels - 1
        )

    rows: list[dict[str, float]] = []
    for solution in [solved(level, scheme.name) for level in range(levels)]:
        log.info("errors on level %d", len(rows) + 1)
        measured = (
            distance(solution, solved(count - 1, best.name))
            if u is None
            else errors(solution, u, u2)
        )
        sizes = {"h": solution.u.space.mesh.h, "h2": solution.u2.space.mesh.h}
        rows.append({**sizes, "unknowns": solution.unknowns, **dataclasses.asdict(measured)})
    for name in NORMS:
        steps = step_rates([row["h"] for row in rows], [row[name] for row in rows])
        for row, step in zip(rows, steps.tolist(), strict=True):
            row[f"{name}_rate"] = step
    if u is not None:
        return Convergence(rows, EXACT)
    before, reference = (solved(level, best.name) for level in (count - 2, count - 1))
    last, remaining = quantities(reference, points), remaining_errors(before, reference, points)
    for level, row in enumerate(rows):
        row |= with_error_bars(quantities(solved(level, scheme.name), points), last, remaining)
    return Convergence(rows, FINER, tuple(last))

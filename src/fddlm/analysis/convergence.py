"""`converge`, a convergence study of a user's problem under uniform refinement.

Level 0 has the meshes as given, and each further level halves the cells of all of them. The errors
of each level are measured against the exact solution, if there is one. Otherwise the *reference* is
a solve with the second-order Nitsche element: on the finest level, or one level beyond it if the
study itself uses that element. `quantities.py` then adds error bars, and `rates.py` fits the rates.
"""

import csv
import dataclasses
import io
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike

from fddlm.analysis.errors.exact import errors, exact_inside
from fddlm.analysis.errors.finer import distance
from fddlm.analysis.errors.norms import NORMS
from fddlm.analysis.quantities import quantities, reference_errors, with_error_bars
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
from fddlm.problem.memory_estimate import require_memory_for
from fddlm.problem.placement.inclusions import as_meshes, points_within
from fddlm.problem.schemes import Scheme, nitsche_scheme
from fddlm.problem.statement import Problem
from fddlm.results.solution import Solution

# The values of `Convergence.reference`.
EXACT = "exact"
FINER = "finer solve"


@dataclass(frozen=True)
class Convergence:
    """The result of `converge`. Print it for a table.

    Attributes
    ----------
    rows
        One dict for each level. It has the sizes `h` and `h2` of the background's and the immersed
        cells, the `unknowns`, each error, and as `NAME_rate` its rate from the level before.
    reference
        What the errors are measured against: "exact" or "finer solve".
    quantities
        Against a finer solve, the further keys of the rows: `energy`, `flux_SIDE` and `probe_K`.
        Each has an error bar, as `NAME_error`.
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
        lines = self._error_table()
        if self.reference == FINER:
            lines.append(
                "These are distances from a finer solve with a second-order Nitsche element, not "
                "true errors."
            )
        if self.quantities:
            lines += ["", *self._quantity_table()]
        return "\n".join(lines)

    def write_csv(self, path: PathLike) -> None:
        """Write the rows to a CSV file, with the `reference` as a last column."""
        text = io.StringIO()
        writer = csv.DictWriter(text, [*self.rows[0], "reference"], lineterminator="\n")
        writer.writeheader()
        writer.writerows({**row, "reference": self.reference} for row in self.rows)
        write_text(path, text.getvalue())

    def _error_table(self) -> list[str]:
        """Format the errors and their rates, with a line for each level."""
        headings = "".join(f"{name:>11}  rate" for name in NORMS)
        lines = [f"{'h':>10}{'unknowns':>10}{headings}"]
        for row in self.rows:
            entries = (f"{row[name]:11.3e}{_format_rate(row[name + '_rate'])}" for name in NORMS)
            lines.append(f"{row['h']:10.4g}{row['unknowns']:10.0f}" + "".join(entries))
        fitted = "".join(" " * 11 + _format_rate(rate) for rate in self.rates.values())
        lines.append(f"{'fitted':>20}{fitted}")
        return lines

    def _quantity_table(self) -> list[str]:
        """Format the quantities and their error bars, with a column for each level."""
        width = max(map(len, self.quantities))
        lines = [f"{'h':<{width}}" + "".join(f"{row['h']:26.4g}" for row in self.rows)]
        for name in self.quantities:
            entries = (f"{row[name]:15.8g} +- {row[name + '_error']:7.1e}" for row in self.rows)
            lines.append(f"{name:<{width}}" + "".join(entries))
        return lines


def _format_rate(rate: float) -> str:
    return f"{rate:6.2f}" if np.isfinite(rate) else "     -"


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
        The number of pairs of meshes, from 2 to 20.
    probes
        Points at which u is listed, if there is no exact solution.

    Examples
    --------
    >>> from fddlm import Grid, Problem, shapes
    >>> grid, plate = Grid((0, 0), (1, 1), 4), shapes.rectangle((0.3, 0.3), (0.7, 0.7), h=0.2)
    >>> table = converge(Problem(1, 0.1, f=1), grid, plate, levels=2, probes=[(0.5, 0.5)])
    >>> table.rows[-1]["probe_0_error"] < 0.01
    True
    """
    levels = _checked_levels(levels)
    if u is None and u2 is not None:
        raise InputError("the exact u2 needs the exact u beside it")
    meshes = list(as_meshes(immersed))
    Solver(problem, background, element, solver)  # checks the arguments before the first solve
    scheme = chosen_scheme(element, problem, background, meshes)
    probe_points = points_within(background, probes, "probes")
    if u is not None:
        exact_inside(u, u2, len(meshes))  # checks them too

    reference_scheme = nitsche_scheme(scheme.simplex, 2)
    needs_extra_level = u is None and scheme == reference_scheme
    finest = levels if needs_extra_level else levels - 1
    require_memory_for([background, *meshes], reference_scheme if u is None else scheme, finest)
    mesh_levels = _uniform_refinements(background, meshes, finest)
    hierarchy = _Hierarchy(problem, mesh_levels, scheme, solver, last_reported=levels - 1)

    solutions = [hierarchy.solve(level, scheme) for level in range(levels)]
    reference = hierarchy.solve(finest, reference_scheme) if u is None else None
    rows = _error_rows(solutions, reference, u, u2)
    if reference is None:
        return Convergence(rows, EXACT)

    previous = hierarchy.solve(finest - 1, reference_scheme)
    reference_values = quantities(reference, probe_points)
    bounds = reference_errors(previous, reference, probe_points)
    for row, solution in zip(rows, solutions, strict=True):
        row |= with_error_bars(quantities(solution, probe_points), reference_values, bounds)
    return Convergence(rows, FINER, tuple(reference_values))


def _checked_levels(levels: int) -> int:
    is_whole_number = isinstance(levels, int | np.integer) and not isinstance(levels, bool)
    if not is_whole_number or not 2 <= levels <= 20:
        raise InputError(f"levels must be a whole number from 2 to 20, not {levels!r}")
    return int(levels)


def _uniform_refinements(
    background: AnyMesh, meshes: list[Mesh], finest: int
) -> list[tuple[AnyMesh, list[Mesh]]]:
    """Return the background and the immersed meshes of each level from 0 to `finest`."""
    levels = [(background, meshes)]
    for _ in range(finest):
        if isinstance(background, Grid):
            shape = [2 * count for count in background.shape]
            background = Grid(background.lower, background.upper, shape)
        else:
            background = refined(background)
        meshes = [refined(mesh) for mesh in meshes]
        levels.append((background, meshes))
    return levels


class _Hierarchy:
    """A problem on the meshes of all levels, each of which is solved at most once with a scheme.

    `scheme` and `solver` are the user's. Only the level `last_reported` warns of coarse meshes.
    """

    def __init__(
        self,
        problem: Problem,
        mesh_levels: list[tuple[AnyMesh, list[Mesh]]],
        scheme: Scheme,
        solver: str,
        last_reported: int,
    ) -> None:
        self._problem = problem
        self._mesh_levels = mesh_levels
        self._scheme = scheme
        self._solver = solver
        self._last_reported = last_reported
        self._solutions: dict[tuple[int, str], Solution] = {}

    def solve(self, level: int, scheme: Scheme) -> Solution:
        """Return the solution on a level."""
        key = level, scheme.name
        if key not in self._solutions:
            log.info("level %d of %d, %s", level + 1, len(self._mesh_levels), scheme.name)
            background, meshes = self._mesh_levels[level]
            solver = self._solver if scheme == self._scheme else "auto"
            solution = solve_quietly(self._problem, background, meshes, scheme.name, solver)
            self._solutions[key] = with_warnings_issued(solution, level == self._last_reported)
        return self._solutions[key]


def _error_rows(
    solutions: Sequence[Solution],
    reference: Solution | None,
    u: Data | None,
    u2: Data | Sequence[Data] | None,
) -> list[dict[str, float]]:
    """Tabulate each level's errors and rates: against `reference`, or else the exact u and u2."""
    rows: list[dict[str, float]] = []
    for level, solution in enumerate(solutions):
        log.info("errors on level %d", level + 1)
        if reference is None:
            assert u is not None
            measured = errors(solution, u, u2)
        else:
            measured = distance(solution, reference)
        sizes = {"h": solution.u.space.mesh.h, "h2": solution.u2.space.mesh.h}
        rows.append({**sizes, "unknowns": solution.unknowns, **dataclasses.asdict(measured)})

    h = [row["h"] for row in rows]
    for name in NORMS:
        rates = step_rates(h, [row[name] for row in rows])
        for row, rate in zip(rows, rates.tolist(), strict=True):
            row[f"{name}_rate"] = rate
    return rows

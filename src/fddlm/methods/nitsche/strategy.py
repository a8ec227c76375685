"""The choice between the direct and the iterative solver."""

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import SolverError
from fddlm.base.progress import log
from fddlm.fem.coarsening import degree_prolongation, linear_part
from fddlm.fem.spaces import Constraints
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.solvers.definite import DefiniteCG, DefiniteDirect, DefiniteSystem
from fddlm.solvers.refinement import Refined, refine

# Unknowns, by dimension, at which the two take equally long on the benchmark's disk and ball.
_LEAST_ITERATIVE = {2: 20_000, 3: 8000}
_PATIENCE, _MOST_STEPS = 300, 5000  # steps, with and without a factor to fall back on
_ACCEPTED = 1e-5  # what rounding leaves with a gap of 1e-5 cells at a contrast of 1e6


def iteration(
    assembly: Assembly, system: DefiniteSystem, fixed: Constraints, limit: int
) -> DefiniteCG:
    cells, pieces, inner = assembly.cells, assembly.pieces, assembly.inner
    band, prolongations = np.zeros(assembly.size, dtype=bool), []
    band[pieces.dofs] = True
    if cells.space.element.degree == 2:
        outer = np.concatenate([cells.dofs[assembly.whole_cells], pieces.dofs])
        tables = (cells.space.element, outer), (inner.space.element, inner.dofs)
        prolongations.append(degree_prolongation(linear_part(tables, assembly.size), fixed))
    return DefiniteCG(system, prolongations, np.flatnonzero(band[fixed.free]), limit)


def solve_system(
    assembly: Assembly, system: DefiniteSystem, fixed: Constraints, rhs: Floats, solver: str
) -> Refined[Floats]:
    is_large = system.basis.shape[1] >= _LEAST_ITERATIVE[assembly.cut.mesh.dim]
    if solver == "iterative" or (solver == "auto" and is_large):
        try:
            limit = _PATIENCE if solver == "auto" else _MOST_STEPS
            return refine(
                system, iteration(assembly, system, fixed, limit), rhs, fixed.offset, _ACCEPTED
            )
        except SolverError as error:
            if solver == "iterative":
                raise SolverError(f"{error}: use solver='direct'") from error
            log.info("%s; factoring instead", error)
    try:
        return refine(system, DefiniteDirect(system), rhs, fixed.offset, _ACCEPTED)
    except SolverError as error:
        raise SolverError(f"{error}: lower the contrast, or change the mesh sizes") from error

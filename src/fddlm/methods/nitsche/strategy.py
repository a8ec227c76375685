"""The choice between the direct and the iterative solver."""

import numpy as np
from scipy.sparse import csr_array

from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import InputError, SolverError
from fddlm.base.progress import log
from fddlm.fem.coarsening import degree_prolongation, linear_part
from fddlm.fem.spaces import Constraints
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.connectivity import weakly_coupled_parts
from fddlm.solvers.definite import DefiniteCG, DefiniteDirect, DefiniteSystem, Deflated
from fddlm.solvers.iterative_refinement import Corrector, Refined, refine

# Unknowns, by dimension, up to which a factor is the quicker: for one right-hand side, where
# `python -m benchmarks --only choice` finds the two level; and for many, up to about 1.5 GB.
_MOST_FACTORED = {False: {2: 400_000, 3: 12_000}, True: {2: 1_000_000, 3: 100_000}}
_CROWDED = 0.1  # pieces to a whole cell. On the benchmark's fibres a factor is then the quicker
_PATIENCE, _MOST_STEPS = 300, 5000  # steps, with and without a factor to fall back on
_ACCEPTED = 1e-5  # what rounding leaves with a gap of 1e-5 cells at a contrast of 1e6
# About how many unknowns of pieces are factored together. In a dense 3D composite they fill the box
# and one factor of all would take most of the time.
_BAND = {2: np.inf, 3: 3000}


def _clusters(members: Integers, points: Floats, most: float) -> list[Integers]:
    if len(members) <= most:
        return [members]
    order = np.argsort(points[members, np.ptp(points[members], axis=0).argmax()], kind="stable")
    return [c for half in np.array_split(members[order], 2) for c in _clusters(half, points, most)]


class LinearSolver:
    """A matrix with its factor or its hierarchy, for any number of right-hand sides."""

    def __init__(
        self,
        assembly: Assembly,
        matrix: csr_array,
        row_sums: Floats,
        fixed: Constraints,
        solver: str,
        repeated: bool = False,
    ) -> None:
        layout, free = assembly.layout, np.flatnonzero(fixed.free)
        self._system = DefiniteSystem(
            matrix,
            row_sums,
            fixed.basis,
            layout.physical_dofs,
            lambda own: layout.node_points(free[own]),
            weakly_coupled_parts(assembly, fixed),
        )
        self._layout, self._fixed, self._solver = layout, fixed, solver
        self._corrector: Corrector | None = None
        self._has_stalled = False
        dim = layout.cut.mesh.dim
        is_crowded = dim == 2 and layout.cut.piece_count > _CROWDED * len(layout.whole)
        is_large = len(free) > _MOST_FACTORED[repeated or is_crowded][dim]
        self._iterates = solver == "iterative" or (solver == "auto" and is_large)

    def _iteration(self) -> DefiniteCG:
        layout, fixed, prolongations = self._layout, self._fixed, []
        if layout.V.element.degree == 2:
            outer = np.concatenate([layout.whole_dofs, layout.piece_dofs])
            tables = (
                (layout.V.element, outer),
                (layout.V2.element, layout.inner_dofs[layout.fitted_cells]),
            )
            prolongations.append(degree_prolongation(linear_part(tables, layout.size), fixed))
        most = _BAND[layout.cut.mesh.dim] / layout.V.element.degree**layout.cut.mesh.dim
        groups = _clusters(np.arange(layout.cut.piece_count), layout.cut.centroids, most)
        bands = [np.unique(fixed.basis[np.unique(layout.piece_dofs[g])].indices) for g in groups]
        limit = _PATIENCE if self._solver == "auto" else _MOST_STEPS
        return DefiniteCG(self._system, prolongations, bands, limit)

    def _plain_solver(self) -> Corrector:
        if not self._iterates:
            try:
                return DefiniteDirect(self._system)
            except InputError:  # the factor would not fit in memory
                if self._solver != "auto" or self._has_stalled:
                    raise
        self._iterates = True
        return self._iteration()

    def solve(self, rhs: Floats, start: Floats) -> Refined[Floats]:
        """`start` meets the constraints."""
        try:
            if self._corrector is None:
                plain = self._plain_solver()
                self._corrector = Deflated(self._system, plain) if self._system.floating else plain
            self._corrector.iterations = 0
            return refine(self._system, self._corrector, rhs, start, _ACCEPTED)
        except SolverError as error:
            if not self._iterates:
                raise SolverError(
                    f"{error}: lower the contrast, or change the mesh sizes"
                ) from error
            if self._solver == "iterative":
                raise SolverError(f"{error}: use solver='direct'") from error
            log.info("%s; factoring instead", error)
        self._iterates, self._has_stalled, self._corrector = False, True, None
        return self.solve(rhs, start)

"""`homogenize`, which computes the effective conductivity of a periodic composite.

The tensor comes from the cell problems of `methods/nitsche/periodic/cell_problems.py`, one for each
axis. Its diagonal entries are the energies of their solutions, so its error bar is that of the
energy, from `methods/diagnostics/energy_error.py`.

With a tolerance, `homogenize_within` solves again on finer meshes from `cell_refinement.py`, until
the bar is small enough or the budget of unknowns is used up. Warnings are given for the last result
alone.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fddlm.analysis.adaptivity import MAX_UNKNOWNS
from fddlm.analysis.composites.bounds import Bounds, hashin_shtrikman, wiener
from fddlm.analysis.composites.cell_refinement import CellMeshes, refine_locally, refine_uniformly
from fddlm.analysis.marking import MIN_GROWTH
from fddlm.base.arrays import Floats, real_number
from fddlm.base.exceptions import InputError, StabilityWarning, warn
from fddlm.base.progress import log
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh
from fddlm.methods.choice import nitsche_only
from fddlm.methods.diagnostics.data_checks import unresolved_data_warning
from fddlm.methods.diagnostics.energy_error import corners_of, energy_errors, estimator_of
from fddlm.methods.diagnostics.geometry_checks import (
    MIN_CONTACT_INFLUENCE,
    geometry_warning,
    weighted_contacts,
)
from fddlm.methods.diagnostics.solution_scales import range_of_u
from fddlm.methods.nitsche.periodic.cell_problems import CellProblems
from fddlm.methods.nitsche.periodic.composition import Composition
from fddlm.methods.solution_warnings import ResolutionWarning
from fddlm.problem.domain import require_arguments
from fddlm.problem.placement.inclusions import as_meshes
from fddlm.problem.statement import Problem

# The error that the linear solver leaves, relative to the tensor's largest entry.
_SOLVER_ERROR = 1e-10


class Homogenized:
    """The result of `homogenize`. The error bar and the bounds are computed on first use.

    Attributes
    ----------
    tensor
        The effective conductivity, with shape (dim, dim).
    solutions
        For each axis, the u whose mean gradient is the unit vector along it. Their `immersed`
        meshes are the periodic images of the inclusions.
    """

    def __init__(self, cell: CellProblems) -> None:
        self._cell = cell
        self.tensor: Floats = cell.tensor
        self.solutions = cell.solutions()
        # A solution drops its estimator when the user reads its estimate, so they are kept here.
        self._estimators = [item for item in map(estimator_of, self.solutions) if item]

    def __repr__(self) -> str:
        return f"<Homogenized: {self.tensor.tolist()}>"

    @cached_property
    def error(self) -> float:
        """An error bar that holds for every entry of the tensor."""
        # By the Cauchy-Schwarz inequality, the worst diagonal entry bounds the other entries too.
        worst = max(errors.sum() for errors in self._errors_by_axis)
        return float(worst + _SOLVER_ERROR * abs(self.tensor).max())

    @property
    def fractions(self) -> Floats:
        """The volume fraction of each inclusion's true shape, less the inclusions within it."""
        return self._composition.fractions

    @cached_property
    def wiener(self) -> Bounds:
        """The `lower` and the `upper` Wiener bound on the tensor's eigenvalues."""
        phases = self._composition.phases()
        return wiener(phases.fractions, phases.tensors, self._composition.has_resistance)

    @cached_property
    def hashin_shtrikman(self) -> Bounds | None:
        """The bounds for an isotropic composite; None with tensors or a contact resistance."""
        phases = self._composition.phases()
        dim = len(self.tensor)
        betas = phases.tensors[:, 0, 0]
        are_isotropic = (phases.tensors == betas[:, None, None] * np.eye(dim)).all()
        if self._composition.has_resistance or not are_isotropic:
            return None
        return hashin_shtrikman(phases.fractions, betas, dim)

    @cached_property
    def _composition(self) -> Composition:
        return Composition(self._cell)

    @cached_property
    def _errors_by_axis(self) -> list[Floats]:
        """For each axis, what each mesh cell adds to the error bar of its diagonal entry."""
        corners = corners_of(self._estimators[0])
        volume = self._cell.grid.measure
        return [
            energy_errors(estimator, corners).by_cell / volume for estimator in self._estimators
        ]


def homogenize(
    problem: Problem,
    grid: Grid,
    immersed: Mesh | Sequence[Mesh],
    element: str | None = None,
    tolerance: float | None = None,
    max_unknowns: float = MAX_UNKNOWNS,
) -> Homogenized:
    """Compute the effective conductivity tensor of the medium that repeats the grid's box.

    Parameters
    ----------
    problem
        Its `beta`, `beta2` and `resistance` count. Loads and boundary data do not.
    grid, immersed
        The periodic cell, and the inclusions. They may cross its sides and corners.
    element
        A Nitsche element; by default the second-order one.
    tolerance
        The meshes are refined until `error` is this small: locally in 2D, and uniformly in 3D.
    max_unknowns
        No refined meshes have more unknowns. If that leaves the tolerance unmet, it warns.

    Returns
    -------
    An object with `tensor`, `error`, `fractions`, `wiener`, `hashin_shtrikman` and `solutions`.

    Examples
    --------
    >>> from fddlm import Grid, Problem, shapes
    >>> layer = shapes.rectangle((0, 0.2), (1, 0.7), h=0.25)
    >>> homogenize(Problem(1, 3), Grid((0, 0), (1, 1), 4), layer).tensor.diagonal().round(6)
    array([2. , 1.5])
    """
    if tolerance is not None:
        tolerance = real_number(tolerance, "tolerance", positive=True)
    max_unknowns = real_number(max_unknowns, "max_unknowns", positive=True)
    return homogenize_within(problem, grid, immersed, element, tolerance, max_unknowns)


def homogenize_within(
    problem: Problem,
    grid: Grid,
    immersed: Mesh | Sequence[Mesh],
    element: str | None,
    tolerance: float | None,
    budget: float,
) -> Homogenized:
    """Do the work of `homogenize`, with a `budget` of unknowns and without checking the limits.

    A `tolerance` of None keeps the meshes, and one of 0 refines until the budget is used up.
    """
    if not isinstance(grid, Grid):
        raise InputError(f"a periodic cell must be a Grid, not a {type(grid).__name__}")
    require_arguments(problem, grid)
    meshes = as_meshes(immersed)
    if any(mesh.dim != grid.dim for mesh in meshes):
        raise InputError(
            f"the cell is {grid.dim}D and an inclusion is not: give both the same dimension"
        )
    scheme = nitsche_only(element, grid, meshes, 2, "a periodic cell")

    result = Homogenized(CellProblems(problem, grid, grid, meshes, scheme))
    while tolerance is not None:
        finer = _finer_meshes(result, tolerance, budget)
        if finer is None:
            break
        del result  # its matrix would double the peak of the memory
        result = Homogenized(
            CellProblems(problem, grid, finer.background, finer.inclusions, scheme)
        )

    _warn_about_the_cell(result)
    if tolerance and result.error > tolerance:
        _warn_about_the_tolerance(result, tolerance, budget)
    return result


def _finer_meshes(result: Homogenized, tolerance: float, budget: float) -> CellMeshes | None:
    """Return the next meshes, or None if the result will do or nothing more can be done."""
    cell = result._cell
    log.info("%d unknowns, error %.3g", result.solutions[0].unknowns, result.error)
    if result.error <= 10 * _SOLVER_ERROR * abs(result.tensor).max():  # it is exact
        return None
    meets_tolerance = result.error <= tolerance
    if cell.grid.dim == 3:
        return None if meets_tolerance else refine_uniformly(cell, tolerance / result.error, budget)
    # The error bar cannot be believed until the contacts are resolved.
    contact_points = _unresolved_contact_points(result)
    if meets_tolerance and len(contact_points) == 0:
        return None
    errors = _errors_to_reduce(result, tolerance)
    return refine_locally(cell, errors, contact_points, tolerance, budget)


def _unresolved_contact_points(result: Homogenized) -> Floats:
    """Return the points (n, 2) of a plane cell's unresolved contacts, if together they matter."""
    outer = result._cell.assembly.outer
    contacts = list(weighted_contacts(outer, result.solutions, is_periodic=True))
    if sum(item.influence for item in contacts) <= MIN_CONTACT_INFLUENCE:
        return np.empty((0, 2))
    return np.array([item.contact.gap.point for item in contacts])


def _errors_to_reduce(result: Homogenized, tolerance: float) -> Floats:
    """Combine the axes' errors by mesh cell into one array that adds up to the error bar.

    Each axis counts whose error is above the tolerance, and the worst always does.
    """
    by_axis = result._errors_by_axis
    threshold = min(tolerance, max(errors.sum() for errors in by_axis))
    combined = np.sum([errors for errors in by_axis if errors.sum() >= threshold], axis=0)
    return combined * (result.error / combined.sum())


def _warn_about_the_cell(result: Homogenized) -> None:
    """Warn of data and geometry that are not resolved, and of a resistance that does not act."""
    cell = result._cell
    outer = cell.assembly.outer
    u_ranges = [range_of_u(solution) for solution in result.solutions]
    texts = (
        unresolved_data_warning(outer, cell.layout.immersed_domain.inclusions),
        geometry_warning(outer, result.solutions, u_ranges, cell.originals.tolist()),
    )
    for text in texts:
        if text:
            warn(text, ResolutionWarning)
    index = cell.inclusion_with_ignored_resistance()
    if index is not None:
        warn(
            f"inclusion {index} meets its own periodic image, and they count as one layer, with no "
            "resistance between them: for separate grains, cut it in two",
            UserWarning,
        )


def _warn_about_the_tolerance(result: Homogenized, tolerance: float, budget: float) -> None:
    """Warn that the tolerance is not met, and say which limit ended the refinement."""
    # If the budget had room for a few more steps, it was the size of the cells.
    had_room = MIN_GROWTH**3 * result.solutions[0].unknowns < budget
    if had_room and result._cell.grid.dim == 2:
        cause = "the cells that hold it are too small to halve: loosen the tolerance"
    else:
        cause = f"the budget of {budget:,.0f} unknowns is used up: raise max_unknowns"
    warn(
        f"the error {result.error:.3g} is above the tolerance {tolerance:g}, and {cause}",
        StabilityWarning,
    )

"""The effective conductivity of a periodic composite."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fddlm.analysis.adaptivity import MAX_UNKNOWNS
from fddlm.analysis.composites.bounds import Bounds, hashin_shtrikman, wiener
from fddlm.analysis.composites.cell_refinement import Meshes, locally_refined, uniformly_refined
from fddlm.analysis.marking import LEAST_GROWTH
from fddlm.base.arrays import Floats, real_number
from fddlm.base.exceptions import InputError, StabilityWarning, warn
from fddlm.base.progress import log
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh
from fddlm.methods.choice import nitsche_only
from fddlm.methods.diagnostics.checks import LEAST_STAKE, geometry_warning, weighed_contacts
from fddlm.methods.diagnostics.data_checks import rough_data_warning
from fddlm.methods.diagnostics.energy_error import corners_of, energy_errors, estimator_of
from fddlm.methods.nitsche.periodic.cell_problems import CellProblems
from fddlm.methods.nitsche.periodic.composition import Composition
from fddlm.methods.solution_warnings import ResolutionWarning
from fddlm.problem.domain import require_arguments
from fddlm.problem.placement.inclusions import as_meshes
from fddlm.problem.statement import Problem

_ROUNDING = 1e-10  # of the tensor: what the solver leaves


class Homogenized:
    """What `homogenize` gives. The error and the bounds are computed on first use."""

    def __init__(self, cell: CellProblems) -> None:
        self._cell = cell
        self.tensor: Floats = cell.tensor
        # For each axis, u with a mean gradient of 1 along it. Their `immersed` are the images.
        self.solutions = cell.solutions()
        self._estimators = [own for own in map(estimator_of, self.solutions) if own]

    def __repr__(self) -> str:
        return f"<Homogenized: {self.tensor.tolist()}>"

    @cached_property
    def _composition(self) -> Composition:
        return Composition(self._cell)

    @cached_property
    def error(self) -> float:
        """An error bar for every entry of the tensor."""
        return float(max(map(np.sum, self._errors)) + _ROUNDING * abs(self.tensor).max())

    @cached_property
    def _errors(self) -> list[Floats]:
        """For each axis, the error of its diagonal entry by cell.

        It is the energy of the solution's error. So the worst axis bounds the other entries too.
        """
        corners = corners_of(self._estimators[0])
        volume = self._cell.grid.measure
        return [energy_errors(own, corners).by_cell / volume for own in self._estimators]

    @property
    def fractions(self) -> Floats:
        """The share of the cell that each true inclusion takes, less the inclusions within it."""
        return self._composition.fractions

    @cached_property
    def wiener(self) -> Bounds:
        """`lower` and `upper` bounds on the tensor's eigenvalues."""
        return wiener(*self._composition.materials(), self._composition.has_resistance)

    @cached_property
    def hashin_shtrikman(self) -> Bounds | None:
        """The bounds for an isotropic composite. None with tensors or a contact resistance."""
        shares, tensors = self._composition.materials()
        betas, dim = tensors[:, 0, 0], len(self.tensor)
        if (
            self._composition.has_resistance
            or (tensors != betas[:, None, None] * np.eye(dim)).any()
        ):
            return None
        return hashin_shtrikman(shares, betas, dim)


def homogenize(
    problem: Problem,
    grid: Grid,
    immersed: Mesh | Sequence[Mesh],
    element: str | None = None,
    tolerance: float | None = None,
    max_unknowns: float = MAX_UNKNOWNS,
) -> Homogenized:
    """The effective tensor of the medium that repeats the grid's box.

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
        No refined meshes have more. If that leaves the tolerance unmet, there is a warning.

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
    target = None if tolerance is None else real_number(tolerance, "tolerance", positive=True)
    budget = real_number(max_unknowns, "max_unknowns", positive=True)
    return homogenize_within(problem, grid, immersed, element, target, budget)


def homogenize_within(
    problem: Problem,
    grid: Grid,
    immersed: Mesh | Sequence[Mesh],
    element: str | None,
    tolerance: float | None,
    budget: float,
) -> Homogenized:
    """Do as `homogenize`. A `tolerance` of 0 refines until the `budget` of unknowns is used."""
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
    while tolerance is not None and (finer := _finer_meshes(result, tolerance, budget)):
        del result  # its matrix would double the peak of the memory
        result = Homogenized(CellProblems(problem, grid, *finer, scheme))
    _give_warnings(result, tolerance, budget)
    return result


def _finer_meshes(result: Homogenized, tolerance: float, budget: float) -> Meshes | None:
    """Give the next meshes, or None if the result will do or nothing more can be done."""
    cell = result._cell
    log.info("%d unknowns, error %.3g", result.solutions[0].unknowns, result.error)
    if result.error <= 10 * _ROUNDING * abs(result.tensor).max():
        return None
    if cell.grid.dim == 3:
        is_met = result.error <= tolerance
        return None if is_met else uniformly_refined(cell, tolerance / result.error, budget)
    # The error bar cannot be believed until the contacts are resolved.
    contacts = list(weighed_contacts(cell.assembly.outer, result.solutions, is_periodic=True))
    if sum(stake for stake, _ in contacts) <= LEAST_STAKE:
        contacts = []
    if result.error <= tolerance and not contacts:
        return None
    # Each axis counts whose error is too large, and at least the worst.
    least = min(tolerance, max(own.sum() for own in result._errors))
    errors = np.sum([own for own in result._errors if own.sum() >= least], axis=0)
    errors *= result.error / errors.sum()
    points = np.reshape([contact.gap.point for _, contact in contacts], (-1, 2))
    return locally_refined(cell, errors, points, tolerance, budget)


def _give_warnings(result: Homogenized, tolerance: float | None, budget: float) -> None:
    cell = result._cell
    outer = cell.assembly.outer
    about_data = rough_data_warning(outer, cell.layout.immersed_domain.inclusions)
    about_geometry = geometry_warning(outer, result.solutions, cell.originals.tolist())
    for text in filter(None, (about_data, about_geometry)):
        warn(text, ResolutionWarning)
    if (index := cell.joined_to_own_image()) is not None:
        warn(
            f"inclusion {index} meets its own periodic image, and they count as one layer, with no "
            "resistance between them: for separate grains, cut it in two",
            UserWarning,
        )
    if tolerance and result.error > tolerance:
        has_room = LEAST_GROWTH**3 * result.solutions[0].unknowns < budget and cell.grid.dim == 2
        limit = (
            "the cells that hold it are too small to halve: loosen the tolerance"
            if has_room
            else f"the budget of {budget:,.0f} unknowns is used up: raise max_unknowns"
        )
        warn(
            f"the error {result.error:.3g} is above the tolerance {tolerance:g}, and {limit}",
            StabilityWarning,
        )

"""The effective conductivity of a periodic composite."""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fddlm.analysis.bounds import Bounds, hashin_shtrikman, wiener
from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh
from fddlm.methods.choice import nitsche_only
from fddlm.methods.nitsche.composition import Composition
from fddlm.methods.nitsche.periodic import CellProblems
from fddlm.problem.domain import require_arguments
from fddlm.problem.placement import as_meshes
from fddlm.problem.statement import Problem
from fddlm.results.solution import Solution


class Homogenized:
    """What `homogenize` gives. All but the `tensor` is computed on first use."""

    def __init__(self, cell: CellProblems) -> None:
        self._cell = cell
        self.tensor: Floats = cell.tensor

    def __repr__(self) -> str:
        return f"<Homogenized: {self.tensor.tolist()}>"

    @cached_property
    def _composition(self) -> Composition:
        return Composition(self._cell)

    @cached_property
    def solutions(self) -> tuple[Solution, ...]:
        """For each axis, u with a mean gradient of 1 along it. Their `immersed` are the images."""
        return self._cell.solutions()

    @cached_property
    def error(self) -> float:
        """An estimate of the largest error of an entry."""
        return self._composition.tensor_error()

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
    problem: Problem, grid: Grid, immersed: Mesh | Sequence[Mesh], element: str | None = None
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
    if not isinstance(grid, Grid):
        raise InputError(f"a periodic cell must be a Grid, not a {type(grid).__name__}")
    require_arguments(problem, grid)
    meshes = as_meshes(immersed)
    if any(mesh.dim != grid.dim for mesh in meshes):
        raise InputError(
            f"the cell is {grid.dim}D and an inclusion is not: give both the same dimension"
        )
    return Homogenized(
        CellProblems(
            problem, grid, grid, meshes, nitsche_only(element, grid, meshes, 2, "a periodic cell")
        )
    )

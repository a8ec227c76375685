"""The periodic images of inclusions that reach into a cell, and their materials."""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import InputError
from fddlm.mesh.curved.true_bounds import true_bounds
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh
from fddlm.problem.statement import Problem, by_inclusion, is_list

# Of a grid cell. A facet that lay in a side of the box would have a material at each end of it, so
# then all inclusions are moved by this much, which changes nothing in a periodic medium.
_NUDGE = 1e-5


class Images(NamedTuple):
    meshes: list[Mesh]
    originals: Integers  # the inclusion that each is an image of
    offsets: Floats  # from the original to each


def periodic_images(grid: Grid, meshes: Sequence[Mesh]) -> Images:
    """Find every image of the inclusions that reaches into the grid's box."""
    periods = grid.upper - grid.lower
    step = _NUDGE * grid.spacing * np.sqrt([1, 2, 3][: grid.dim])
    nudge = step * any(_lies_in_a_side(grid, mesh, step / 2) for mesh in meshes)
    images, originals, offsets = [], [], []
    for index, mesh in enumerate(meshes):
        lower, upper = true_bounds(mesh)
        first = np.floor((lower + nudge - step / 4 - grid.lower) / periods).astype(int)
        stop = np.ceil((upper + nudge + step / 4 - grid.lower) / periods).astype(int)
        if np.prod(stop - first, dtype=float) > 4**grid.dim:
            raise InputError(f"inclusion {index} is many periods long: cut it down to one")
        turns = list(itertools.product(*map(range, first, stop)))
        for turn in turns:
            offset = nudge - periods * turn
            image = mesh.moved(offset) if offset.any() else mesh
            images.append(image.clipped() if len(turns) > 1 else image)
            originals.append(index)
            offsets.append(offset)
    return Images(images, np.array(originals, dtype=int), np.reshape(offsets, (-1, grid.dim)))


def _lies_in_a_side(grid: Grid, mesh: Mesh, slack: Floats) -> bool:
    periods = grid.upper - grid.lower
    places = (mesh.points[mesh.boundary_vertices] - grid.lower + periods / 2) % periods
    return bool((abs(places - periods / 2) <= slack).all(axis=1).any())


def materials_by_image(problem: Problem, images: Images) -> Problem:
    """State the problem of the materials alone, with an entry for each image.

    A function is asked where its inclusion was given, so that all images are alike.
    """
    # Images that share a function and an offset share the result, which is then called once.
    moved: dict[tuple[int, bytes], Callable[..., Any]] = {}

    def on_image(value: Any, offset: Floats) -> Any:
        if not callable(value) or not offset.any():
            return value
        return moved.setdefault((id(value), offset.tobytes()), _moved(value, offset))

    inner, count = {}, images.originals.max(initial=-1) + 1
    for name in ("beta2", "resistance"):
        by_inclusion(problem, name, count)  # its check
        given = getattr(problem, name)
        values = given if is_list(name, given) else [given] * count
        pairs = zip(images.originals, images.offsets, strict=True)
        inner[name] = [on_image(values[index], offset) for index, offset in pairs]
    return Problem(problem.beta, inner["beta2"], dirichlet={}, resistance=inner["resistance"])


def _moved(function: Callable[..., Any], offset: Floats) -> Callable[..., Any]:
    def moved(*position: Floats) -> Any:
        return function(*(x - shift for x, shift in zip(position, offset, strict=True)))

    return moved


def image_bodies(grid: Grid, meshes: Sequence[Mesh], images: Images) -> Integers:
    """Give one number to the images that form one body.

    Images that touch are a layer or a lattice, with no surface between them. But an inclusion that
    fills the whole cell is a grain: it has no other surface for its resistance to act on.
    """
    is_grain = np.array([mesh.measure > (1 - 1e-6) * grid.measure for mesh in meshes], dtype=bool)
    separate = len(meshes) + np.arange(len(images.meshes))
    return np.where(is_grain[images.originals], separate, images.originals)

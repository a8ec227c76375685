"""The periodic images of the inclusions, and their materials.

A *periodic image* is a copy of an inclusion that is moved by whole periods. An inclusion may be
given anywhere and may cross the sides of the periodic cell. The cell is then solved with every
image that reaches into it, each as an inclusion of its own that is clipped at the sides.

Start at `periodic_images`.
"""

import itertools
from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.base.exceptions import InclusionError
from fddlm.mesh.curved.true_bounds import true_bounds
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh
from fddlm.problem.statement import ImageValue, Problem, by_inclusion, is_list

# A facet that lay in a side of the box would put different materials on the two sides that are
# identified. All inclusions are then moved by about this many cells of the grid, which changes
# nothing in a periodic medium. It is far above rounding, and far below a cell.
_PERTURBATION = 1e-5
# An inclusion may have this number to the power dim of images. One that is a period long has up to
# 3 along that axis.
_MAX_IMAGES_PER_AXIS = 4


class PeriodicImages(NamedTuple):
    """The images that reach into the cell, in the order of their originals."""

    meshes: list[Mesh]
    originals: Integers  # the inclusion that each is an image of
    offsets: Floats  # (images, dim): the translation from the original to each


def periodic_images(grid: Grid, meshes: Sequence[Mesh]) -> PeriodicImages:
    """Find every image of the inclusions that reaches into the grid's box, or touches it."""
    periods = grid.upper - grid.lower
    # Its components are in irrational ratios, so that it runs along no diagonal of the grid.
    perturbation = _PERTURBATION * grid.spacing * np.sqrt([1, 2, 3][: grid.dim])
    needs_perturbation = any(_has_facet_in_a_side(grid, mesh, perturbation / 2) for mesh in meshes)
    shift = perturbation if needs_perturbation else np.zeros(grid.dim)
    margin = perturbation / 4

    images = []
    originals = []
    offsets = []
    for index, mesh in enumerate(meshes):
        # Along each axis, the inclusion meets the copies of the box from `first` to `stop` - 1.
        lower, upper = true_bounds(mesh)
        first = np.floor((lower + shift - margin - grid.lower) / periods).astype(int)
        stop = np.ceil((upper + shift + margin - grid.lower) / periods).astype(int)
        if np.prod(stop - first, dtype=float) > _MAX_IMAGES_PER_AXIS**grid.dim:
            message = f"inclusion {index} is many periods long: cut it down to one"
            raise InclusionError(message, [index])
        boxes = list(itertools.product(*map(range, first, stop)))
        for box in boxes:
            offset = shift - periods * box
            image = mesh.moved(offset) if offset.any() else mesh
            images.append(image.clipped() if len(boxes) > 1 else image)
            originals.append(index)
            offsets.append(offset)
    return PeriodicImages(
        images, np.array(originals, dtype=int), np.reshape(offsets, (-1, grid.dim))
    )


def _has_facet_in_a_side(grid: Grid, mesh: Mesh, tolerance: Floats) -> bool:
    """Tell whether a boundary facet lies in a side of the box, or of one of its periodic copies."""
    periods = grid.upper - grid.lower
    corners = mesh.points[mesh.boundary_vertices]  # (facets, vertices, dim)
    wrapped = (corners - grid.lower + periods / 2) % periods
    distances = abs(wrapped - periods / 2)  # from the nearest side, along each axis
    return bool((distances <= tolerance).all(axis=1).any())


def materials_by_image(problem: Problem, images: PeriodicImages) -> Problem:
    """State a problem with the materials alone, and with an entry for each image.

    A function is evaluated where its inclusion was given, so that all images are alike.
    """
    # Images with the same function and offset share one translated function, and so one call.
    translated: dict[tuple[int, bytes], Callable[..., Any]] = {}

    def on_image(value: Any, offset: Floats) -> Any:
        if not callable(value) or not offset.any():
            return value
        return translated.setdefault((id(value), offset.tobytes()), _translate(value, offset))

    def for_each_image(name: str) -> list[Any]:
        inclusion_count = images.originals.max(initial=-1) + 1
        by_inclusion(problem, name, inclusion_count)  # raises if a list has the wrong length
        given = getattr(problem, name)
        values = given if is_list(name, given) else [given] * inclusion_count
        pairs = zip(images.originals, images.offsets, strict=True)
        return [
            ImageValue(on_image(values[original], offset), int(original))
            for original, offset in pairs
        ]

    beta2 = for_each_image("beta2")
    resistance = for_each_image("resistance")
    return Problem(problem.beta, beta2, dirichlet={}, resistance=resistance)


def _translate(function: Callable[..., Any], offset: Floats) -> Callable[..., Any]:
    def translated(*position: Floats) -> Any:
        return function(*(x - shift for x, shift in zip(position, offset, strict=True)))

    return translated


def body_of_each_image(grid: Grid, meshes: Sequence[Mesh], images: PeriodicImages) -> Integers:
    """Number the images so that those of one body, with no interface between them, are equal.

    Images of one inclusion that touch form a layer or a lattice, which is one body. But one that
    fills the whole cell is a grain: it has no other surface for its contact resistance to act on.
    """
    fills_cell = np.array([mesh.measure > (1 - 1e-6) * grid.measure for mesh in meshes], dtype=bool)
    distinct_numbers = len(meshes) + np.arange(len(images.meshes))
    return np.where(fills_cell[images.originals], distinct_numbers, images.originals)

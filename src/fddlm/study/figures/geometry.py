"""The two meshes, one over the other, and their intersection close up."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from fddlm.base.arrays import Floats
from fddlm.base.atomic import PathLike
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.overlap.intersection.grid_2d import clip_to_grid
from fddlm.study.examples import EXAMPLES
from fddlm.study.figures.style import BLUE, ORANGE, TEXT_WIDTH, VERMILION, figure_at

_CELLS, _RATIO = 24, 1.25  # coarse enough to see, with cells that differ in size


def draw_mesh(axes: Axes, mesh: AnyMesh, colour: str, width: float, fill: str = "none") -> None:
    cells = PolyCollection(
        list(mesh.points[mesh.cells]), edgecolors=colour, facecolors=fill, lw=width
    )
    axes.add_collection(cells)


def _meshes(name: str) -> tuple[Grid, Mesh]:
    grid = EXAMPLES[name].grid(_CELLS)
    return grid, EXAMPLES[name].mesh(_RATIO * grid.h)


def draw_overlay(names: list[str], stem: PathLike) -> None:
    with figure_at(
        stem, TEXT_WIDTH * max(2, len(names)) / 4, 3.2 if len(names) == 1 else 1.9
    ) as figure:
        for axes, name in zip(figure.subplots(1, len(names), squeeze=False)[0], names, strict=True):
            grid, mesh = _meshes(name)
            draw_mesh(axes, grid, "0.55", 0.35)
            draw_mesh(axes, mesh, BLUE, 0.55, f"{BLUE}30")
            limits = grid.lower[0], grid.upper[0]
            axes.set(xlim=limits, ylim=limits, aspect="equal", title=EXAMPLES[name].title)


def draw_intersection(name: str, stem: PathLike) -> None:
    """One immersed cell, its pieces, and those under one background basis function."""
    grid, mesh = _meshes(name)
    pieces = clip_to_grid(grid, mesh)
    rim = mesh.boundary.cells
    cell = rim[np.bincount(pieces.immersed)[rim].argmax()]
    own = np.flatnonzero(pieces.immersed == cell)
    polygons: list[Floats] = [
        origin + grid.spacing * pieces.vertices[pieces.starts[p] : pieces.starts[p + 1]]
        for p, origin in zip(own, grid.origins(pieces.background[own]), strict=True)
    ]
    corners = mesh.points[mesh.cells[cell]]
    centre = corners.mean(axis=0)
    node = grid.lower + grid.spacing * np.round((corners[0] - grid.lower) / grid.spacing)
    supported = [p for p in polygons if (abs(p.mean(axis=0) - node) < grid.spacing).all()]
    support = node + grid.spacing * (2 * grid.cell_type.vertices - 1)
    titles = ("(a) An immersed cell $K$", "(b) Its pieces", r"(c) $K\cap\mathrm{supp}\,\psi_j$")
    with figure_at(stem, TEXT_WIDTH, 2.4) as figure:
        first, second, third = row = figure.subplots(1, 3)
        first.fill(*corners.T, color=ORANGE, alpha=0.6, lw=0)
        shades = [f"{ORANGE}{alpha}" for alpha in ("50", "ff", "90", "25", "c0")]
        second.add_collection(
            PolyCollection(polygons, facecolors=shades, edgecolors="k", lw=0.8, zorder=3)
        )
        third.fill(*support.T, color="0.88", lw=0)
        third.add_collection(
            PolyCollection(supported, facecolors=VERMILION, edgecolors="k", lw=0.8, zorder=3)
        )
        third.plot(*node, "ko", zorder=4)
        for axes, title in zip(row, titles, strict=True):
            draw_mesh(axes, grid, "0.55", 0.5)
            draw_mesh(axes, mesh, BLUE, 0.9)
            x_limits, y_limits = np.stack([centre - 2.3 * grid.h, centre + 2.3 * grid.h], axis=1)
            axes.set(
                xlim=x_limits, ylim=y_limits, aspect="equal", title=title, xticks=[], yticks=[]
            )

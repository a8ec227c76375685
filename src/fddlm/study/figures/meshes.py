"""The two figures that show the method's geometry.

`draw_overlay` shows each example's immersed mesh on its background grid. `draw_intersection` shows
close up how the grid splits one immersed cell into the polygons on which the coupling is
integrated.
"""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import PolyCollection

from fddlm.base.arrays import Floats
from fddlm.base.atomic import PathLike
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.overlap.intersection.grid_2d import clip_to_grid
from fddlm.study.experiments.examples import EXAMPLES
from fddlm.study.figures.style import BLUE, ORANGE, TEXT_WIDTH, VERMILION, saved_figure

_GRID_CELLS = 24  # along a side, few enough to see each
_MESH_RATIO = 1.25  # h2/h, so that the cells of the two meshes differ in size
_CLOSE_UP_RADIUS = 2.3  # in cells of the grid
_GRID_GREY = "0.55"
# The polygons take these in turn. The last two hexadecimal digits of a colour are its opacity.
_POLYGON_COLOURS = [f"{ORANGE}{opacity}" for opacity in ("50", "ff", "90", "25", "c0")]
_CLOSE_UP_TITLES = (
    "(a) An immersed cell $K$",
    "(b) $K$, split by the grid",
    r"(c) $K\cap\mathrm{supp}\,\psi_j$",
)


def draw_mesh(
    axes: Axes, mesh: AnyMesh, colour: str, line_width: float, fill: str = "none"
) -> None:
    """Draw the edges of a plane mesh."""
    cells = list(mesh.points[mesh.cells])
    axes.add_collection(PolyCollection(cells, edgecolors=colour, facecolors=fill, lw=line_width))


def draw_overlay(names: list[str], stem: PathLike) -> None:
    """Draw a panel for each of the named examples."""
    width = TEXT_WIDTH * max(2, len(names)) / 4
    height = 3.2 if len(names) == 1 else 1.9
    with saved_figure(stem, width, height) as figure:
        (panels,) = figure.subplots(1, len(names), squeeze=False)
        for axes, name in zip(panels, names, strict=True):
            grid, mesh = _coarse_meshes(name)
            draw_mesh(axes, grid, _GRID_GREY, line_width=0.35)
            draw_mesh(axes, mesh, BLUE, line_width=0.55, fill=f"{BLUE}30")
            limits = grid.lower[0], grid.upper[0]
            axes.set(xlim=limits, ylim=limits, aspect="equal", title=EXAMPLES[name].title)


def draw_intersection(name: str, stem: PathLike) -> None:
    """Draw one immersed cell, its polygons, and those under one background basis function."""
    grid, mesh = _coarse_meshes(name)
    corners, polygons = _most_split_boundary_cell(grid, mesh)
    # The basis function is that of the grid's node nearest to the cell's first corner.
    node = grid.lower + grid.spacing * np.round((corners[0] - grid.lower) / grid.spacing)
    support = node + grid.spacing * (2 * grid.cell_type.vertices - 1)
    in_support = [
        polygon for polygon in polygons if (abs(polygon.mean(axis=0) - node) < grid.spacing).all()
    ]
    centre_x, centre_y = corners.mean(axis=0)
    radius = _CLOSE_UP_RADIUS * grid.h

    with saved_figure(stem, TEXT_WIDTH, height=2.4) as figure:
        panels = figure.subplots(1, 3)
        panels[0].fill(*corners.T, color=ORANGE, alpha=0.6, linewidth=0)
        _fill_polygons(panels[1], polygons, _POLYGON_COLOURS)
        panels[2].fill(*support.T, color="0.88", linewidth=0)
        _fill_polygons(panels[2], in_support, [VERMILION])
        panels[2].plot(*node, "ko", zorder=4)
        for axes, title in zip(panels, _CLOSE_UP_TITLES, strict=True):
            draw_mesh(axes, grid, _GRID_GREY, line_width=0.5)
            draw_mesh(axes, mesh, BLUE, line_width=0.9)
            axes.set_xlim(centre_x - radius, centre_x + radius)
            axes.set_ylim(centre_y - radius, centre_y + radius)
            axes.set(aspect="equal", title=title, xticks=[], yticks=[])


def _coarse_meshes(name: str) -> tuple[Grid, Mesh]:
    grid = EXAMPLES[name].grid(_GRID_CELLS)
    return grid, EXAMPLES[name].mesh(_MESH_RATIO * grid.h)


def _most_split_boundary_cell(grid: Grid, mesh: Mesh) -> tuple[Floats, list[Floats]]:
    """Find the immersed cell at the interface that the grid splits most often. Return its corners,
    and those of each of its polygons."""
    clipped = clip_to_grid(grid, mesh)
    polygon_counts = np.bincount(clipped.immersed)
    boundary_cells = mesh.boundary.cells
    cell = boundary_cells[polygon_counts[boundary_cells].argmax()]

    indices = np.flatnonzero(clipped.immersed == cell)
    origins = grid.origins(clipped.background[indices])
    polygons = []
    for index, origin in zip(indices, origins, strict=True):
        # The vertices are stored in the reference coordinates of their background cell.
        reference = clipped.vertices[clipped.starts[index] : clipped.starts[index + 1]]
        polygons.append(origin + grid.spacing * reference)
    return mesh.points[mesh.cells[cell]], polygons


def _fill_polygons(axes: Axes, polygons: list[Floats], colours: list[str]) -> None:
    filled = PolyCollection(polygons, facecolors=colours, edgecolors="k", linewidth=0.8, zorder=3)
    axes.add_collection(filled)

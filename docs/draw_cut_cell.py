"""Draw docs/images/cut_cell.png from a real cut. Run it from the root of the repository."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.figure import Figure

import fddlm
from fddlm.fem.quadrature import gauss_rule
from fddlm.methods.background import Background
from fddlm.methods.immersed_domain import ImmersedDomain
from fddlm.methods.nitsche.assembly import Assembly
from fddlm.methods.nitsche.layout import DofLayout
from fddlm.problem.schemes import scheme_named

CENTER, RADIUS = np.array([1.72, 1.62]), 1.2
ZOOMED_CELL = np.array([2, 2])  # its lower corner; cells have the size 1
PIECE, SMALL_PIECE, INCLUSION = "#cfe3f5", "#6fa8dc", "#f6d9a8"
SLIVER, ACCENT = "#5fbf7a", "#b2182b"


def label(ax: Axes, text: str, point: tuple, place: tuple) -> None:
    arrow = {"arrowstyle": "-", "lw": 0.8, "shrinkB": 0}
    ax.annotate(text, point, place, arrowprops=arrow, va="center", annotation_clip=False)


def draw_overview(ax: Axes, assembly: Assembly) -> None:
    cut, ghost = assembly.layout.cut, assembly.ghost
    colours = np.where(np.isin(cut.simplex_pieces, ghost.pieces), SMALL_PIECE, PIECE)
    ax.add_collection(PolyCollection(cut.simplices, facecolors=colours, edgecolors=colours))
    ax.add_collection(PolyCollection(cut.mesh.points[cut.mesh.cells], fc="none", ec="0.45", lw=0.8))
    for simplices in np.split(cut.surface.corners, np.flatnonzero(np.diff(cut.surface.owners)) + 1):
        ends = simplices.reshape(-1, 2)
        offsets = ends - ends.mean(axis=0)
        ax.fill(*ends[np.argsort(np.arctan2(*offsets.T))].T, fc=INCLUSION, ec=ACCENT, alpha=0.85)
    centres = np.vstack(
        [cut.centroids, cut.mesh.points[cut.mesh.cells[cut.cells[cut.piece_count :]]].mean(axis=1)]
    )
    for piece, dofs in zip(ghost.pieces, ghost.dofs, strict=True):
        root = (assembly.layout.space.dofs == dofs[len(dofs) // 2 :]).all(axis=1).argmax()
        ax.annotate("", centres[root], centres[piece], arrowprops={"arrowstyle": "->", "lw": 1})
    ax.text(*CENTER, "inclusion", ha="center", va="center")
    label(ax, "whole cell", (0.5, 3.6), (0, 4.35))
    label(ax, "piece of a cut cell", (2.85, 2.85), (1.6, 4.35))
    label(ax, "one cut cell, two pieces", (4.5, 2.85), (3.3, 4.35))
    label(ax, "", (4.85, 2.2), (4.6, 4.25))
    label(
        ax, "small piece, tied to its root (arrow)\nby the ghost penalty", (2.95, 1.2), (0.4, -0.45)
    )
    label(ax, "thin inclusion", (3.87, 1.42), (3.9, -0.35))
    ax.set(xlim=(-0.05, 5.05), ylim=(-0.7, 4.6))


def draw_cell(ax: Axes, assembly: Assembly) -> None:
    cut = assembly.layout.cut
    (piece,) = np.flatnonzero((np.floor(cut.centroids) == ZOOMED_CELL).all(axis=1))
    triangles = cut.simplices[cut.simplex_pieces == piece]
    cell = ZOOMED_CELL + np.array([(0, 0), (1, 0), (1, 1), (0, 1)])
    (outline,) = ax.fill(*cell.T, fc=INCLUSION, ec="0.3")
    ax.add_collection(PolyCollection(triangles, fc=PIECE, ec="w", lw=1))
    ax.fill(*cell.T, fc="none", ec="0.3")

    starts, ends = cut.surface.corners[:, :1], cut.surface.corners[:, 1:]
    on_chords = starts + np.linspace(0, 1, 12)[:, None] * (ends - starts)
    arcs = cut.surface.lifted(np.arange(len(on_chords)), on_chords)
    ax.add_collection(PolyCollection(arcs, fc=SLIVER, ec="none", clip_path=outline))
    ax.add_collection(LineCollection(arcs, color=ACCENT, clip_path=outline))
    ax.add_collection(LineCollection(cut.surface.corners, color="k", lw=1, clip_path=outline))
    for quadrature in assembly.quadratures.interfaces:
        points = quadrature.points[quadrature.traces[1].rows == piece].reshape(-1, 2)
        ax.plot(*points.T, "o", color=ACCENT, ms=3.5)
    nodes, _ = gauss_rule(cut.mesh.cell_type, 5)
    ax.plot(*(ZOOMED_CELL + nodes).T, "k+", ms=6)

    normal = np.array([np.cos(1.15), np.sin(1.15)])
    foot = CENTER + RADIUS * normal
    ax.annotate("", foot + 0.16 * normal, foot, arrowprops={"arrowstyle": "->"})
    ax.text(*(foot + 0.17 * normal + (0.01, -0.03)), "n", style="italic")
    ax.text(2.08, 2.36, "inner side")
    label(ax, "piece (outer side),\nsplit into simplices", (2.86, 2.88), (3.06, 2.95))
    label(ax, "points of the moment-\nfitted quadrature", (2.953, 2.769), (3.06, 2.72))
    on_arcs = arcs.reshape(-1, 2)
    on_curve = on_arcs[np.linalg.norm(on_arcs - (2.68, 2.33), axis=1).argmin()]
    label(ax, "interface, with its\nquadrature points", tuple(on_curve), (3.06, 2.42))
    chords = cut.surface.corners.mean(axis=1)
    chord = chords[np.linalg.norm(chords - (2.75, 2.15), axis=1).argmin()]
    label(ax, "chord of the surface\ntriangulation, with\nits sliver in green", chord, (3.06, 2.1))
    ax.set(xlim=(1.97, 3.55), ylim=(1.85, 3.15))


def main(path: Path) -> None:
    grid = fddlm.Grid((0, 0), (5, 4), (5, 4))
    disk = fddlm.shapes.disk(CENTER, RADIUS, h=2.4)
    strip = fddlm.shapes.rectangle((0, 0), (0.09, 2.3), h=1).moved((3.75, 1.3), angle=-0.5)
    outer = Background(fddlm.Problem(1, 10), grid, scheme_named("Q2-Q2-Nitsche"))
    assembly = Assembly(DofLayout(ImmersedDomain(outer, [disk, strip])), outer)
    figure = Figure(figsize=(11, 4.8), layout="constrained")
    for ax, draw in zip(figure.subplots(1, 2), (draw_overview, draw_cell), strict=True):
        draw(ax, assembly)
        ax.set_aspect("equal")
        ax.set_axis_off()
    figure.savefig(path, dpi=110)


if __name__ == "__main__":
    main(Path("docs/images/cut_cell.png"))

"""The figures of the examples beyond the paper: the ball, and the circle on triangles.

Besides convergence and inf-sup plots there is a cutaway view of the ball's solution, with the
octant that faces the viewer taken out. It is an orthographic projection, drawn from back to front
(the painter's algorithm). Start at `draw_beyond`.
"""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize

from fddlm.base.arrays import Integers
from fddlm.base.atomic import PathLike
from fddlm.fem.fields import Field
from fddlm.mesh.mesh import Mesh, as_mesh
from fddlm.mesh.topology import boundary_facets, facet_vertices
from fddlm.methods.solve import solve
from fddlm.study.experiments.meshes import problem_and_meshes
from fddlm.study.experiments.runs import ELEMENT_1, Run
from fddlm.study.figures.convergence import case_title, draw_convergence, series_by_element
from fddlm.study.figures.infsup import draw_infsup
from fddlm.study.figures.style import TEXT_WIDTH, saved_figure
from fddlm.study.tables.files import read_table
from fddlm.study.tables.formatting import example_title

_CUTAWAY_GRID = 16  # cells a side, few enough to see each
# The viewer's axes, chosen by eye. The rows point right, up, and towards the viewer.
_VIEW = np.array([[-0.64, 0.77, 0], [-0.33, -0.27, 0.9], [0.69, 0.58, 0.43]])
_TOWARDS_LIGHT = (0.5, 0.7, 0.5)  # in the viewer's axes


def draw_beyond(
    errors_path: PathLike, infsup_path: PathLike, cutaway_case: Mapping[str, Any], folder: Path
) -> None:
    """Draw the figures from the two CSV tables, and solve the ball once for the cutaway view."""
    for (example, case), errors in read_table(errors_path).groupby(["example", "case"]):
        title = f"{example_title(example)}, {case_title(errors.iloc[0])}"
        draw_convergence(folder / f"beyond-{example}-case{case}", title, series_by_element(errors))
    draw_infsup(read_table(infsup_path), folder / "beyond-infsup")
    _draw_cutaways(cutaway_case, folder / "beyond-cutaway")


def _draw_cutaways(case: Mapping[str, Any], stem: Path) -> None:
    run = Run("ball", ELEMENT_1, _CUTAWAY_GRID, **case)
    solution = solve(*problem_and_meshes(run), ELEMENT_1)
    fields = {"$u_h$ on the grid": solution.u, "$u_{2h}$ on the ball, enlarged": solution.u2}
    with saved_figure(stem, TEXT_WIDTH, height=2.9) as figure:
        for axes, (title, field) in zip(figure.subplots(1, 2), fields.items(), strict=True):
            colour_scale = _draw_cutaway(axes, field, title)
            figure.colorbar(colour_scale, ax=axes, shrink=0.8)


def _draw_cutaway(axes: Axes, field: Field, title: str) -> ScalarMappable:
    """Draw a first-order field on hexahedra, and return the scale of its colours."""
    mesh = as_mesh(field.space.mesh)
    faces = _faces_without_one_octant(mesh)
    corners = mesh.points[faces] @ _VIEW.T  # (face, corner, axis of the viewer)
    normals = np.cross(corners[:, 2] - corners[:, 0], corners[:, 3] - corners[:, 1])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)

    back_to_front = np.argsort(corners[..., 2].mean(axis=1))
    faces_viewer = normals[back_to_front, 2] > 0
    drawn = back_to_front[faces_viewer]

    # At first order, the first degrees of freedom are the values at the vertices.
    values = field.values[faces[drawn]].mean(axis=1)
    colour_scale = ScalarMappable(Normalize(values.min(), values.max()), "viridis")
    brightness = 0.85 + 0.15 * normals[drawn] @ _TOWARDS_LIGHT
    colours = colour_scale.to_rgba(values)[:, :3] * brightness[:, None]
    polygons = list(corners[drawn, :, :2])
    axes.add_collection(PolyCollection(polygons, facecolors=colours, edgecolors="k", linewidth=0.2))
    axes.autoscale()
    axes.set(aspect="equal", title=title)
    axes.set_axis_off()
    return colour_scale


def _faces_without_one_octant(mesh: Mesh) -> Integers:
    """Return the vertices `(faces, 4)` of the boundary of the cells outside the positive octant."""
    middle = (mesh.lower + mesh.upper) / 2
    centres = mesh.points[mesh.cells].mean(axis=1) - middle
    remaining = mesh.cells[(centres < -mesh.tolerance).any(axis=1)]
    return facet_vertices(remaining, mesh.cell_type, boundary_facets(remaining, mesh.cell_type))

"""A solution on hexahedra, with the octant that faces the viewer taken out."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.collections import PolyCollection
from matplotlib.colors import Normalize

from fddlm.base.atomic import PathLike
from fddlm.fem.fields import Field
from fddlm.mesh.mesh import as_mesh
from fddlm.mesh.topology import boundary_facets, facet_vertices
from fddlm.results.solution import Solution
from fddlm.study.figures.style import TEXT_WIDTH, figure_at

# Rows: to the right, upwards, and towards the viewer.
_VIEW = np.array([[-0.64, 0.77, 0], [-0.33, -0.27, 0.9], [0.69, 0.58, 0.43]])


def _draw(axes: Axes, field: Field, title: str) -> ScalarMappable:
    mesh = as_mesh(field.space.mesh)
    centres = mesh.points[mesh.cells].mean(axis=1) - (mesh.lower + mesh.upper) / 2
    cells = mesh.cells[(centres < -mesh.tolerance).any(axis=1)]
    faces = facet_vertices(cells, mesh.cell_type, boundary_facets(cells, mesh.cell_type))
    seen = mesh.points[faces] @ _VIEW.T
    normals = np.cross(seen[:, 2] - seen[:, 0], seen[:, 3] - seen[:, 1])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True)
    order = np.argsort(seen[..., 2].mean(axis=1))  # the nearest is drawn last
    order = order[normals[order, 2] > 0]
    values = field.values[faces[order]].mean(axis=1)
    scale = ScalarMappable(Normalize(values.min(), values.max()), "viridis")
    light = 0.85 + 0.15 * normals[order] @ (0.5, 0.7, 0.5)
    colours = scale.to_rgba(values)[:, :3] * light[:, None]
    axes.add_collection(
        PolyCollection(list(seen[order, :, :2]), facecolors=colours, edgecolors="k", lw=0.2)
    )
    axes.autoscale()
    axes.set(aspect="equal", title=title)
    axes.set_axis_off()
    return scale


def draw_cutaway(solution: Solution, stem: PathLike) -> None:
    """For a first-order element, whose first unknowns are those of the vertices."""
    panels = (solution.u, "$u_h$ on the grid"), (solution.u2, "$u_{2h}$ on the ball, enlarged")
    with figure_at(stem, TEXT_WIDTH, 2.9) as figure:
        for axes, (field, title) in zip(figure.subplots(1, 2), panels, strict=True):
            figure.colorbar(_draw(axes, field, title), ax=axes, shrink=0.8)

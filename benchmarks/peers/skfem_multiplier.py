"""The baseline: the paper's method written plainly, with scikit-fem, shapely and PARDISO.

It solves the circle of `problems.py`, where beta = 1 and f = f2 = 1. The unknowns are u on the
background, u2 on the immersed mesh, and a multiplier that is constant on each immersed cell:

    | A1   0    C1' | | u          |   | F1 |
    | 0    A2  -C2' | | u2         | = | 0  |
    | C1  -C2   0   | | multiplier |   | 0  |

A1 and A2 are stiffness matrices. C1 and C2 hold the integrals of the basis functions of u and u2
over the immersed cells. Start at `solve_circle`.
"""

from typing import NamedTuple

import numpy as np
import pypardiso
import shapely
import skfem
from scipy import sparse
from skfem.models import laplace, unit_load

import fddlm
from benchmarks.measuring import Measurement
from benchmarks.problems import circle_outside
from fddlm.base.progress import Stopwatch


class Q1Bubble(skfem.ElementQuad1):
    """This is the bilinear element with a biquadratic bubble as its fifth basis function."""

    interior_dofs = 1
    maxdeg = 4
    dofnames = ("u", "NA")
    doflocs = np.vstack([skfem.ElementQuad1.doflocs, [0.5, 0.5]])

    def lbasis(self, X: np.ndarray, i: int) -> tuple[np.ndarray, np.ndarray]:
        """Return the values and the gradients of basis function i at the reference points X."""
        if i < 4:
            return super().lbasis(X, i)
        x, y = X
        bubble_x = 4 * x * (1 - x)
        bubble_y = 4 * y * (1 - y)
        return bubble_x * bubble_y, np.array([(4 - 8 * x) * bubble_y, bubble_x * (4 - 8 * y)])


class _Triangles(NamedTuple):
    """These triangles make up the intersection of the two meshes. Each array has a row for each."""

    origins: np.ndarray  # the first corner
    first_edges: np.ndarray  # from there to the second corner
    second_edges: np.ndarray  # and to the third
    immersed_cells: np.ndarray
    background_cells: np.ndarray


def solve_circle(grid: fddlm.Grid, disk: fddlm.Mesh, beta2: float, degree: int) -> Measurement:
    """Time the three phases of a solve with Element 1 (`degree` 1) or Element 2."""
    background = skfem.MeshQuad(grid.points.T.copy(), grid.cells.T.copy())
    immersed = skfem.MeshQuad(disk.points.T.copy(), disk.cells.T.copy())
    element = skfem.ElementQuad1() if degree == 1 else skfem.ElementQuad2()
    element2 = Q1Bubble() if degree == 1 else skfem.ElementQuad2()

    watch = Stopwatch()
    with watch.phase("assembly"):
        V = skfem.Basis(background, element)
        V2 = skfem.Basis(immersed, element2, intorder=6)
        A1 = laplace.assemble(V)
        A2 = (beta2 - 1) * laplace.assemble(V2)
        mass = skfem.BilinearForm(lambda u, v, _: u * v)
        C2 = mass.assemble(V2, V2.with_element(skfem.ElementQuad0()))
        F1 = unit_load.assemble(V)
    with watch.phase("coupling"):
        C1 = _coupling_matrix(V, immersed, degree)
    with watch.phase("solve"):
        matrix = sparse.block_array([[A1, None, C1.T], [None, A2, -C2.T], [C1, -C2, None]]).tocsr()
        rhs = np.pad(F1, (0, matrix.shape[0] - V.N))
        x = np.zeros(matrix.shape[0])
        fixed = V.get_dofs().all()
        x[fixed] = circle_outside(*V.doflocs[:, fixed])
        matrix, rhs, x, free = skfem.condense(sparse.csr_matrix(matrix), rhs, x, D=fixed)
        x[free] = pypardiso.spsolve(matrix, rhs)

    u = x[: V.N]
    multiplier = x[V.N + V2.N :]
    cell_areas = np.ravel(C1.sum(axis=1))
    return {
        "seconds": sum(watch.seconds.values()),
        "times": watch.seconds,
        "unknowns": len(x),
        "integral": float(F1 @ u),
        "multiplier_norm": float(np.sqrt(cell_areas @ multiplier**2)),
    }


def _coupling_matrix(basis: skfem.Basis, immersed: skfem.MeshQuad, degree: int) -> sparse.csr_array:
    """Return C1, by a quadrature rule on each triangle of the intersection."""
    triangles = _intersection(basis.mesh, immersed)
    first = triangles.first_edges
    second = triangles.second_edges
    (s, t), reference_weights = skfem.quadrature.get_quadrature_tri(2 * degree)
    # The axes are (triangle, point, coordinate).
    points = triangles.origins[:, None] + s[:, None] * first[:, None] + t[:, None] * second[:, None]
    determinants = abs(first[:, 0] * second[:, 1] - first[:, 1] * second[:, 0])
    weights = determinants[:, None] * reference_weights

    # A background cell is a rectangle from its corner 0 to its corner 2.
    corners = _cell_corners(basis.mesh)[triangles.background_cells]
    reference = (points - corners[:, :1]) / (corners[:, 2:3] - corners[:, :1])
    reference = np.moveaxis(reference, -1, 0)

    integrals = []
    for index in range(basis.Nbfun):
        values, _ = basis.elem.lbasis(reference, index)
        integrals.append((values * weights).sum(axis=1))
    rows = np.tile(triangles.immersed_cells, basis.Nbfun)
    columns = basis.element_dofs[:, triangles.background_cells].ravel()
    shape = immersed.nelements, basis.N
    return sparse.csr_array((np.concatenate(integrals), (rows, columns)), shape=shape)


def _intersection(background: skfem.MeshQuad, immersed: skfem.MeshQuad) -> _Triangles:
    """Intersect the cells with shapely, and split each convex polygon into a fan of triangles."""
    background_polygons = shapely.polygons(_cell_corners(background))
    immersed_polygons = shapely.polygons(_cell_corners(immersed))
    immersed_cells, background_cells = shapely.STRtree(background_polygons).query(immersed_polygons)
    overlaps = shapely.intersection(
        immersed_polygons[immersed_cells], background_polygons[background_cells]
    )
    has_area = shapely.area(overlaps) > 0

    # The vertices of all polygons in one list. Each ring ends by repeating its first vertex.
    vertices, polygon_of = shapely.get_coordinates(overlaps[has_area], return_index=True)
    first_vertex = np.searchsorted(polygon_of, polygon_of)
    # Vertex k gives the triangle (first vertex, k, k + 1), unless k or k + 1 is the first vertex.
    is_not_first = first_vertex[:-2] != np.arange(len(vertices) - 2)
    next_is_not_first = polygon_of[:-2] == polygon_of[2:]
    fan = np.flatnonzero(is_not_first & next_is_not_first)

    origins = vertices[first_vertex[fan]]
    return _Triangles(
        origins=origins,
        first_edges=vertices[fan] - origins,
        second_edges=vertices[fan + 1] - origins,
        immersed_cells=immersed_cells[has_area][polygon_of[fan]],
        background_cells=background_cells[has_area][polygon_of[fan]],
    )


def _cell_corners(mesh: skfem.MeshQuad) -> np.ndarray:
    """Return the coordinates `(cells, 4, 2)` of the corners of each cell."""
    return mesh.p.T[mesh.t.T]

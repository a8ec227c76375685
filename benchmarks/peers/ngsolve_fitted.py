"""Fibres solved by NGSolve, with conforming elements on a fitted and curved mesh."""

import time

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry

from benchmarks.measuring import Measurement

# Netgen's numbers for the two materials.
_MATRIX = 1
_FIBRES = 2


def solve_fibres(centres: np.ndarray, radius: float, cells: int, order: int) -> Measurement:
    """Solve on the unit square at contrast 100, with u = 0 on the left and 1 on the right.

    The time includes the meshing, with a cell size of at most 1 / `cells`.
    """
    with ng.TaskManager():
        start = time.perf_counter()
        geometry = SplineGeometry()
        geometry.AddRectangle((0, 0), (1, 1), bcs=["bottom", "right", "top", "left"])
        for centre in centres.tolist():
            geometry.AddCircle(centre, radius, leftdomain=_FIBRES, rightdomain=_MATRIX)
        mesh = ng.Mesh(geometry.GenerateMesh(maxh=1 / cells))
        mesh.Curve(order)

        space = ng.H1(mesh, order=order, dirichlet="left|right")
        u, v = space.TnT()
        beta = ng.CoefficientFunction([1, 100])  # by material
        form = ng.BilinearForm(beta * ng.grad(u) * ng.grad(v) * ng.dx, symmetric=True).Assemble()

        solution = ng.GridFunction(space)
        solution.Set(ng.x, ng.BND)
        inverse = form.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        solution.vec.data -= inverse * (form.mat * solution.vec)
        energy = ng.InnerProduct(solution.vec, form.mat * solution.vec)
        return {"seconds": time.perf_counter() - start, "unknowns": space.ndof, "energy": energy}

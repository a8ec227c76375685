"""Fibres by NGSolve, on a fitted and curved mesh."""

import time

import ngsolve as ng
import numpy as np
from netgen.geom2d import SplineGeometry


def solve_fitted(centres: np.ndarray, radius: float, cells: int, order: int) -> dict:
    """The unit square between u = 0 and 1, at contrast 100. Meshing is timed."""
    with ng.TaskManager():
        start, geometry = time.perf_counter(), SplineGeometry()
        geometry.AddRectangle((0, 0), (1, 1), bcs=["bottom", "right", "top", "left"])
        for centre in centres.tolist():
            geometry.AddCircle(centre, radius, leftdomain=2, rightdomain=1)
        mesh = ng.Mesh(geometry.GenerateMesh(maxh=1 / cells))
        mesh.Curve(order)
        space = ng.H1(mesh, order=order, dirichlet="left|right")
        u, v = space.TnT()
        beta = ng.CoefficientFunction([1, 100])
        form = ng.BilinearForm(beta * ng.grad(u) * ng.grad(v) * ng.dx, symmetric=True).Assemble()
        solution = ng.GridFunction(space)
        solution.Set(ng.x, ng.BND)
        inverse = form.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        solution.vec.data -= inverse * (form.mat * solution.vec)
        energy = ng.InnerProduct(solution.vec, form.mat * solution.vec)
        return {"seconds": time.perf_counter() - start, "unknowns": space.ndof, "energy": energy}

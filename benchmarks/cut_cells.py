"""A disk by ngsxfem's isoparametric cut-cell method, with Nitsche's terms on the interface."""

import time

import ngsolve as ng
import xfem
from ngsolve.meshes import MakeStructured2DMesh
from xfem.lsetcurv import LevelSetMeshAdaptation

from benchmarks.problems import Disk

BETAS = (10.0, 1.0)  # inside and outside


def solve_cut(disk: Disk, cells: int, order: int) -> dict:
    """Times run from the mesh to the solution."""
    mesh = MakeStructured2DMesh(
        quads=False,
        nx=cells,
        ny=cells,
        mapping=lambda x, y: (disk.half * (2 * x - 1), disk.half * (2 * y - 1)),
    )
    distance = ng.sqrt((ng.x - disk.center[0]) ** 2 + (ng.y - disk.center[1]) ** 2) - disk.radius
    exact = disk.inside(ng.x, ng.y), disk.outside(ng.x, ng.y)
    with ng.TaskManager():
        start = time.perf_counter()
        plain = ng.H1(mesh, order=order, dirichlet=".*")
        if order == 1:
            level, bend = ng.GridFunction(ng.H1(mesh, order=1)), None
            xfem.InterpolateToP1(distance, level)
        else:
            adaptation = LevelSetMeshAdaptation(mesh, order=order, discontinuous_qn=True)
            bend, level = adaptation.CalcDeformation(distance), adaptation.lset_p1
        cut = xfem.CutInfo(mesh, level)
        reached = [cut.GetElementsOfType(kind) for kind in (xfem.HASNEG, xfem.HASPOS)]
        space = ng.FESpace([ng.Compress(plain, xfem.GetDofsOfElements(plain, e)) for e in reached])
        u, v = space.TnT()
        *volumes, interface = (
            xfem.dCut(level, side, deformation=bend, definedonelements=cut.GetElementsOfType(kind))
            for side, kind in ((xfem.NEG, xfem.HASNEG), (xfem.POS, xfem.HASPOS), (xfem.IF, xfem.IF))
        )
        normal, share = ng.Normalize(ng.grad(level)), xfem.CutRatioGF(cut)

        def mean_flux(w: list) -> ng.CoefficientFunction:
            return (
                share * BETAS[0] * ng.grad(w[0]) + (1 - share) * BETAS[1] * ng.grad(w[1])
            ) * normal

        form, load = ng.BilinearForm(space, symmetric=True), ng.LinearForm(space)
        for side, (beta, volume) in enumerate(zip(BETAS, volumes, strict=True)):
            form += beta * ng.grad(u[side]) * ng.grad(v[side]) * volume
            if disk.f:
                load += disk.f * v[side] * volume
        penalty = 10 * order**2 * sum(BETAS) / ng.specialcf.mesh_size
        jump_u, jump_v = u[0] - u[1], v[0] - v[1]
        nitsche = penalty * jump_u * jump_v - mean_flux(u) * jump_v - mean_flux(v) * jump_u
        form += nitsche * interface
        form.Assemble()
        load.Assemble()
        solution = ng.GridFunction(space)
        solution.components[1].Set(exact[1], ng.BND)
        inverse = form.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        solution.vec.data += inverse * (load.vec - form.mat * solution.vec)
        seconds = time.perf_counter() - start
    error = 0.0
    for part, true, side in zip(solution.components, exact, (xfem.NEG, xfem.POS), strict=True):
        gap = ng.grad(part) - ng.CoefficientFunction((true.Diff(ng.x), true.Diff(ng.y)))
        measure = xfem.dCut(level, side, order=2 * order, deformation=bend)
        error += ng.Integrate(gap * gap * measure, mesh)
    return {"seconds": seconds, "unknowns": space.ndof, "error": error**0.5}

"""A disk solved by ngsxfem, with the CutFEM of Hansbo and Hansbo (2002) on a mesh of triangles.

The interface is the zero set of a level set function, and each side has its own copy of the
unknowns in the cut cells. Above first order, the mesh is deformed so that a piecewise linear level
set follows the circle (Lehrenfeld, 2016). Every pair here is in the order (inside, outside).

Start at `solve_disk`.
"""

import time
from typing import NamedTuple

import ngsolve as ng
import xfem
from ngsolve.meshes import MakeStructured2DMesh
from xfem.lsetcurv import LevelSetMeshAdaptation

from benchmarks.measuring import Measurement
from benchmarks.problems import DiskProblem

_BETAS = (10.0, 1.0)
_PENALTY = 10  # times order^2 (beta + beta2) / h. It is a usual size, and not tuned.


class _Geometry(NamedTuple):
    """This is the interface as ngsxfem sees it."""

    level_set: ng.GridFunction  # piecewise linear, and negative inside
    deformation: ng.GridFunction | None  # of the mesh; None at first order
    cut_info: xfem.CutInfo


def solve_disk(disk: DiskProblem, cells: int, order: int) -> Measurement:
    """Return the error in the H1 seminorm, and the time from the mesh to the solution."""
    mesh = MakeStructured2DMesh(
        quads=False,
        nx=cells,
        ny=cells,
        mapping=lambda x, y: (disk.half_width * (2 * x - 1), disk.half_width * (2 * y - 1)),
    )
    exact = disk.inside(ng.x, ng.y), disk.outside(ng.x, ng.y)
    with ng.TaskManager():
        start = time.perf_counter()
        geometry = _geometry(mesh, disk, order)
        space = _doubled_space(mesh, geometry, order)
        form, load = _assemble(space, geometry, disk.f, order)
        solution = ng.GridFunction(space)
        solution.components[1].Set(exact[1], ng.BND)
        inverse = form.mat.Inverse(space.FreeDofs(), inverse="sparsecholesky")
        solution.vec.data += inverse * (load.vec - form.mat * solution.vec)
        seconds = time.perf_counter() - start
    error = _h1_error(mesh, geometry, solution, exact, order)
    return {"seconds": seconds, "unknowns": space.ndof, "error": error}


def _geometry(mesh: ng.Mesh, disk: DiskProblem, order: int) -> _Geometry:
    distance = ng.sqrt((ng.x - disk.center[0]) ** 2 + (ng.y - disk.center[1]) ** 2) - disk.radius
    if order == 1:
        deformation = None
        level_set = ng.GridFunction(ng.H1(mesh, order=1))
        xfem.InterpolateToP1(distance, level_set)
    else:
        adaptation = LevelSetMeshAdaptation(mesh, order=order, discontinuous_qn=True)
        deformation = adaptation.CalcDeformation(distance)
        level_set = adaptation.lset_p1
    return _Geometry(level_set, deformation, xfem.CutInfo(mesh, level_set))


def _doubled_space(mesh: ng.Mesh, geometry: _Geometry, order: int) -> ng.FESpace:
    """Return the product of two Lagrange spaces, each on the cells that reach its side."""
    whole = ng.H1(mesh, order=order, dirichlet=".*")
    sides = []
    for cell_type in (xfem.HASNEG, xfem.HASPOS):
        cells = geometry.cut_info.GetElementsOfType(cell_type)
        sides.append(ng.Compress(whole, xfem.GetDofsOfElements(whole, cells)))
    return ng.FESpace(sides)


def _assemble(
    space: ng.FESpace, geometry: _Geometry, f: float, order: int
) -> tuple[ng.BilinearForm, ng.LinearForm]:
    def integral_over(domain: object, cell_type: object) -> object:
        cells = geometry.cut_info.GetElementsOfType(cell_type)
        return xfem.dCut(
            geometry.level_set, domain, deformation=geometry.deformation, definedonelements=cells
        )

    volumes = integral_over(xfem.NEG, xfem.HASNEG), integral_over(xfem.POS, xfem.HASPOS)
    interface = integral_over(xfem.IF, xfem.IF)
    normal = ng.Normalize(ng.grad(geometry.level_set))
    inside_fraction = xfem.CutRatioGF(geometry.cut_info)  # of each cut cell's area

    def mean_flux(pair: list) -> ng.CoefficientFunction:
        inside = inside_fraction * _BETAS[0] * ng.grad(pair[0])
        outside = (1 - inside_fraction) * _BETAS[1] * ng.grad(pair[1])
        return (inside + outside) * normal

    u, v = space.TnT()
    form = ng.BilinearForm(space, symmetric=True)
    load = ng.LinearForm(space)
    for side, (beta, volume) in enumerate(zip(_BETAS, volumes, strict=True)):
        form += beta * ng.grad(u[side]) * ng.grad(v[side]) * volume
        if f:
            load += f * v[side] * volume

    penalty = _PENALTY * order**2 * sum(_BETAS) / ng.specialcf.mesh_size
    jump_u = u[0] - u[1]
    jump_v = v[0] - v[1]
    nitsche_terms = penalty * jump_u * jump_v - mean_flux(u) * jump_v - mean_flux(v) * jump_u
    form += nitsche_terms * interface
    form.Assemble()
    load.Assemble()
    return form, load


def _h1_error(
    mesh: ng.Mesh, geometry: _Geometry, solution: ng.GridFunction, exact: tuple, order: int
) -> float:
    squared_error = 0.0
    for side, domain in enumerate((xfem.NEG, xfem.POS)):
        exact_gradient = ng.CoefficientFunction((exact[side].Diff(ng.x), exact[side].Diff(ng.y)))
        difference = ng.grad(solution.components[side]) - exact_gradient
        volume = xfem.dCut(
            geometry.level_set, domain, order=2 * order, deformation=geometry.deformation
        )
        squared_error += ng.Integrate(difference * difference * volume, mesh)
    return squared_error**0.5

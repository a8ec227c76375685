"""Elliptic interface problems on two independent meshes (FD-DLM, and CutFEM).

State a `Problem`, make a background `Grid` or `Mesh` and a mesh for each inclusion (`shapes`,
`read_mesh`), and call `solve`. docs/interface.md describes every public name, all of which are
gathered here. To read the source, start at docs/architecture.md and `methods/solve.py`.
"""

from fddlm.analysis.adaptivity import adapt
from fddlm.analysis.composites.homogenization import homogenize
from fddlm.analysis.convergence import converge
from fddlm.analysis.errors.exact import errors
from fddlm.analysis.transient.evolution import evolve
from fddlm.base.exceptions import InputError, MeshNotice, SolverError, StabilityWarning
from fddlm.mesh import shapes
from fddlm.mesh.files.reading import read_mesh
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh
from fddlm.methods.multiplier.blocks import assemble
from fddlm.methods.multiplier.stability.inf_sup import inf_sup
from fddlm.methods.solve import Solver, solve
from fddlm.problem.statement import Problem
from fddlm.results.loading import load
from fddlm.results.solution import Solution

__version__ = "0.2.0"

__all__ = [
    "Grid",
    "InputError",
    "Mesh",
    "MeshNotice",
    "Problem",
    "Solution",
    "Solver",
    "SolverError",
    "StabilityWarning",
    "adapt",
    "assemble",
    "converge",
    "errors",
    "evolve",
    "homogenize",
    "inf_sup",
    "load",
    "read_mesh",
    "shapes",
    "solve",
]

"""The interface follows the mid-side nodes of a file."""

import numpy as np
import pytest

import fddlm
from fddlm import Grid, Problem

gmsh = pytest.importorskip("gmsh")


def second_order(path, dim, size, options, holed=False):
    """A disk, ring or ball of radius 0.6 from gmsh itself, read back."""
    gmsh.initialize(readConfigFiles=False, interruptible=False)
    try:
        occ = gmsh.model.occ
        shape = occ.addDisk(0, 0, 0, 0.6, 0.6) if dim == 2 else occ.addSphere(0, 0, 0, 0.6)
        if holed:
            occ.cut([(2, shape)], [(2, occ.addDisk(0, 0, 0, 0.35, 0.35))])
        occ.synchronize()
        settings = {"General.Terminal": 0, "Mesh.MeshSizeMax": size, "Mesh.ElementOrder": 2}
        for name, value in (settings | options).items():
            gmsh.option.setNumber(name, value)
        gmsh.model.mesh.generate(dim)
        gmsh.write(str(path))
    finally:
        gmsh.finalize()
    with pytest.warns(fddlm.MeshNotice):
        return fddlm.read_mesh(path)


QUADS = {"Mesh.RecombineAll": 1, "Mesh.SubdivisionAlgorithm": 1}


@pytest.mark.parametrize(
    ("name", "options", "element"),
    [
        ("disk.msh", {}, "P2-P2-Nitsche"),
        ("disk.vtk", QUADS, "Q2-Q2-Nitsche"),
        ("disk.inp", QUADS | {"Mesh.SecondOrderIncomplete": 1}, "P2-P2-Nitsche"),
        ("disk.msh", {"Mesh.RecombineAll": 1, "Mesh.RecombinationAlgorithm": 0}, "Q2-Q2-Nitsche"),
    ],
    ids=["triangle6", "quad9", "quad8", "mixed"],
)
def test_rates_on_a_disk(tmp_path, in_a_field, name, options, element):
    (problem, *exact), errors = in_a_field(0.01, (0.03, 0.02), 0.6), []
    for cells in (16, 48):
        mesh = second_order(tmp_path / name, 2, 2 / cells, options).moved((0.03, 0.02), 0.4)
        solution = fddlm.solve(problem, Grid((-1, -1), (1, 1), cells), mesh, element)
        errors.append(fddlm.errors(solution, *exact))
    assert np.log(errors[0].u_l2 / errors[1].u_l2) / np.log(3) > 2.8
    assert np.log(errors[0].u_h1 / errors[1].u_h1) / np.log(3) > 1.9
    solution.save(tmp_path / "saved.npz")
    loaded = fddlm.load(tmp_path / "saved.npz")
    again = fddlm.solve(problem, loaded.background, loaded.immersed, element)
    assert again.energy == solution.energy


@pytest.mark.parametrize(
    ("name", "options", "element"),
    [
        ("ball.msh", {}, "P2-P2-Nitsche"),
        ("ball.mesh", {}, "P2-P2-Nitsche"),
        ("ball.msh", {"Mesh.SubdivisionAlgorithm": 2}, "Q2-Q2-Nitsche"),
        (
            "ball.msh",
            {"Mesh.SubdivisionAlgorithm": 2, "Mesh.SecondOrderIncomplete": 1},
            "Q2-Q2-Nitsche",
        ),
    ],
    ids=["tetra10", "medit", "hexahedron27", "hexahedron20"],
)
def test_the_volume_of_a_ball(tmp_path, name, options, element):
    mesh = second_order(tmp_path / name, 3, 0.45 if options else 0.3, options)
    solution = fddlm.solve(Problem(1, 2, dirichlet=1), Grid([-1] * 3, [1] * 3, 4), mesh, element)
    true = 4 / 3 * np.pi * 0.6**3
    assert abs(solution.u2.integral() - true) < min(0.005 * true, abs(mesh.measure - true) / 5)


@pytest.mark.parametrize("beta2", [1e-3, 1e5])
@pytest.mark.parametrize("element", ["Q2-Q2-Nitsche", "P2-P2-Nitsche"])
def test_a_core_in_a_curved_ring(tmp_path, in_a_field, element, beta2):
    ring = second_order(tmp_path / "ring.msh", 2, 0.14, QUADS, holed=True)
    problem, *exact = in_a_field(beta2, (0, 0), 0.6)
    meshes = [ring, fddlm.shapes.disk((0, 0), 0.35, 0.055)]
    solution = fddlm.solve(problem, Grid((-1, -1), (1, 1), 32), meshes, element)
    assert fddlm.errors(solution, *exact).u_h1 < 4e-3

"""Unstructured backgrounds, their named sides, and bad input in 3D."""

import meshio
import numpy as np
import pytest

import fddlm
from fddlm import Grid, InputError, Mesh, MeshNotice, Problem, StabilityWarning, shapes, solve
from fddlm.mesh.gmsh_interface.gmsh_model import gmsh_model
from fddlm.mesh.mesh import as_mesh, disjoint_union
from fddlm.mesh.refinement.refine import as_simplices, refined

CUBE = Grid((0, 0, 0), (1, 1, 1), 5)
BRICK = shapes.box((0.2, 0.2, 0.2), (0.6, 0.6, 0.6), 0.2)
PATCH = shapes.rectangle((1.2, -0.2), (1.6, 0.2), 0.1)


def write_ring(path, dim=2, recombine=False, order=1):
    """1 < r < 2, a unit high in 3D. `rims` is both `hole` and `outside`."""
    with gmsh_model(
        {"Mesh.MeshSizeMax": 0.15 * dim - 0.15, "Mesh.RecombineAll": recombine}
    ) as gmsh:
        cad = gmsh.model.occ
        solids = [
            (dim, cad.addDisk(0, 0, 0, r, r) if dim == 2 else cad.addCylinder(0, 0, 0, 0, 0, 1, r))
            for r in (2, 1)
        ]
        ((_, ring),), _ = cad.cut(solids[:1], solids[1:])
        cad.synchronize()
        surfaces = [t for _, t in gmsh.model.getEntities(dim - 1)]
        boxes = {
            tag: np.ptp(np.reshape(cad.getBoundingBox(dim - 1, tag), (2, 3)), axis=0)
            for tag in surfaces
        }
        hole, outside = sorted(
            (t for t in surfaces if dim == 2 or boxes[t][2] > 0.5), key=lambda t: boxes[t][0]
        )
        for name, tags in {"hole": [hole], "outside": [outside], "rims": [hole, outside]}.items():
            gmsh.model.addPhysicalGroup(dim - 1, tags, name=name)
        gmsh.model.addPhysicalGroup(dim, [ring], name="ring")
        gmsh.model.mesh.generate(dim)
        gmsh.model.mesh.setOrder(order)
        gmsh.write(str(path))
    return path


@pytest.fixture(scope="module")
def ring(tmp_path_factory):
    return fddlm.read_mesh(write_ring(tmp_path_factory.mktemp("ring") / "ring.msh"))


@pytest.mark.filterwarnings("ignore::fddlm.MeshNotice")
@pytest.mark.parametrize(
    ("name", "options", "element"),
    [
        ("ring.msh", {}, None),
        ("ring.msh", {}, "Q2-Q2-P0"),
        ("ring.msh", {"recombine": True}, "P2-P2B-P0"),
        ("ring.msh", {"order": 2}, None),
        ("ring.msh2", {}, None),
        ("ring.inp", {}, None),
        ("ring.msh", {"dim": 3}, None),
    ],
)
def test_flux_through_a_ring(tmp_path, name, options, element):
    """With one material, u = log r."""
    background = fddlm.read_mesh(write_ring(tmp_path / name, **options))
    inclusion = PATCH if background.dim == 2 else BRICK.moved((1, -0.4, 0))
    problem = Problem(1, 1, dirichlet={"hole": 0}, neumann={"outside": 0.5})
    solution = solve(problem, background, inclusion, element)
    assert solution.u([0, 1.5, 0.5][: background.dim]) == pytest.approx(np.log(1.5), rel=0.02)
    assert solution.fluxes["hole"] == pytest.approx(-2 * np.pi, rel=0.002)
    assert list(solution.fluxes) == ["hole", "outside", "rest"][: background.dim]


def test_sides_go_by_name_or_number_and_follow_the_mesh(ring):
    mirrored = refined(ring).moved((1, 0)).deformed((refined(ring).points) * (1, -1))
    for background in (ring, mirrored):
        by_name, by_number = (
            solve(Problem(1, 5, dirichlet={hole: 1, "outside": 0}), background, PATCH)
            for hole in ("hole", 1)
        )
        assert by_name.element == "P1-P1B-P0"
        assert by_name.fluxes["hole"] == by_number.fluxes["1"] > 2 * np.pi / np.log(2)
        assert by_name.u([[1, 0], [2, 0]]) == pytest.approx([1, 0], abs=1e-12)


def test_groups_of_a_mixed_mesh_and_an_inner_group(tmp_path):
    points = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (2, 0.5, 0)]
    cells = [
        ("quad", [[0, 1, 2, 3]]),
        ("triangle", [[1, 4, 2]]),
        ("line", [[0, 3], [1, 2], [1, 4]]),
    ]
    tags = {"gmsh:physical": [[9], [9], [1, 2, 2]]}
    meshio.write(tmp_path / "mixed.vtu", meshio.Mesh(points, cells, cell_data=tags))
    with pytest.warns(MeshNotice):
        mesh = fddlm.read_mesh(tmp_path / "mixed.vtu")
    assert {name: len(facets.cells) for name, facets in mesh.groups.items()} == {"1": 2}


def test_a_mesh_of_the_box_gives_what_the_grid_gives():
    grid, problem = Grid((1, -1), (2, 1), (9, 14)), Problem(1, 10, 1, 3, {"left": 1}, {"top": 2})
    on_grid, on_mesh = (solve(problem, b, PATCH) for b in (grid, Mesh(grid.points, grid.cells)))
    np.testing.assert_allclose(on_mesh.u.values, on_grid.u.values, rtol=1e-11)
    assert on_mesh.fluxes == pytest.approx(on_grid.fluxes)
    assert on_mesh.estimate == pytest.approx(on_grid.estimate)


def test_the_element_follows_the_cells():
    solver, tetrahedra = fddlm.Solver(Problem(1, 10, 1), CUBE), as_simplices(BRICK)
    elements = [solver.solve(mesh).element for mesh in (BRICK, tetrahedra, BRICK)]
    assert elements == ["Q1-Q1B-P0", "P1-P1B-P0", "Q1-Q1B-P0"]
    with pytest.warns(MeshNotice, match="each tetrahedron is split in four"):
        split = solve(Problem(1, 10, 1), CUBE, tetrahedra, "Q1-Q1B-P0")
    assert split.multiplier.shape == (tetrahedra.cell_count,)
    assert split.u2.space.mesh.measure == pytest.approx(0.4**3)


@pytest.mark.parametrize(
    ("problem", "immersed", "message"),
    [
        (Problem(1, 2, dirichlet={"hoel": 0}), PATCH, "did you mean 'hole'"),
        (Problem(1, 2, dirichlet={"left": 0}), PATCH, "unknown side 'left'"),
        (
            Problem(1, 2, dirichlet={"rims": 0}, neumann={"hole": 1}),
            PATCH,
            "'rims' and 'hole' overlap",
        ),
        (Problem(1, 2, neumann={"rims": 1}), PATCH, "no side has Dirichlet"),
        (Problem(1, 2), PATCH.moved((0.5, 0)), "leaves the background at"),
        (
            Problem(1, 2),
            shapes.rectangle((-1.2, -1.2), (1.2, 1.2), 0.3),
            "leaves the background near",
        ),
        (Problem(1, 2), BRICK, "is 3D and the background is 2D"),
    ],
)
def test_bad_input_on_a_mesh(ring, problem, immersed, message):
    with pytest.raises(InputError, match=message):
        solve(problem, ring, immersed)


def test_a_loose_or_doubled_part_of_the_background_is_refused():
    first = shapes.rectangle((1, -1), (2, 1), 0.25)
    with pytest.raises(InputError, match="has no Dirichlet side"):
        solve(
            Problem(1, 2, dirichlet={"left": 0}),
            disjoint_union([first, first.moved((2, 0))]),
            PATCH,
        )
    with pytest.raises(InputError, match="background's cells overlap"):
        solve(Problem(1, 2), disjoint_union([first, first.moved((0.1, 0))]), PATCH)


def test_a_background_with_a_seam_is_refused():
    halves = shapes.rectangle((1, -1), (2, 0), 0.25), shapes.rectangle((1, 0), (2, 1), 0.5)
    joined = disjoint_union(halves)
    with pytest.raises(InputError, match=r"do not match at \(1.\d+, 0\)"):
        solve(Problem(1, 2), Mesh(joined.points, joined.cells), PATCH)


CORE = shapes.ball((0.3, 0.3, 0.3), 0.02, 1)  # within the brick


def crossing_bars():
    return [
        shapes.box((0, 0.1, 0.1), (1, 0.2, 0.3), 9),
        shapes.box((0.1, 0, 0.25), (0.2, 1, 0.5), 9),
    ]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"immersed": BRICK.moved((0, 0, 0.4 + 1e-9))}, "leaves the box"),
        ({"immersed": [BRICK, BRICK.moved((0, 0, 0.399))]}, "inclusions 0 and 1 .* overlap"),
        ({"immersed": [BRICK, CORE], "element": "Q1-Q1B-P0"}, "0 and 1, .* wholly: use .*Nitsche"),
        ({"immersed": crossing_bars()}, "inclusions 0 and 1"),
        ({"immersed": disjoint_union(crossing_bars())}, "overlaps itself"),
        ({"immersed": PATCH}, "is 2D and the background is 3D"),
        ({"problem": Problem(1, 2, lambda x, y: x)}, r"arguments \(x, y, z\)"),
        ({"background": Grid((0, 0, 0), (1, 1, 1), 2000)}, "GB of memory"),
    ],
)
def test_bad_input_in_3d(changes, message):
    with pytest.raises(InputError, match=message):
        solve(**{"problem": Problem(1, 10), "background": CUBE, "immersed": BRICK} | changes)


def test_solids_may_touch():
    solution = solve(Problem(1, 2, 0, [1, 2]), CUBE, [BRICK, BRICK.moved((0.1, 0.05, 0.4))])
    assert solution.load == pytest.approx(3 * 0.4**3)


@pytest.mark.parametrize(("element", "mend"), [("Q1-Q1B-P0", "Q2-Q2"), ("P1-P1B-P0", "P2-P2B")])
def test_the_stability_warning_in_3d(element, mend):
    with pytest.warns(StabilityWarning, match=mend):
        solve(Problem(100, 1, 1, 1), CUBE, shapes.ball((0.5, 0.5, 0.5), 0.4, 0.3), element)


def test_pictures(ring, tmp_path):
    for solution in (
        solve(Problem(1, 9, 1), ring, PATCH),
        solve(Problem(1, 9, 1), as_mesh(CUBE), BRICK),
    ):
        outline = solution.plot(tmp_path / "u.png").axes[0].collections[-2]
        length = sum(np.linalg.norm(a - b) for a, b in outline.get_segments())
        assert length == pytest.approx(1.6)

"""`read_mesh` gives one mesh from its many forms, selects groups, and refuses broken files."""

import meshio
import numpy as np
import pytest

import fddlm
from fddlm import InputError, MeshNotice, read_mesh
from fddlm.mesh.gmsh_interface.gmsh_model import gmsh_model


def integral(mesh):
    problem, grid = fddlm.Problem(1, 10, 1, 1), fddlm.Grid((-1, -1), (1, 1), 16)
    solution = fddlm.solve(problem, grid, mesh, "Q1-Q1B-P0")
    assert len(solution.multiplier) == mesh.cell_count
    return solution.u.integral()


@pytest.fixture(scope="module")
def clean(data):
    return read_mesh(data / "meshes/clean.msh")


def test_known_values(clean, data):
    assert integral(clean) == pytest.approx(0.540030, abs=1e-5)
    two = read_mesh(data / "meshes/two-disks-one-group.msh")
    assert integral(two) == pytest.approx(0.522926, abs=1e-5)


@pytest.mark.parametrize(
    "name",
    [
        *("version-2.msh", "binary.msh", "windows-line-ends.msh", "clockwise.msh"),
        *("no-groups-unused-centre.msh", "save-all-with-groups.msh"),
        "mixed-orientation-raised-z.vtu",
    ],
)
def test_other_forms_of_one_mesh(name, clean, data):
    assert integral(read_mesh(data / "meshes" / name)) == pytest.approx(integral(clean), abs=1e-10)


@pytest.mark.parametrize(
    ("name", "notice", "tolerance"),
    [
        ("second-order.msh", "corner nodes", 1e-10),
        ("quads-and-triangles.msh", "split", 0.015),
        ("triangles.msh", "split", 0.015),
    ],
)
def test_forms_that_need_a_notice(name, notice, tolerance, clean, data):
    with pytest.warns(MeshNotice, match=notice):
        mesh = read_mesh(data / "meshes" / name)
        # Split cells are smaller, which moves the result within the error of so coarse a grid.
        assert integral(mesh) == pytest.approx(integral(clean), abs=tolerance)
    assert mesh.measure == pytest.approx(clean.measure, rel=0.01)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("cut-short.msh", "cut short"),
        ("outline-only.vtu", "only lines"),
        ("non-convex-cell.vtu", r"cell \d+ .* not convex"),
        ("absent.msh", "cannot be read"),
    ],
)
def test_broken_files(name, cause, data, capsys):
    with pytest.raises(InputError, match=f"{name}: .*{cause}"):
        read_mesh(data / "meshes" / name)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("name", ["a b.v2.MSH", "mesh", "ünï[1]*.txt", "wrong.vtu"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_odd_names_and_encodings(name, encoding, clean, data, tmp_path):
    (tmp_path / name).write_text((data / "meshes/clean.msh").read_text(), encoding)
    np.testing.assert_array_equal(read_mesh(tmp_path / name).points, clean.points)


def write_with_gmsh(path, **options):
    """Two unit squares side by side; the groups overlap, and a third square is in none."""
    settings = {"Mesh.RecombineAll": 1, "Mesh.MeshSizeMax": 0.3}
    with gmsh_model(settings | {f"Mesh.{key}": value for key, value in options.items()}) as gmsh:
        left, right, _ = (gmsh.model.occ.addRectangle(x, 0, 0, 1, 1) for x in (0, 1.5, 3))
        gmsh.model.occ.synchronize()
        gmsh.model.addPhysicalGroup(1, [1], 7, "edge")
        gmsh.model.addPhysicalGroup(2, [left], 7, "left")
        gmsh.model.addPhysicalGroup(2, [left, right], 8, "both")
        gmsh.model.mesh.generate(2)
        gmsh.write(str(path))
    return path


@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        *(("msh", {"MshFileVersion": v, "Binary": b}) for v in (2.2, 4.1) for b in (0, 1)),
        ("msh", {"MshFileVersion": 4.0}),
        ("msh", {"SaveAll": 1}),
        ("msh", {"SaveAll": 1, "Binary": 1}),
        ("inp", {}),
    ],
)
def test_groups(suffix, options, tmp_path):
    path = write_with_gmsh(tmp_path / f"parts.{suffix}", **options)
    assert read_mesh(path).measure == pytest.approx(3 if "SaveAll" in options else 2)
    assert read_mesh(path, "left").measure == pytest.approx(1)
    assert read_mesh(path, "both").measure == pytest.approx(2)
    with pytest.raises(InputError, match="did you mean 'left'"):
        read_mesh(path, "lfet")
    with pytest.raises(InputError, match="only lines"):
        read_mesh(path, "edge")


@pytest.mark.filterwarnings("ignore::fddlm.MeshNotice")
@pytest.mark.parametrize(
    ("suffix", "options"),
    [
        *((suffix, {}) for suffix in ("vtk", "mesh", "bdf", "su2")),
        ("vtk", {"Binary": 1}),
        ("msh", {"ElementOrder": 3}),
        *(
            (suffix, {"ElementOrder": 2, "SecondOrderIncomplete": incomplete})
            for suffix in ("msh", "inp", "vtk", "mesh")
            for incomplete in (0, 1)
        ),
    ],
)
def test_what_gmsh_writes(suffix, options, tmp_path):
    assert read_mesh(write_with_gmsh(tmp_path / f"a.{suffix}", **options)).measure == pytest.approx(
        2
    )


@pytest.mark.parametrize("suffix", ["vtu", "vtk", "inp", "mesh", "meshb", "obj", "ply"])
def test_what_meshio_writes_with_every_node_repeated(suffix, clean, tmp_path):
    points = np.pad(clean.points[clean.cells].reshape(-1, 2), ((0, 0), (0, 1)))
    cells = np.arange(len(points), dtype=np.int32).reshape(-1, 4)
    meshio.write_points_cells(tmp_path / f"a.{suffix}", points, [("quad", cells)])
    mesh = read_mesh(tmp_path / f"a.{suffix}")
    assert len(mesh.points) == len(clean.points)
    assert integral(mesh) == pytest.approx(integral(clean), abs=1e-10)


def test_a_collapsed_quadrilateral_is_a_triangle(tmp_path):
    points = [(0, 0, 0), (1, 0, 0), (1, 1, 0), (0, 1, 0), (2.0, 0, 0)]
    meshio.write_points_cells(tmp_path / "a.vtu", points, [("quad", [[0, 1, 2, 3], [1, 4, 2, 2]])])
    with pytest.warns(MeshNotice, match="split"):
        mesh = read_mesh(tmp_path / "a.vtu")
    assert (mesh.cell_count, mesh.measure) == (7, pytest.approx(1.5))


@pytest.mark.parametrize("suffix", ["msh", "vtk", "mesh"])
def test_a_file_cut_anywhere_is_refused_or_whole(suffix, tmp_path):
    content = write_with_gmsh(tmp_path / f"a.{suffix}").read_bytes()
    refused = 0
    for length in range(0, len(content), 97):
        (tmp_path / f"b.{suffix}").write_bytes(content[:length])
        try:
            assert read_mesh(tmp_path / f"b.{suffix}").measure == pytest.approx(2)
        except InputError:
            refused += 1
    assert refused > 10

"""VTK's legacy and XML files: what VTK itself writes, parallel files, and arrays of groups."""

import meshio
import numpy as np
import pytest

from fddlm import InputError, read_mesh

# A strip of three unit squares.
POINTS = np.array([(x, y, 0.0) for y in (0, 1) for x in range(4)])
QUADS = np.array([[0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6]], dtype=np.int32)


def test_what_vtk_writes(vtk_row, data):
    path = data / "vtk" / vtk_row["file"]
    mesh, part = read_mesh(path), read_mesh(path, 2)
    expected = [float(vtk_row[key]) for key in ("measure", "material_2", "lowest_x")]
    assert [mesh.measure, part.measure, mesh.lower[0]] == pytest.approx(expected)


def test_a_parallel_file(tmp_path):
    for k in range(3):
        meshio.write_points_cells(tmp_path / f"{k}.vtu", POINTS, [("quad", QUADS[k : k + 1])])
    pieces = "".join(f'<Piece Source="{k}.vtu"/>' for k in range(3))
    kind = "PUnstructuredGrid"
    (tmp_path / "a.pvtu").write_text(f'<VTKFile type="{kind}"><{kind}>{pieces}</{kind}></VTKFile>')
    assert len(read_mesh(tmp_path / "a.pvtu").points) == 8
    (tmp_path / "1.vtu").unlink()
    with pytest.raises(InputError, match="piece 1.vtu cannot be read"):
        read_mesh(tmp_path / "a.pvtu")


def test_two_arrays_that_could_be_the_groups(tmp_path):
    arrays = {"colour": [[1, 2, 1]], "batch": [[2, 1, 1]]}
    meshio.write_points_cells(tmp_path / "a.vtu", POINTS, [("quad", QUADS)], cell_data=arrays)
    with pytest.raises(InputError, match="colour or batch"):
        read_mesh(tmp_path / "a.vtu", 2)
    assert read_mesh(tmp_path / "a.vtu", "colour=2").lower[0] == 1
    assert read_mesh(tmp_path / "a.vtu", "batch=2").lower[0] == 0


@pytest.mark.filterwarnings("ignore::fddlm.MeshNotice")
def test_cells_that_alternate_in_kind(tmp_path):
    points = [(x, y, 0.0) for x in range(161) for y in (0, 1)]
    cells = []
    for k in range(0, 320, 4):
        cells += [("quad", [[k, k + 2, k + 3, k + 1]])]
        cells += [("triangle", [[k + 2, k + 4, k + 5], [k + 2, k + 5, k + 3]])]
    meshio.vtk.write(tmp_path / "a.vtk", meshio.Mesh(points, cells), fmt_version="4.2")
    assert read_mesh(tmp_path / "a.vtk").measure == pytest.approx(160)


def test_a_type_that_numpy_lacks_is_refused(tmp_path):
    header = "# vtk DataFile Version 4.2\ntitle\nASCII\nDATASET UNSTRUCTURED_GRID\n"
    (tmp_path / "a.vtk").write_text(header + "POINTS 1 float8\n0 0 0\n")
    with pytest.raises(InputError, match="unknown type 'float8'"):
        read_mesh(tmp_path / "a.vtk")

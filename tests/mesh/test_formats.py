"""Files as other programs write them: read right, or refused by name."""

import meshio
import numpy as np
import pytest

from fddlm import InputError, MeshNotice, read_mesh
from fddlm.mesh.files import other_formats

POINTS = np.array([(x, y, 0.0) for y in (0, 1) for x in range(4)])
QUADS = np.array([[0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6]], dtype=np.int32)


@pytest.fixture
def edited(data, tmp_path):
    def edited(name, old, new, group=None):
        text = (data / "inputs" / name).read_text()
        assert old in text
        (tmp_path / name).write_text(text.replace(old, new))
        return read_mesh(tmp_path / name, group)

    return edited


@pytest.mark.parametrize(
    ("name", "group", "cells", "lower", "upper"),
    [
        *(
            (name, None, 3, (0, 0), (3, 1))
            for name in (
                *("vtu_two_pieces.vtu", "vtk_polydata.vtk", "vtk_int32_scalars.vtk"),
                *("bdf_lower_case.bdf", "bdf_theta_field.bdf", "nas_no_begin_bulk.nas"),
                *("inp_reference_point.inp", "inp_include_material.inp", "medit_no_end.mesh"),
            )
        ),
        ("inp_set_reference_case.inp", "both", 3, (0, 0), (3, 1)),
        ("inp_system.inp", None, 3, (10, 20), (13, 21)),
        ("bdf_local_system.bdf", None, 3, (10, 20), (13, 21)),
        ("inp_instance_moved.inp", None, 3, (5, 2), (8, 3)),
        ("inp_same_set_name_part_and_assembly.inp", "Set-1", 1, (2, 0), (3, 1)),
        ("inp_same_set_name_part_and_assembly.inp", "Strip-1.Set-1", 1, (0, 0), (1, 1)),
        ("inp_two_parts.inp", "Lid-1", 1, (0, 1), (1, 2)),
        ("bdf_property_groups.bdf", 2, 1, (1, 0), (2, 1)),
        ("vtk_material_array.vtk", 2, 1, (1, 0), (2, 1)),
        ("vtk_int32_scalars.vtk", 2, 1, (1, 0), (2, 1)),
        ("medit_no_end.mesh", 2, 1, (1, 0), (2, 1)),
        ("msh2_one_tag_lines.msh", None, 2, (0, 0), (2, 1)),
        ("vtk_voxel.vtk", None, 1, (0, 0, 0), (2, 1, 1)),
        ("vtu_pixel.vtu", None, 1, (0, 0), (1, 1)),
        ("vtk_structured_points.vtk", None, 2, (0, 0, 0), (2, 1, 1)),
    ],
)
def test_files_that_fill_a_box(name, group, cells, lower, upper, data):
    mesh = read_mesh(data / "inputs" / name, group)
    assert (mesh.cell_count, tuple(mesh.lower), tuple(mesh.upper)) == (cells, lower, upper)
    assert mesh.measure == pytest.approx(np.prod(np.subtract(upper, lower)))


@pytest.mark.parametrize("name", ["inp_blank_coordinate.inp", "inp_two_parts.inp"])
def test_files_of_area_four(name, data):
    assert read_mesh(data / "inputs" / name).measure == pytest.approx(4)


@pytest.mark.parametrize(
    ("name", "side", "edge"),
    [
        ("inp_surface_named_top.inp", "top", [[2, 1], [1, 1]]),
        ("inp_surface.inp", "Heated", [[2, 1], [1, 1]]),
        ("msh2_one_tag_lines.msh", "5", [[0, 0], [2, 0]]),
    ],
)
def test_a_side_of_one_edge(name, side, edge, data):
    mesh = read_mesh(data / "inputs" / name)
    own = np.isin(mesh.boundary.keys, mesh.side_facets(side).keys)
    assert mesh.points[mesh.boundary_vertices[own]].tolist() == [edge]
    assert mesh.sides.count(side) == mesh.sides.count("left") == 1


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("inp_elgen.inp", r"\*ELGEN"),
        ("inp_ngen.inp", r"\*NGEN"),
        ("mfem_native.mesh", "MFEM mesh: convert"),
        ("freefem_native.msh", "FreeFEM mesh: write"),
        ("ucd_dealii.inp", "UCD mesh.*ending .avs"),
        ("triangle_2d.ele", "program Triangle: load"),
        ("triangle_2d.node", "program Triangle: load"),
        ("outline.svg", "SVG drawing.*shapes.polygon"),
        ("polygon_300_vertices.txt", "list of points.*shapes.polygon"),
        ("stl_closed_surface.stl", "closed surface.*mesh the volume"),
    ],
)
def test_sound_files_are_named_and_not_called_damaged(name, message, data):
    with pytest.raises(InputError, match=message) as refusal:
        read_mesh(data / "inputs" / name)
    assert "damaged" not in str(refusal.value)


def test_the_advice_for_ucd_works(data, tmp_path):
    (tmp_path / "a.avs").write_bytes((data / "inputs/ucd_dealii.inp").read_bytes())
    assert read_mesh(tmp_path / "a.avs").measure == pytest.approx(2)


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


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("bdf_lower_case.bdf", "ENDDATA", "", "no ENDDATA"),
        ("bdf_lower_case.bdf", "cquad4", "CQUADX9", "card CQUADX9"),
        ("bdf_lower_case.bdf", "ENDDATA", "include 'more.bdf'\nENDDATA", "card INCLUDE"),
        ("bdf_lower_case.bdf", "ENDDATA", "=,*1,=,*1\nENDDATA", "card ="),
        ("bdf_lower_case.bdf", "ENDDATA", "GRDSET,,4\nENDDATA", "coordinate system 4"),
        ("bdf_local_system.bdf", "CORD2R", "CORD1R", "CORD1R"),
        ("medit_no_end.mesh", "3 4 8 7 1\n", "", "cut short"),
        ("medit_no_end.mesh", "3\n1 2 6 5 1\n", "2\n", "may be cut short"),
        ("medit_no_end.mesh", "2\n3 4 8 7 1\n", "12\n3 4 8 7 1", "within a line"),
        ("medit_no_end.mesh", "Quadrilaterals", "Polygons", "keyword Polygons"),
        ("vtk_voxel.vtk", "\n11", "\n42", "polyhedron cells"),
        ("vtk_structured_points.vtk", "3 2 2", "90000 90000 90000", "GB of memory"),
        ("vtu_pixel.vtu", "UnstructuredGrid", "vtkMultiBlockDataSet", "Merge Blocks"),
        ("msh2_one_tag_lines.msh", "3 2 2 1 1", "3 34 2 1 1", "type 34"),
        ("msh2_one_tag_lines.msh", "1 3 4\n", "1 3 0\n", "node 0 is used but not defined"),
    ],
)
def test_refusals(edited, name, old, new, message):
    with pytest.raises(InputError, match=message):
        edited(name, old, new)


def test_nastran_fields_and_a_cylindrical_system_within_another(tmp_path):
    (tmp_path / "a.bdf").write_text(
        "$ comment\nBEGIN BULK\nCORD2R,1,,5.,0.,0.,5.,0.,1.,+A\n+A,5.,1.,0.\n"
        "CORD2C,2,1,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\n"
        "GRID\t1\t2\t0.\t0.\t0.\n"
        f"{'GRID*':8}{2:<16}{2:<16}{'2.0D+0':16}{'0.':16}*B\n{'*B':8}0.\n"
        "grid,3,2,30.-1,9.+1,\nCTRIA3,7,,1,2,3,,0.5\nENDDATA\n"
    )
    mesh = read_mesh(tmp_path / "a.bdf")
    np.testing.assert_allclose(mesh.points, [(5, 0), (5, 2), (2, 0)], atol=1e-14)


def test_su2_keeps_the_names_of_its_markers(tmp_path):
    cells = "".join("9 " + " ".join(map(str, quad)) + "\n" for quad in QUADS)
    points = "".join(f"{x} {y}\n" for x, y, _ in POINTS)
    marks = "MARKER_TAG= inlet\nMARKER_ELEMS= 1\n3 0 4\nMARKER_TAG= top\nMARKER_ELEMS= 1\n3 5 6\n"
    text = f"NDIME= 2\nNELEM= 3\n{cells}NPOIN= 8\n{points}NMARK= 2\n{marks}"
    (tmp_path / "a.su2").write_text(text)
    mesh = read_mesh(tmp_path / "a.su2")
    assert [mesh.side_facets(side).cells.tolist() for side in ("inlet", "top")] == [[0], [1]]


def test_a_second_tecplot_zone_is_not_dropped(tmp_path):
    meshio.write_points_cells(tmp_path / "a.dat", POINTS, [("quad", QUADS)])
    assert read_mesh(tmp_path / "a.dat").measure == pytest.approx(3)
    text = (tmp_path / "a.dat").read_text()
    (tmp_path / "a.dat").write_text(text + text[text.index("ZONE") :])
    with pytest.raises(InputError, match="more than one ZONE"):
        read_mesh(tmp_path / "a.dat")


def test_a_reader_of_meshio_that_loops_is_stopped(tmp_path, monkeypatch):
    (tmp_path / "a.off").write_text("OFF\n")
    monkeypatch.setattr(other_formats, "_SECONDS", 0.5)
    with pytest.raises(InputError, match="cut short.*ran out of time"):
        read_mesh(tmp_path / "a.off")


@pytest.mark.filterwarnings("ignore::fddlm.MeshNotice")
def test_cells_that_alternate_in_kind(tmp_path):
    points = [(x, y, 0.0) for x in range(161) for y in (0, 1)]
    cells = []
    for k in range(0, 320, 4):
        cells += [("quad", [[k, k + 2, k + 3, k + 1]])]
        cells += [("triangle", [[k + 2, k + 4, k + 5], [k + 2, k + 5, k + 3]])]
    meshio.vtk.write(tmp_path / "a.vtk", meshio.Mesh(points, cells), fmt_version="4.2")
    assert read_mesh(tmp_path / "a.vtk").measure == pytest.approx(160)


@pytest.mark.parametrize("card", ["CQUADX4", "CQUADX"])
def test_axisymmetric_nastran_elements_give_a_notice(tmp_path, card):
    grids = "".join(f"GRID,{k + 1},,{x},{y},0.\n" for k, (x, y, _) in enumerate(POINTS))
    (tmp_path / "a.bdf").write_text(f"BEGIN BULK\n{grids}{card},1,1,1,2,6,5\nENDDATA\n")
    with pytest.warns(MeshNotice, match=rf"axisymmetric elements \({card}\)"):
        assert read_mesh(tmp_path / "a.bdf").measure == pytest.approx(1)

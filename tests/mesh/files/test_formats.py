"""Sample files of each format are read right, or refused with the name of what is in the way."""

import numpy as np
import pytest

from fddlm import InputError, read_mesh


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
    on_side = np.isin(mesh.boundary.keys, mesh.side_facets(side).keys)
    assert mesh.points[mesh.boundary_vertices[on_side]].tolist() == [edge]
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

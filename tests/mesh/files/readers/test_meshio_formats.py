"""The guards around meshio: no file loads in silence with cells or names missing."""

import meshio
import numpy as np
import pytest

from fddlm import Grid, InputError, MeshNotice, read_mesh
from fddlm.mesh.files import formats
from fddlm.mesh.files.readers import meshio_formats
from fddlm.mesh.files.readers.meshio_worker import MissingPackage

GRID = Grid((0, 0), (3, 3), 3)
POINTS = np.pad(GRID.points, ((0, 0), (0, 1)))
TRIANGLES = np.array(
    [t for k in (0, 1, 2, 4, 5, 6, 8, 9, 10) for t in ([k, k + 1, k + 5], [k, k + 5, k + 4])], "i4"
)
# A strip of three unit squares.
STRIP_POINTS = np.array([(x, y, 0.0) for y in (0, 1) for x in range(4)])
STRIP_QUADS = np.array([[0, 1, 5, 4], [1, 2, 6, 5], [2, 3, 7, 6]], dtype=np.int32)


def written(path, **options):
    points = GRID.points if path.suffix == ".su2" else POINTS
    meshio.write_points_cells(path, points, [("triangle", TRIANGLES)], **options)
    assert read_mesh(path).measure == pytest.approx(9)
    return path.read_bytes()


@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("a.stl", {"binary": False}),
        ("a.stl", {"binary": True}),
        ("a.ply", {"binary": True}),
        ("a.su2", {}),
        ("a.post", {}),
    ],
)
def test_every_cut_in_the_second_half_is_refused_or_loses_nothing(tmp_path, name, options):
    content = written(path := tmp_path / name, **options)
    for size in range(len(content) // 2, len(content)):
        path.write_bytes(content[:size])
        try:
            mesh = read_mesh(path)
        except InputError:
            continue
        assert (mesh.cell_count, mesh.measure) == (18, pytest.approx(9)), size


def test_a_cut_obj_file_is_refused_or_gives_a_notice(tmp_path):
    lines = written(path := tmp_path / "a.obj").splitlines(keepends=True)
    path.write_bytes(b"".join(lines[:-6]).rstrip())
    with pytest.raises(InputError, match="cut short.*4 of its 16 vertices"):
        read_mesh(path)
    path.write_bytes(b"".join(lines[:-6]))
    with pytest.warns(MeshNotice, match="4 of its 16 vertices.*cut short"):
        assert read_mesh(path).cell_count == 12
    path.write_bytes(b"".join(lines[:-1]).rstrip())
    with pytest.warns(MeshNotice, match="no line end.*cut short"):
        assert read_mesh(path).cell_count == 17


def test_su2_keeps_the_names_of_its_markers(tmp_path):
    cells = "".join("9 " + " ".join(map(str, quad)) + "\n" for quad in STRIP_QUADS)
    points = "".join(f"{x} {y}\n" for x, y, _ in STRIP_POINTS)
    marks = "MARKER_TAG= inlet\nMARKER_ELEMS= 1\n3 0 4\nMARKER_TAG= top\nMARKER_ELEMS= 1\n3 5 6\n"
    text = f"NDIME= 2\nNELEM= 3\n{cells}NPOIN= 8\n{points}NMARK= 2\n{marks}"
    (tmp_path / "a.su2").write_text(text)
    mesh = read_mesh(tmp_path / "a.su2")
    assert [mesh.side_facets(side).cells.tolist() for side in ("inlet", "top")] == [[0], [1]]


def test_a_second_tecplot_zone_is_not_dropped(tmp_path):
    meshio.write_points_cells(tmp_path / "a.dat", STRIP_POINTS, [("quad", STRIP_QUADS)])
    assert read_mesh(tmp_path / "a.dat").measure == pytest.approx(3)
    text = (tmp_path / "a.dat").read_text()
    (tmp_path / "a.dat").write_text(text + text[text.index("ZONE") :])
    with pytest.raises(InputError, match="more than one ZONE"):
        read_mesh(tmp_path / "a.dat")


def test_a_reader_of_meshio_that_loops_is_stopped(tmp_path, monkeypatch):
    (tmp_path / "a.off").write_text("OFF\n")
    monkeypatch.setattr(meshio_formats, "_SECONDS", 0.5)
    with pytest.raises(InputError, match="cut short.*ran out of time"):
        read_mesh(tmp_path / "a.off")


def test_a_missing_package_is_named_though_the_file_looks_foreign(tmp_path, monkeypatch):
    def read_without_h5py(path, file_format, content):
        raise MissingPackage("needs the package h5py: install it, or use msh")

    (tmp_path / "a.med").write_bytes(b"\x89HDF\r\n")
    monkeypatch.setattr(formats, "read_with_meshio", read_without_h5py)
    with pytest.raises(InputError, match="needs the package h5py"):
        read_mesh(tmp_path / "a.med")

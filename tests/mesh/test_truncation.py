"""A file that is cut short never loads in silence with cells missing."""

import meshio
import numpy as np
import pytest

from fddlm import Grid, InputError, MeshNotice, read_mesh

GRID = Grid((0, 0), (3, 3), 3)
POINTS = np.pad(GRID.points, ((0, 0), (0, 1)))
TRIANGLES = np.array(
    [t for k in (0, 1, 2, 4, 5, 6, 8, 9, 10) for t in ([k, k + 1, k + 5], [k, k + 5, k + 4])], "i4"
)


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

import numpy as np
import pytest

from fddlm import InputError
from fddlm.mesh import shapes
from fddlm.problem_file import particles
from fddlm.problem_file.reading import read_problem_file

TABLE = "x,y,radius,material\n0.25,0.5,0.125,glass\n0.75,0.5,0.1,Steel\n"
ENTRY = "table: t.csv, f2: 1, materials: {Glass: {beta2: 2}, steel: {beta2: 50, f2: 3}}"


@pytest.fixture
def read(tmp_path):
    def read(table=TABLE, entry=ENTRY, encoding="utf-8", dim=2):
        (tmp_path / "t.csv").write_bytes(table.encode(encoding))
        (tmp_path / "p.yaml").write_text(
            f"box: {{lower: {[0] * dim}, upper: {[1] * dim}, cells: 8}}\nbeta: 1\n"
            f"inclusions: [{{{entry}}}]"
        )
        return read_problem_file(tmp_path / "p.yaml")

    return read


@pytest.mark.parametrize(
    ("table", "encoding"),
    [
        (TABLE, "utf-8"),
        (TABLE.replace(",", ";").replace(".", ",").replace("\n", "\r\n"), "utf-8-sig"),
        (TABLE.replace(",", "\t").replace(".", ","), "utf-16"),
        ("Fibres, résumé\n\n" + TABLE.upper().replace("\n", "\n,,,\n\n"), "cp1252"),
        ("sep=;\n" + TABLE.replace(",", " ; ").replace("\n", ";\n"), "utf-8"),
        ("# " + TABLE.replace(",", "  ") + "# the end\n", "utf-8"),
        (
            "id,Material,Diameter (mm),Centre Y (mm),centre_x\n"
            '#1,glass,"0,25","0,5","0,25"\n#2,steel,"2,0E-1","0,5","0,75"',
            "utf-8",
        ),
    ],
)
@pytest.mark.filterwarnings("error")
def test_tables_that_read_the_same(read, table, encoding):
    parts = read(table, encoding=encoding).inclusions
    assert [(*p.source.arguments.values(), p.beta2, p.f2) for p in parts] == [
        ([0.25, 0.5], 0.125, 2, 1),
        ([0.75, 0.5], 0.1, 50, 3),
    ]


def test_columns_count_before_the_keys(read):
    table = "x,y,z,beta2,resistance\n0.2,0.2,0.3,0,\n0.7,0.7,0.6,,inf\n"
    stated = read(table, "table: t.csv, radius: 0.1, beta2: 4", dim=3)
    assert (stated.problem.beta2, stated.problem.resistance) == ([0, 4], [0, np.inf])
    ball = stated.meshes()[1][1]
    rim = ball.points[ball.boundary_vertices]
    np.testing.assert_allclose(np.linalg.norm(rim - [0.7, 0.7, 0.6], axis=-1), 0.1)
    assert [path.name for path in stated.mesh_files] == ["t.csv"]


def test_a_column_that_is_not_used_is_named(read):
    with pytest.warns(UserWarning, match="'conductivity' is not used"):
        read("x,y,r,conductivity\n0.5,0.5,0.1,7", "table: t.csv, beta2: 4")


@pytest.mark.parametrize(
    ("table", "message"),
    [
        ("0.5,0.5,0.1", "no row of headings"),
        ("x,y,r\n\n", "no particles"),
        (TABLE.replace(".", ","), "line 2 has more cells"),
        (TABLE.replace(",", ";").replace("0.1;", "0,1;"), "0,1 on line 3 and 0.25 on line 2"),
        ("x\ty\tr\n1,250\t500\t20", "decimal or thousands"),
        (TABLE.replace("0.125", "125 um"), "line 2: radius must be a plain number"),
        (TABLE.replace("0.125", "-1"), "line 2: radius must be positive"),
        (TABLE.replace("0.125", ""), "line 2: radius is missing"),
        (TABLE.replace("0.75", "#N/A"), "line 3: x must be a plain number"),
        (TABLE.replace("0.75", ""), "line 3: x is missing"),
        (TABLE.replace("glass", "glas"), "line 2: unknown material 'glas'"),
        (TABLE.replace("glass", ""), "line 2: beta2 is missing"),
        (TABLE.replace("x,y,radius", "x (mm),y (mm),r (um)"), "lengths in mm and um"),
        (TABLE.replace("radius", "X"), "two columns for x"),
        (TABLE.replace("radius", "z"), "the problem is 2D"),
        ("x,y,r\n0.5,0.5,0.1", "names no material"),
    ],
)
def test_bad_tables(read, table, message):
    with pytest.raises(InputError, match=f"t.csv: .*{message}"):
        read(table)


def test_materials_must_be_stated(read):
    with pytest.raises(InputError, match="names the material 'glass'"):
        read(entry="table: t.csv, beta2: 4")


@pytest.mark.parametrize(("spread", "meshings"), [(0, 1), (1, 5)])
def test_many_particles_share_a_few_meshes(read, monkeypatch, spread, meshings):
    radii, calls, disk = 0.01 * np.linspace(1, 1 + spread, 300), [], shapes.disk
    monkeypatch.setattr(shapes, "disk", lambda *given: calls.append(given) or disk(*given))
    particles._unit_mesh.cache_clear()
    table = "x,y,r\n" + "".join(f"0.5,{y},{radius}\n" for y, radius in enumerate(radii))
    meshes = read(table, "table: t.csv, beta2: 4, h: 0.005").meshes()[1]
    assert len(calls) == meshings
    found = [np.linalg.norm(m.points - (0.5, y), axis=1).max() for y, m in enumerate(meshes)]
    assert found == pytest.approx(radii)


@pytest.mark.parametrize(
    ("packing", "message"),
    [
        ("count: 50, fraction: 0.8, gap: 0.02", "line 3: inclusions.0..packing: cannot pack 50"),
        ("count: 50, fraction: 40", "write 40% as 0.4"),
        ("count: 2.5, fraction: 0.1", "whole number"),
        ("count: 5, fraction: 0.1, gap: -1", "zero or positive"),
        ("count: 5", "'fraction' is missing"),
    ],
)
def test_bad_packings(read, packing, message):
    with pytest.raises(InputError, match=message):
        read(entry=f"packing: {{{packing}}}, beta2: 1")

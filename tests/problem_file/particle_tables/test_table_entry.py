"""An item `table` of a problem file: its dialects of CSV, its materials, and its refusals."""

import numpy as np
import pytest

from fddlm import InputError

TABLE = "x,y,radius,material\n0.25,0.5,0.125,glass\n0.75,0.5,0.1,Steel\n"
ENTRY = "table: t.csv, f2: 1, materials: {Glass: {beta2: 2}, steel: {beta2: 50, f2: 3}}"


@pytest.fixture
def read(read_particles):
    def read(table=TABLE, entry=ENTRY, **options):
        return read_particles(entry, table, **options)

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
    inclusions = read(table, encoding=encoding).inclusions
    assert [(*p.source.arguments.values(), p.beta2, p.f2) for p in inclusions] == [
        ([0.25, 0.5], 0.125, 2, 1),
        ([0.75, 0.5], 0.1, 50, 3),
    ]


def test_columns_count_before_the_keys(read):
    table = "x,y,z,beta2,resistance\n0.2,0.2,0.3,0,\n0.7,0.7,0.6,,inf\n"
    problem_file = read(table, "table: t.csv, radius: 0.1, beta2: 4", dim=3)
    assert (problem_file.problem.beta2, problem_file.problem.resistance) == ([0, 4], [0, np.inf])
    ball = problem_file.meshes()[1][1]
    surface = ball.points[ball.boundary_vertices]
    np.testing.assert_allclose(np.linalg.norm(surface - [0.7, 0.7, 0.6], axis=-1), 0.1)
    assert [path.name for path in problem_file.input_files] == ["t.csv"]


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

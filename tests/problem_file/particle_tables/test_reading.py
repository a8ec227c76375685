"""The same particles, as other programs write them."""

import io
import warnings

import numpy as np
import pytest

from fddlm import InputError, homogenize
from fddlm.problem_file.reading import read_problem_file

DISKS = np.array([[0.5, 0.25, 0.125], [1.5, 0.75, 0.1]])
BALLS = np.array([[0.5, 0.25, 0.3, 0.125], [1.5, 0.75, 0.6, 0.1]])
ROWS = "0.5 0.25 0.3 0.125\n1.5 0.75 0.6 0.1\n"
DATA = """\
LAMMPS data file via write_data

2 atoms
2 atom types

0 2 xlo xhi
0 1 ylo yhi
0 1 zlo zhi

Atoms # sphere

1 1 0.25 2500 0.5 0.25 0.3 0 0 1
2 1 0.2 2500 1.5 0.75 0.6 0 -1 0

Velocities

1 0 0 0 0 0 0
2 0 0 0 0 0 0
"""


@pytest.fixture
def read(tmp_path):
    def read(text, dim, name="t.txt", keys="beta2: 20", periodic=False, upper=(2, 1, 1)):
        (tmp_path / name).write_text(text, encoding="utf-8")
        (tmp_path / "p.yaml").write_text(
            f"box: {{lower: {[0] * dim}, upper: {list(upper[:dim])}, cells: 16}}\nbeta: 1\n"
            f"inclusions: [{{table: {name}, {keys}}}]"
        )
        with warnings.catch_warnings(action="error"):
            return read_problem_file(tmp_path / "p.yaml", periodic=periodic)

    return read


@pytest.fixture
def read_with_warning(read, monkeypatch):
    """Return a reader that also asserts a single warning, with the given text in it."""

    def read_with_warning(message, *arguments, **keywords):
        given = []
        with monkeypatch.context() as patch:
            patch.setattr(warnings, "warn", lambda text, *_, **__: given.append(text))
            problem_file = read(*arguments, **keywords)
        assert len(given) == 1
        assert message in given[0]
        return problem_file

    return read_with_warning


def particles_in(problem_file):
    """Return a row with the centre and the radius of each particle."""
    shapes = (inclusion.source.arguments for inclusion in problem_file.inclusions)
    return np.array([[*shape["center"], shape["radius"]] for shape in shapes])


def saved(table, **options):
    """Return a table as numpy writes it."""
    text = io.StringIO()
    np.savetxt(text, table, **options)
    return text.getvalue()


def dump(headings, rows, bounds="0 2\n0 1\n0 1", flags="pp pp pp"):
    return (
        f"ITEM: TIMESTEP\n50\nITEM: NUMBER OF ATOMS\n2\nITEM: BOX BOUNDS {flags}\n{bounds}\n"
        f"ITEM: ATOMS {headings}\n{rows}"
    )


@pytest.mark.parametrize(
    "text",
    [
        saved(np.c_[[0, 1], DISKS], header="id x y radius"),
        saved(DISKS, header="x y r", delimiter=","),
        saved(DISKS, header="x y r", delimiter=", "),
        saved(DISKS, header="x, y, r"),
        saved(DISKS, header="x\ty\tr", delimiter="\t", comments="#\t"),
        saved(DISKS, header="fibres in x and y\ncolumns: x [mm] y [mm] r [mm]", footer="2 in all"),
        saved(DISKS, header="x y r", comments="% ", footer="the end"),
        "# id x y r\n0 0.5 0.25 0.125 # large\n# 5 0.1 0.1 0.1\n#small\n1 1.5 0.75 0.1\n",
        "# name x y r\n1 a 0.5 0.25 0.125\n2 b 1.5 0.75 0.1\n",
        "r,y,x, \n0.125,0.25,0.5,1\n0.1,0.75,1.5,2\n",
        "#,x,y,r\n1,0.5,0.25,0.125\n2,1.5,0.75,0.1\n",
        ",Unnamed: 0,x,y,r,note\n0,0,0.5,0.25,0.125\n1,1,1.5,0.75,0.1,small\n",
        " ,Area,X,Y,XM,YM,Feret\n1,0.049087,0.5,0.25,0,0,0.26\n2,0.031416,1.5,0.75,0,0,0.2\n",
        '"x\n(mm)","y\n(mm)",r\n0.5,0.25,0.125\n1.5,0.75,0.1\n',
        " \tXM\tYM\tMajor\tMinor\n1\t0.5\t0.25\t0.25\t0.25\n2\t1.5\t0.75\t0.22\t0.181818\n",
        " ,Label,Area,X,Y\n1,a,0.049087,0.5,0.25\n2,a,0.031416,1.5,0.75\n"
        + "".join(f"3,{label},0.04,1,0.5\n" for label in ("Mean", "SD", "Min", "Max")),
        "Centroid_1,Centroid_2,EquivDiameter\n0.5,0.25,0.25\n1.5,0.75,0.2\n",
        "x,y,radius,diameter\n0.5,0.25,0.125,0.25\n1.5,0.75,0.1,0.2\n",
        dump("id xs ys zs radius", "1 .25 .25 .5 .125\n2 .75 .75 .5 .1\n", "0 2\n0 1\n-.5 .5"),
    ],
)
def test_disks(read, text):
    assert particles_in(read(text, 2)) == pytest.approx(DISKS, rel=1e-5)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("t.xyzr", "\n" + ROWS),
        ("t.XYZR", "# a packing\n2\n" + ROWS.replace(" ", "\t")),
        ("t.xyzd", saved(BALLS * [1, 1, 1, 2], delimiter=",")),
        ("t.txt", "2\nx y z r\n" + ROWS),
        ("t.txt", "#format x_y_z_r\n" + ROWS.replace(" ", "\t")),
        ("t.txt", "#format id_x_y_z_r_matId\n# made today\n" + saved(np.c_[[4, 7], BALLS, [0, 0]])),
        ("t.txt", "#format x_y_z_r_attrs\n" + saved(np.c_[BALLS, BALLS])),
        ("t.csv", '"d","Points:0","Points:1","Points:2"\n0.25,0.5,0.25,0.3\n0.2,1.5,0.75,0.6\n'),
        ("t.csv", "pos[0] pos[1] pos[2] Volume\n0.5 0.25 0.3 0.0081812\n1.5 0.75 0.6 0.0041888\n"),
        ("t.dump", dump("x y z radius", ROWS)),
        ("t.dump", "ITEM: ATOMS x y z radius \n" + ROWS),
        ("t.dump", dump("xu yu zu diameter", "4.5 -0.75 0.3 0.25\n-0.5 0.75 7.6 0.2\n")),
        ("t.dump", dump("xsu ysu zsu c_radius", "1.25 0.25 0.3 0.125\n0.75 -0.25 0.6 0.1\n")),
        ("t.data", DATA),
    ],
)
def test_balls(read, name, text):
    assert particles_in(read(text, 3, name)) == pytest.approx(BALLS, rel=1e-5)


def test_centres_alone(read):
    problem_file = read(saved(BALLS[:, :3]), 3, keys="beta2: 2, radius: 0.1")
    assert particles_in(problem_file) == pytest.approx(np.c_[BALLS[:, :3], [0.1, 0.1]])


def test_the_usual_names_and_the_keys_count_first(read_with_warning):
    problem_file = read_with_warning(
        "'d' is not used", saved(np.c_[DISKS, [7, 7]], header="x y r d"), 2
    )
    assert particles_in(problem_file) == pytest.approx(DISKS)
    text = saved(DISKS, header="x y area")
    problem_file = read_with_warning("'area' is not used", text, 2, keys="beta2: 2, radius: 0.05")
    assert particles_in(problem_file)[:, 2] == pytest.approx([0.05, 0.05])


def test_the_axes_of_an_image(read_with_warning):
    text = ",centroid-0,centroid-1,equivalent_diameter_area\n0,0.25,0.5,0.25\n1,0.75,1.5,0.2\n"
    assert particles_in(
        read_with_warning("x is centroid-1, y is centroid-0", text, 2)
    ) == pytest.approx(DISKS)
    volumes = 4 / 3 * np.pi * BALLS[:, 3] ** 3
    text = saved(np.c_[BALLS[:, 2::-1], volumes], header="centroid-0 centroid-1 centroid-2 area")
    assert particles_in(read_with_warning("x is centroid-2", text, 3)) == pytest.approx(BALLS)


def test_an_elongated_particle_keeps_its_area(read_with_warning):
    problem_file = read_with_warning("may not be round", "X,Y,Major,Minor\n0.5,0.5,0.4,0.1\n", 2)
    assert particles_in(problem_file)[0, 2] == pytest.approx(0.1)


@pytest.mark.parametrize(("heading", "value"), [("AR", 5), ("Round", 0.2), ("eccentricity", 0.98)])
def test_a_measure_of_shape_tells_of_an_elongated_particle(read_with_warning, heading, value):
    problem_file = read_with_warning(
        "may not be round", f"X,Y,Area,{heading}\n0.5,0.5,0.0314159,{value}\n", 2
    )
    assert particles_in(problem_file)[0, 2] == pytest.approx(0.1, rel=1e-5)


def test_the_last_frame_with_its_types(read_with_warning):
    headings = "id type x y z radius f_2"
    early = dump(headings, saved(np.c_[[1, 2], [1, 1], BALLS / 2, [9, 9]]))
    late = dump(headings, saved(np.c_[[1, 2], [2, 1], BALLS, [9, 9]]))
    keys = "materials: {1: {beta2: 5}, 2: {beta2: 7}}"
    problem_file = read_with_warning("last of its 2 frames", early + late, 3, keys=keys)
    assert particles_in(problem_file) == pytest.approx(BALLS)
    assert (problem_file.problem.beta2, problem_file.problem.f2) == ([7, 5], [0, 0])
    read_with_warning("2 types of particle are not used", late, 3)


def test_a_dump_of_another_period(read_with_warning):
    text = dump("x y z radius", ROWS, "0 3\n0 1\n0 1")
    read_with_warning("its own box is from (0, 0, 0) to (3, 1, 1)", text, 3, periodic=True)


@pytest.mark.parametrize(
    ("name", "text", "message"),
    [
        ("t.txt", ROWS, "no row of headings.*xyzr for radii"),
        ("t.txt", "# id x y z r\n" + ROWS, "line 2 has fewer cells"),
        ("t.txt", "# x y z r\n" + ROWS.replace("\n", " 1\n"), "line 2 has more cells"),
        ("t.csv", "x,y,z,r,beta2\n0.5,0.5,0.5,0.1,3\n0.2,0.2,0.1,3\n", "line 3 has fewer cells"),
        ("t.xyzr", ROWS + "0.1 0.1 0.1\n", "line 3 has fewer cells"),
        ("t.csv", "x,y,z,r\n#N/A,#N/A,#N/A,#N/A\n", "line 2: x must be a plain number"),
        ("t.xyzr", "3\n" + ROWS, "line 1 counts 3 particles, but 2"),
        ("t.xyzd", "\0\0\0\0", "is not text"),
        ("t.csv", "x,y,z,area\n0.5,0.5,0.5,0.1\n", "radius is missing"),
        ("t.csv", "x (m),y (m),z (m),volume (mm³)\n1,1,1,1\n", "lengths in m and mm"),
        ("t.csv", "x,y,z,r,diameter\n0.5,0.5,0.5,0.1,0.1\n", "line 2: .* disagree"),
        ("t.dump", dump("id x y z radius", ROWS), "line 10 has fewer cells"),
        ("t.dump", dump("x y z radius", ROWS[:19]), "counts 2 atoms, but 1"),
        ("t.dump", dump("x y z radius", ROWS) + "ITEM: TIMESTEP\n60\n", "frame that has no atoms"),
        ("t.dump", dump("x y z radius", ROWS, "0 2 .1\n0 1 0\n0 1 0"), "line 6 tilts the box"),
        ("t.dump", "ITEM: ATOMS xs ys zs radius\n" + ROWS, "no BOX BOUNDS"),
        ("t.dump", "ITEM: ATOMS,id\n" + ROWS, "no row of headings"),
        ("t.data", DATA.replace(" # sphere", ""), "line 10 must name the atom style"),
    ],
)
def test_refusals(read, name, text, message):
    with pytest.raises(InputError, match=message):
        read(text, 3, name)


def test_a_fibre_that_is_listed_at_each_corner(read):
    """Rayleigh's formula for a square array, as Perrins, McKenzie and McPhedran extend it."""
    text = "x,y,r\n0,0,0.3\n1,0,0.3\n0,1,0.3\n1,1,0.3\n"
    problem_file = read(text, 2, periodic=True, upper=(1, 1))
    f, T = np.pi * 0.09, (1 + 20) / (1 - 20)
    exact = 1 - 2 * f / (T + f - 0.305827 * f**4 * T / (T**2 - 1.402958 * f**8))
    assert homogenize(problem_file.problem, *problem_file.meshes()).tensor[0, 0] == pytest.approx(
        exact, 1e-3
    )


def test_rounded_images_are_merged_and_neighbours_are_not(read):
    rows = [
        "-0.0333,0.50,0.1",
        "1.97,0.50,0.1",  # its image
        "1.9667,0.50,0.09",  # a core within it
        "0.500,0.010,0.1",
        "0.500,1.025,0.1",  # another particle, which overlaps that one
    ]
    text = "\n".join(["x,y,r", *rows])
    assert particles_in(read(text, 2, periodic=True))[:, 0].tolist() == [1.97, 1.9667, 0.5, 0.5]
    assert len(particles_in(read(text, 2))) == 5


def test_duplicates(read, read_with_warning):
    text = saved(DISKS[[0, 1, 0]], header="x y r")
    assert particles_in(
        read_with_warning("as line 4 does that of line 2", text, 2)
    ) == pytest.approx(DISKS)
    with pytest.raises(InputError, match="lines 2 and 3 are one particle"):
        read("x,y,r,beta2\n0,0,0.1,2\n2,0,0.1,3\n", 2, periodic=True)

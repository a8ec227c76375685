"""Abaqus input files: instances, included files, sets, surfaces, and what is refused."""

import numpy as np
import pytest

from fddlm import InputError, MeshNotice, read_mesh
from fddlm.problem.sides import require_side

NODES = "*Node\n" + "".join(f"{1 + x + 3 * y}, {x}., {y}.\n" for y in range(3) for x in range(3))
CELLS = "*Element, type=CPS4R\n1, 1, 2, 5, 4\n2, 2, 3, 6, 5\n3, 4, 5, 8, 7\n4, 5, 6, 9, 8\n"
SQUARE = NODES + CELLS  # [0, 2]^2
CUBE = (
    "*Node\n1,0,0,0\n2,1,0,0\n3,1,1,0\n4,0,1,0\n5,0,0,1\n6,1,0,1\n7,1,1,1\n8,0,1,1\n"
    "*Element, type=C3D8\n1, 1, 2, 3, 4,\n5, 6, 7, 8\n"
)
TETRAHEDRON = "*Node\n1,0,0,0\n2,1,0,0\n3,0,1,0\n4,0,0,1\n*Element, type=C3D4\n1, 1, 2, 3, 4\n"


@pytest.fixture
def read(tmp_path):
    def read(text, group=None):
        (tmp_path / "a.inp").write_text(text)
        return read_mesh(tmp_path / "a.inp", group)

    return read


def assembly(part, *placings, rest=""):
    """Write a model with one part, and an instance I-k of it for each placing's data lines."""
    instances = "".join(
        f"*Instance, name=I-{k}, part=p\n{lines}*End Instance\n" for k, lines in enumerate(placings)
    )
    return f"*Part, name=P\n{part}*End Part\n*Assembly, name=A\n{instances}{rest}*End Assembly\n"


def facet_centres(mesh, side):
    on_side = np.isin(mesh.boundary.keys, mesh.side_facets(side).keys)
    return sorted(mesh.points[mesh.boundary_vertices[on_side]].mean(axis=1).tolist())


@pytest.mark.parametrize("case", [str, str.lower, str.upper])
def test_an_instance_is_shifted_and_then_turned(read, case):
    text = case(assembly(SQUARE, "", "5., 0., 0.\n1., 0., 0., 1., 0., 1., 90.\n"))
    mesh = read(text, "i-1")
    assert (mesh.lower.tolist(), mesh.upper.tolist()) == ([-1, 4], [1, 6])
    assert read(text).measure == pytest.approx(8)


def test_an_independent_instance_beside_an_unused_part(read):
    mesh = read(f"*Part, name=Spare\n{CUBE}*End Part\n" + assembly("", "1., 0., 0.\n" + SQUARE))
    assert (mesh.lower.tolist(), mesh.measure) == ([1, 0], 4)


def test_a_local_system_that_turns(read):
    mesh = read("*System\n1., 1., 0., 1., 2., 0.\n" + SQUARE)
    assert (mesh.lower.tolist(), mesh.upper.tolist()) == ([-1, 1], [1, 3])


def test_included_files_and_long_keyword_lines(read, tmp_path):
    (tmp_path / "nodes.txt").write_text(NODES.removeprefix("*Node\n"))
    (tmp_path / "cells.inp").write_text(CELLS.replace("CPS4R", 'CPS4R,\n elset="a, b"'))
    assert read("*Node, input=nodes.txt\n*INCLUDE, INPUT=cells.inp\n", "a, b").measure == 4


def test_sets_ranges_and_materials(read):
    part = SQUARE + "*Elset, elset=Odd, generate\n1, 999999999999, 2\n"
    part += "*Solid Section, elset=ODD, material=Steel\n,\n*Element, type=MASS\n9, 1\n"
    text = assembly(part, "", "2., 0., 0.\n", rest="*Elset, elset=Mix\nI-0.Odd, I-1.2\n")
    assert [read(text, name).cell_count for name in ("Mix", "steel", "I-1.Odd")] == [3, 4, 2]
    with pytest.raises(InputError, match="unknown group 'Odd'"):
        read(text, "Odd")


@pytest.mark.parametrize(
    ("model", "centres"),
    [
        (CUBE, [(1, 1, 0), (1, 1, 2), (1, 0, 1), (2, 1, 1), (1, 2, 1), (0, 1, 1)]),
        (TETRAHEDRON, [(1, 1, 0), (1, 0, 1), (1, 1, 1), (0, 1, 1)]),
    ],
)
def test_the_faces_of_solids(read, model, centres):
    mesh = read(model + "".join(f"*Surface, name=F{k}\n1, S{k + 1}\n" for k in range(len(centres))))
    found = [facet_centres(mesh, f"F{k}")[0] for k in range(len(centres))]
    np.testing.assert_allclose(found, np.array(centres) / (3 if model is TETRAHEDRON else 2))


@pytest.mark.parametrize(
    ("cards", "expected"),
    [
        ("*Nset, nset=top\n7, 8\n*Elset, elset=top\n3\n", [[0.5, 2]]),
        ("*Nset, nset=n\n7, 8\n*Surface, type=NODE, name=top\nn, 1.\n", [[0.5, 2]]),
        ("*Surface, name=top\n3,\n", [[0, 1.5], [0.5, 2]]),
        ("*Node\n10, .5, 2.\n*Element, type=T2D3, elset=top\n5, 7, 10, 8\n", [[0.5, 2]]),
    ],
)
def test_the_files_name_wins_over_the_box(read, cards, expected):
    assert facet_centres(read(SQUARE + cards), "top") == expected


@pytest.mark.parametrize(
    ("cards", "message"),
    [
        ("*Surface, name=top\n1, S3\n3, S3\n", r"facet at \(0.5, 1\) is inside"),
        ("*Surface, name=TOP\n3, S3\n", "did you mean 'TOP'"),
        ("*Surface, name=Top, combine=UNION\na, b\n", "COMBINE"),
        ("*Nset, nset=top\n7, 8, 5\n", "not all on the boundary"),
        ("*Nset, nset=top\n7, 8, 3\n", "do not make up"),
        ("*Node\n10, 3., 2.\n*Element, type=T2D2, elset=top\n5, 8, 9\n6, 9, 10\n", "on no cell"),
    ],
)
def test_a_side_that_cannot_be_followed_is_not_replaced_by_the_box(read, cards, message):
    as_read = read(SQUARE + cards)
    for mesh in (as_read, as_read.moved((1, 0))):
        with pytest.raises(InputError, match=message):
            require_side(mesh, "top")
        assert "left" in mesh.sides


@pytest.mark.parametrize(
    ("text", "message"),
    [
        *(
            (f"{SQUARE}*{word}\n1, 2\n", word.upper())
            for word in ("Nfill", "ncopy", "Nmap", "ElCopy")
        ),
        (SQUARE.replace("*Node", "*Node, system=C"), "SYSTEM=C"),
        (SQUARE + "*Include, input=absent.inp\n", "absent.inp"),
        (SQUARE + "*Include, input=a.inp\n", "circle"),
        (SQUARE.replace("2.,", "<width>,"), "PARAMETER"),
        (SQUARE + "*Element, type=U1\n5, 1, 2\n", "'U1'"),
        (f"*Part, name=P\n{SQUARE}", "cut short.*no .END PART"),
    ],
    ids=lambda value: value[-12:],
)
def test_refusals(read, text, message):
    with pytest.raises(InputError, match=message):
        read(text)


@pytest.mark.parametrize("kind", ["CAX4R", "DCAX4", "CGAX4", "ACAX4"])
def test_axisymmetric_elements_give_a_notice(read, kind):
    with pytest.warns(MeshNotice, match=rf"axisymmetric elements \({kind}\)"):
        assert read(assembly(SQUARE.replace("CPS4R", kind), "")).measure == pytest.approx(4)

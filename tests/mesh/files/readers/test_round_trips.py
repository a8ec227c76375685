"""Seeded properties of all our own readers: round trips, mutations, and growth with size."""

import contextlib
import re
import tracemalloc

import meshio
import numpy as np
import pytest

from fddlm import Grid, InputError, Mesh, read_mesh
from fddlm.mesh.mesh import as_mesh
from fddlm.mesh.refinement.refine import as_simplices

pytestmark = pytest.mark.filterwarnings("error", "ignore::fddlm.MeshNotice")
# Each cell type's name in gmsh, Abaqus, Medit and Nastran.
CODES = {
    "triangle": (2, "CPS3", "Triangles", "CTRIA3"),
    "quad": (3, "DC2D4", "Quadrilaterals", "CQUAD4"),
    "tetra": (4, "C3D4", "Tetrahedra", "CTETRA"),
    "hexahedron": (5, "C3D8R", "Hexahedra", "CHEXA"),
}
FORMATS = ["msh2", "msh4", "inp", "mesh", "bdf"]


def random_mesh(rng):
    """Return a small distorted mesh in random units, and a group's number for each cell."""
    dim = rng.integers(2, 4)
    mesh = as_mesh(Grid([0] * dim, [1] * dim, rng.integers(2, 4, dim)))
    mesh = as_simplices(mesh) if rng.random() < 0.5 else mesh
    points = mesh.points + rng.uniform(-0.03, 0.03, mesh.points.shape) + rng.normal(size=dim)
    return mesh.deformed(points * 10.0 ** rng.integers(-6, 7)), rng.integers(1, 3, mesh.cell_count)


def written(form, mesh, tags, rng):
    """Write a mesh by the format's description, with labels out of order and with gaps."""
    code, element, keyword, card = CODES[mesh.cell_type.name]
    count, width = len(mesh.points), mesh.cells.shape[1]
    labels = 1 + (np.arange(count) if form == "mesh" else rng.choice(10**7, count, replace=False))
    gap = {"inp": ", ", "bdf": ","}.get(form, str(rng.choice([" ", "\t", "   "])))
    points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.dim))).tolist()
    cells, groups = labels[mesh.cells].tolist(), np.unique(tags)

    def lines(rows):
        return "".join(gap.join(map(str, row)) + "\n" for row in rows)

    nodes = [(label, *point) for label, point in zip(labels, points, strict=True)]
    numbered = [(k + 1, *cell) for k, cell in enumerate(cells)]
    members = {tag: [numbered[k] for k in np.flatnonzero(tags == tag)] for tag in groups}
    if form == "msh2":
        rows = lines((k, code, 2, tags[k - 1], 9, *cell) for k, *cell in numbered)
        return (
            f"$MeshFormat\n2.2 0 8\n$EndMeshFormat\n$Nodes\n{count}\n{lines(nodes)}$EndNodes\n"
            f"$Elements\n{len(cells)}\n{rows}$EndElements\n"
        )
    if form == "msh4":
        sizes = lines([[len(groups) * (dim == mesh.dim) for dim in range(4)]])
        entities = lines((tag, *[0] * 6, 1, tag, 0) for tag in groups)
        rows = "".join(
            lines([(mesh.dim, tag, code, len(group)), *group]) for tag, group in members.items()
        )
        return (
            f"$MeshFormat\n4.1 0 8\n$EndMeshFormat\n$Entities\n{sizes}{entities}$EndEntities\n"
            f"$Nodes\n1 {count} {labels.min()} {labels.max()}\n{mesh.dim} 1 0 {count}\n"
            f"{lines(labels[:, None])}{lines(points)}$EndNodes\n"
            f"$Elements\n{len(groups)} {len(cells)} 1 {len(cells)}\n{rows}$EndElements\n"
        )
    if form == "inp":
        sets = "".join(f"*Elset, elset={t}\n{lines(r[:1] for r in m)}" for t, m in members.items())
        return (
            f"*Heading\n*Part, name=P\n*Node\n{lines(nodes)}*Element, type={element}\n"
            f"{lines(numbered)}{sets}*End Part\n*Assembly, name=A\n*Instance, name=I, part=P\n"
            "*End Instance\n*End Assembly\n"
        )
    if form == "bdf":
        rows = [(card, k, tags[k - 1], *cell) for k, *cell in numbered]
        parts = [
            part for row in rows for part in ([row[:9], ("", *row[9:])] if width > 6 else [row])
        ]
        grids = lines(("GRID", label, "", *point) for label, *point in nodes)
        return f"BEGIN BULK\n{grids}{lines(parts)}ENDDATA\n"
    return (
        f"MeshVersionFormatted 2\nDimension 3\nVertices\n{count}\n"
        f"{lines((*point, 0) for point in points)}{keyword}\n{len(cells)}\n"
        f"{lines((*cell, tag) for cell, tag in zip(cells, tags, strict=True))}End\n"
    )


def corners(mesh, chosen=slice(None)):
    return sorted(mesh.points[mesh.cells[chosen]].tolist())


@pytest.mark.parametrize("form", FORMATS)
def test_round_trips(form, tmp_path):
    for seed in range(20):
        rng = np.random.default_rng(seed)
        mesh, tags = random_mesh(rng)
        newline = str(rng.choice(["\n", "\r\n"]))
        (tmp_path / "a").write_text(written(form, mesh, tags, rng), newline=newline)
        assert corners(read_mesh(tmp_path / "a")) == corners(mesh), seed
        assert corners(read_mesh(tmp_path / "a", tags[0])) == corners(mesh, tags == tags[0]), seed


@pytest.mark.parametrize(
    ("write", "options"),
    [
        *((meshio.gmsh.write, {"fmt_version": v, "binary": True}) for v in ("2.2", "4.0", "4.1")),
        *(
            (meshio.vtk.write, {"fmt_version": v, "binary": b})
            for v in ("4.2", "5.1")
            for b in (0, 1)
        ),
        *((meshio.vtu.write, {"compression": c}) for c in (None, "zlib", "lzma")),
        (meshio.abaqus.write, {}),
    ],
)
def test_round_trips_through_meshios_writers(write, options, tmp_path):
    for seed in range(4):
        mesh, _ = random_mesh(np.random.default_rng(seed))
        points = np.pad(mesh.points, ((0, 0), (0, 3 - mesh.dim)))
        write(tmp_path / "a", meshio.Mesh(points, [(mesh.cell_type.name, mesh.cells)]), **options)
        assert corners(read_mesh(tmp_path / "a")) == corners(mesh), seed


@contextlib.contextmanager
def peak_memory():
    tracemalloc.start()
    try:
        yield lambda: tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()


def mutated(content, rng):
    """Return five copies: cut, with a bad byte, a line dropped, a line doubled, a bad word."""
    words = re.split(rb"([\s,]+)", content)
    place, lines = rng.integers(len(content)), content.splitlines(keepends=True)
    odd = [b"0", b"-1", b"1e308", b"nan", b"9" * 12, b"9" * 30, b"2.5", b"", b"x", b"*", b"$"]
    line, word = rng.integers(len(lines)), 2 * rng.integers(len(words) // 2)
    return [
        content[:place],
        content[:place]
        + (rng.bytes(1) if place % 2 else b"%d" % (place % 9))
        + content[place + 1 :],
        b"".join([*lines[:line], *lines[line + 1 :]]),
        b"".join([*lines[: line + 1], *lines[line:]]),
        b"".join([*words[:word], odd[rng.integers(len(odd))], *words[word + 1 :]]),
    ]


def outcome(path, content):
    """Read the content, and return a mesh that is checked to be valid, or None if refused."""
    path.write_bytes(content)
    try:
        mesh = read_mesh(path)
    except InputError as error:
        assert "\n" not in str(error)
        return None
    assert Mesh(mesh.points, mesh.cells).cell_count == mesh.cell_count
    return mesh


@pytest.mark.parametrize("form", FORMATS)
def test_mutations_give_a_valid_mesh_or_an_input_error(form, tmp_path):
    outcomes = []
    for seed in range(30):
        rng = np.random.default_rng(seed)
        mesh, tags = random_mesh(rng)
        content = written(form, mesh, tags, rng).encode()
        outcome(tmp_path / "a", content)  # which compiles and imports what it needs
        with peak_memory() as peak:
            cut, byte, dropped, doubled, word = (
                outcome(tmp_path / "a", m) for m in mutated(content, rng)
            )
            assert peak() < 20e6, seed
        # A file that counts its rows shows any lost line; the others only a lost end.
        for result in (cut, doubled) if form in ("inp", "bdf") else (cut, doubled, dropped):
            if result is not None and not (form == "inp" and result is cut):
                assert corners(result) == corners(mesh), seed
        outcomes += [byte is None, word is None]
    assert 0 < sum(outcomes) < len(outcomes)


def test_mutations_of_binary_and_xml_files(data, tmp_path):
    rng, refused = np.random.default_rng(0), 0
    for path in [*sorted(data.glob("vtk/*")), data / "meshes/binary.msh"]:
        for _ in range(8):
            refused += sum(
                outcome(tmp_path / "a", m) is None for m in mutated(path.read_bytes(), rng)
            )
    assert refused > 100


@pytest.mark.parametrize("form", ["msh2", "inp", "mesh"])
def test_memory_grows_with_the_file_though_its_groups_do_too(form, tmp_path):
    peaks = []
    for rows in (20, 200):
        mesh = as_mesh(Grid((0, 0), (1, 1), (50, rows)))
        text = written(form, mesh, 1 + np.arange(mesh.cell_count) // 5, np.random.default_rng(0))
        outcome(tmp_path / "a", text.encode())
        with peak_memory() as peak:
            read_mesh(tmp_path / "a")
            peaks.append(peak())
    assert peaks[1] < 13 * peaks[0]

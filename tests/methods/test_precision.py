"""Coordinates in single precision, or with few digits."""

import meshio
import numpy as np
import pytest
import shapely

import fddlm
from fddlm import Grid, InputError, Mesh, Problem, read_mesh, shapes, solve
from fddlm.mesh.mesh import disjoint_union
from fddlm.mesh.provenance import rounding_of
from fddlm.mesh.refinement.refine import refined

ACROSS = Problem(1, 1, dirichlet={"left": 0, "right": 1})


def across(background):
    span = background.upper - background.lower
    patch = shapes.rectangle(background.lower + 0.1 * span, background.lower + 0.3 * span, 0.1)
    return solve(ACROSS, background, patch)


def single(mesh):
    return Mesh(mesh.points.astype(np.float32), mesh.cells)


@pytest.mark.parametrize(("name", "flux"), [("joint", 0.5), ("side", 1), ("probe", 1)])
def test_the_flux_across(name, flux, data):
    file = "bg_float32_probe.vtu" if name == "probe" else f"bg_{name}_float32.vtu"
    solution = across(read_mesh(data / "inputs" / file))
    assert solution.fluxes["right"] == pytest.approx(flux, rel=1e-4)


def test_a_probe_on_the_boundary_before_and_after_saving(data, tmp_path):
    solution = across(read_mesh(data / "inputs/bg_float32_probe.vtu"))
    solution.save(tmp_path / "a.npz")
    for result in (solution, fddlm.load(tmp_path / "a.npz")):
        assert result.u([0.7, 0.35]) == pytest.approx(1)
        with pytest.raises(InputError, match="outside"):
            result.u([0.70001, 0.35])


@pytest.mark.parametrize(
    "background", [Grid((0, 0), (0.3, 1), 6), shapes.rectangle((0, 0), (0.3, 1), 0.1)]
)
def test_a_probe_in_single_precision(background):
    assert across(background).u(np.float32([0.3, 0.5])) == pytest.approx(1)


def test_the_precision_follows_the_mesh():
    exact = shapes.rectangle((100, 0), (100.7, 0.7), 0.1)
    mesh = single(exact)
    assert exact.tolerance < 1e-11 and 7.6e-6 < mesh.tolerance < 1e-4
    for copy in (mesh.moved((-100, 0)), refined(mesh), disjoint_union([exact, mesh])):
        assert copy.tolerance == pytest.approx(mesh.tolerance, rel=1e-6)
    assert mesh.deformed(mesh.points / 1000).tolerance == pytest.approx(mesh.tolerance / 1000)


def test_exact_coordinates_are_not_taken_as_rounded():
    for values in (np.arange(129) / 128, np.arange(11) / 10, 5e6 + np.arange(9), np.sqrt(range(9))):
        assert rounding_of(values[:, None], text=True) == 0
    assert rounding_of(np.append(np.arange(11) / 10, 0.500001)[:, None], text=True) == 0


@pytest.mark.parametrize("kind", [Grid, shapes.rectangle])
@pytest.mark.parametrize("rounded", ["inclusions", "background"])
def test_inclusions_that_touch_the_sides_and_each_other(kind, rounded):
    corners = np.array([(0, 0), (0.7, 0.3)])
    background = kind(*corners, 7 if kind is Grid else 0.1)
    layers = [shapes.rectangle((a, 0), (b, 0.3), 0.1) for a, b in ((0.3, 0.6), (0.6, 0.7))]
    problem = Problem(1, [2, 4], dirichlet={"left": 0, "right": 1})
    expected = solve(problem, background, layers).fluxes["right"]
    if rounded == "inclusions":
        layers[0], layers[1] = single(layers[0]), single(layers[1].moved((-0.5, 0))).moved((0.5, 0))
    else:
        background = kind(*corners.astype("f4"), 7 if kind is Grid else 0.1)
    assert solve(problem, background, layers).fluxes["right"] == pytest.approx(expected, rel=1e-5)


def test_a_seam_in_a_file_of_six_digits(tmp_path):
    halves = [shapes.rectangle((x, 0), (x + 1 / 3, 1 / 3), 1 / 21) for x in (0, 1 / 3 + 1e-6)]
    mesh = disjoint_union(halves)
    points = [[float(f"{x:g}") for x in (*point, 0)] for point in mesh.points]
    meshio.write_points_cells(tmp_path / "a.vtu", points, [("quad", mesh.cells)])
    assert across(read_mesh(tmp_path / "a.vtu")).fluxes["right"] == pytest.approx(0.5, rel=1e-4)


@pytest.mark.parametrize("gap", [1e-9, 1e-6, 1e-3])
@pytest.mark.parametrize("make", [shapes.rectangle, shapes.box])
def test_pieces_across_a_thin_gap_are_never_insulated(gap, make):
    dim = 2 if make is shapes.rectangle else 3
    half = make([0] * dim, [1] * dim, 0.25)
    background = disjoint_union([half, half.moved(np.eye(dim)[0] * (1 + gap))])
    with pytest.raises(InputError, match="very thin gap"):
        solve(ACROSS, background, make([0.2] * dim, [0.6] * dim, 0.25))


def test_a_thin_crack_in_one_piece_is_kept():
    crack = [(0.5 - 1e-5, 0), (0.5, 0.6), (0.5 + 1e-5, 0)]
    background = shapes.polygon([(0, 0), *crack, (1, 0), (1, 1), (0, 1)], 0.1)
    assert 0.5 < across(background).fluxes["right"] < 0.8


def test_a_rounded_corner_ends_a_side():
    background = shapes.polygon(shapely.box(0, 0, 1, 1).buffer(0.2, quad_segs=60), 0.1)
    assert 0.9 < across(background).fluxes["right"] < 1


@pytest.mark.parametrize("miss", [1e-6, 1e-3])
def test_a_side_that_is_partly_found_is_refused(miss):
    mesh = shapes.rectangle((0, 0), (1, 1), 0.1)
    points = mesh.points.copy()
    points[(points == (1, 0.5)).all(axis=1), 0] -= miss
    with pytest.raises(InputError, match="'right' is only partly found"):
        across(mesh.deformed(points))

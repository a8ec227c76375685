"""Saved solutions: a round trip, a stored file of each version, and damaged files."""

import json

import numpy as np
import pytest

import fddlm


def test_save_and_load(solution, tmp_path):
    solution.save(tmp_path / "any name")
    loaded, points = fddlm.load(tmp_path / "any name"), [(0.1, 0.2), (0.7, 0.9)]
    np.testing.assert_array_equal(loaded.u2.gradient(points), solution.u2.gradient(points))
    np.testing.assert_array_equal(loaded.u(points), solution.u(points))
    np.testing.assert_array_equal(loaded.multiplier, solution.multiplier)
    for name in ("energy", "fluxes", "load", "info", "element", "unknowns"):
        assert getattr(loaded, name) == getattr(solution, name)
    assert loaded.immersed[0].curve == solution.immersed[0].curve


def test_format_version_1_still_opens(data):
    stored = fddlm.load(data / "solution-v1.npz")
    fresh = fddlm.solve(
        fddlm.Problem(1, [10, 3], 1, 2), stored.background, stored.immersed, stored.element
    )
    points = [(0.1, 0.2), (-0.31, 0.07), (0.7, 0.9)]
    np.testing.assert_allclose(stored.u(points), fresh.u(points), rtol=1e-6)
    np.testing.assert_allclose(stored.u2(points), fresh.u2(points), rtol=1e-6)
    assert stored.fluxes == pytest.approx(fresh.fluxes)


@pytest.mark.parametrize("name", ["adaptive", "tetrahedra"])
def test_format_version_2_still_opens(data, name):
    stored = fddlm.load(data / f"solution-v2-{name}.npz")
    problem = fddlm.Problem(1, 10, 1, 2, {"left": 0}, {"top": 1})
    fresh = fddlm.solve(problem, stored.background, stored.immersed, stored.element)
    points = np.random.default_rng(0).uniform(0.35, 0.65, (9, stored.background.dim))
    np.testing.assert_allclose(stored.u(points), fresh.u(points), rtol=1e-6)
    np.testing.assert_allclose(stored.u2(points), fresh.u2(points), rtol=1e-6)
    assert stored.fluxes == pytest.approx(fresh.fluxes)
    assert name != "adaptive" or stored.estimate == pytest.approx(fresh.estimate)


def test_format_version_3_still_opens(data):
    """A coated disk, a void, a clipped plate and a plain disk, at t = 0.1."""
    stored = fddlm.load(data / "solution-v3.npz")
    problem = fddlm.Problem([[2, 0.5], [0.5, 1]], [5, 0.1, 0, 9, 3], 1, resistance=0.1)
    with pytest.warns(fddlm.StabilityWarning, match="step is 0.05"):
        (fresh,) = fddlm.evolve(
            problem, stored.background, stored.immersed, 0, [0.1], stored.element, 0.05
        )
    points = np.random.default_rng(0).uniform(0, 1, (300, 2))
    np.testing.assert_allclose(stored.u(points), fresh.u(points), atol=1e-5)
    np.testing.assert_allclose(stored.flux(points), fresh.flux(points), atol=1e-2)
    assert np.isnan(stored.u([0.8, 0.2]))
    assert stored.u.integral() == pytest.approx(fresh.u.integral(), rel=1e-4)
    assert (stored.time, stored.estimate) == pytest.approx((0.1, 0.00502073897))  # as it was saved


def test_files_that_cannot_be_loaded(data, tmp_path):
    arrays = dict(np.load(data / "solution-v1.npz"))
    newer = json.dumps(json.loads(str(arrays["header"])) | {"version": 99})
    for changes, message in [
        ({"header": newer}, "version 99.*upgrade"),
        ({"u": arrays["u"][1:]}, "damaged"),
        ({"u": np.array([{}], dtype=object)}, "damaged"),
    ]:
        np.savez(tmp_path / "a.npz", **arrays | changes)
        with pytest.raises(fddlm.InputError, match=message):
            fddlm.load(tmp_path / "a.npz")
    (tmp_path / "a.npz").write_bytes((data / "solution-v1.npz").read_bytes()[:3000])
    with pytest.raises(fddlm.InputError, match="damaged"):
        fddlm.load(tmp_path / "a.npz")

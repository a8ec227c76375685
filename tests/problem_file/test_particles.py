"""The meshes that particles share, and the refusal of bad packings."""

import numpy as np
import pytest

from fddlm import InputError
from fddlm.mesh import shapes
from fddlm.problem_file import particles


@pytest.mark.parametrize(("spread", "meshings"), [(0, 1), (1, 5)])
def test_many_particles_share_a_few_meshes(read_particles, monkeypatch, spread, meshings):
    radii = 0.01 * np.linspace(1, 1 + spread, 300)
    calls = []
    disk = shapes.disk
    monkeypatch.setattr(shapes, "disk", lambda *given: calls.append(given) or disk(*given))
    particles._unit_mesh.cache_clear()
    table = "x,y,r\n" + "".join(f"0.5,{y},{radius}\n" for y, radius in enumerate(radii))
    meshes = read_particles("table: t.csv, beta2: 4, h: 0.005", table).meshes()[1]
    assert len(calls) == meshings
    mesh_radii = [np.linalg.norm(m.points - (0.5, y), axis=1).max() for y, m in enumerate(meshes)]
    assert mesh_radii == pytest.approx(radii)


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
def test_bad_packings(read_particles, packing, message):
    with pytest.raises(InputError, match=message):
        read_particles(f"packing: {{{packing}}}, beta2: 1")

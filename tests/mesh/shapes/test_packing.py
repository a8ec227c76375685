"""Random packings keep their volume fraction and their gap, and resemble a hard-disk fluid."""

import numpy as np
import pytest
from scipy.spatial.distance import pdist

from fddlm import Grid, InputError
from fddlm.mesh.shapes.packing import radius_for, random_centres

SQUARE, CUBE = Grid((-1, 2), (1, 3), 1), Grid((0, 0, 0), (1e-3, 1e-3, 1e-3), 1)


def gaps(box, centres, radius, periodic):
    along = np.array([pdist(column[:, None]) for column in centres.T])
    if periodic:
        along = np.minimum(along, (box.upper - box.lower)[:, None] - along)
    return np.linalg.norm(along, axis=0) - 2 * radius


@pytest.mark.parametrize("periodic", [True, False])
@pytest.mark.parametrize(
    ("box", "count", "fraction"),
    [
        (SQUARE, 1000, 0.4),
        (SQUARE, 300, 0.68),
        (SQUARE, 2, 0.3),
        (CUBE, 200, 0.25),
        (CUBE, 200, 0.44),
    ],
)
def test_the_fraction_and_the_gap_are_kept(box, count, fraction, periodic):
    radius = radius_for(box, count, fraction)
    measure = np.pi * radius**2 if box.dim == 2 else 4 / 3 * np.pi * radius**3
    assert count * measure == pytest.approx(fraction * box.measure)
    centres = random_centres(box, count, radius, radius / 10, periodic=periodic)
    assert centres.shape == (count, box.dim)
    assert gaps(box, centres, radius, periodic).min() >= radius / 10
    clearance = np.minimum(centres - box.lower, box.upper - centres).min()
    assert clearance >= (0 if periodic else 1.1 * radius)


def test_the_seed_decides():
    first, again, other = (random_centres(SQUARE, 50, 0.05, 0.01, seed) for seed in (1, 1, 2))
    assert (first == again).all()
    assert abs(first - other).mean() > 0.1


def test_close_pairs_are_as_common_as_in_a_fluid_of_hard_disks():
    radius = radius_for(SQUARE, 2000, 0.4)
    close = (
        gaps(SQUARE, random_centres(SQUARE, 2000, radius, 0), radius, True) < radius / 10
    ).sum()
    contact = (1 - 7 * 0.4 / 16) / (1 - 0.4) ** 2  # Henderson's pair correlation at contact
    assert close == pytest.approx(2000 * 2 * 0.4 * (1.05**2 - 1) * contact, rel=0.15)


@pytest.mark.parametrize(
    ("box", "count", "fraction", "message"),
    [
        (SQUARE, 200, 0.95, "take 95% of the box"),
        (SQUARE, 200, 0.9, "lock near 84%"),
        (CUBE, 200, 0.7, "lock near 64%"),
        (SQUARE, 1, 0.5, "wider than the box"),
    ],
)
def test_what_cannot_be_reached_is_refused(box, count, fraction, message):
    with pytest.raises(InputError, match=message):
        random_centres(box, count, radius_for(box, count, fraction), 0)

import numpy as np
import pytest
from matplotlib import colormaps
from PIL import Image

import fddlm
from fddlm import Grid, Problem, shapes
from fddlm.results import preview


def drawn(tmp_path, background, inclusion, dirichlet):
    solution = fddlm.solve(Problem(1, 1, dirichlet=dirichlet), background, inclusion)
    preview.write_preview(solution, tmp_path / "u.png")
    with Image.open(tmp_path / "u.png") as image:
        return np.asarray(image, dtype=float)[preview._TOP :, preview._LEFT :]


def test_colours_and_the_outline_are_where_they_belong(tmp_path):
    grid, square = Grid((0, 0), (2, 1), 8), shapes.rectangle((0.5, 0.25), (1, 0.5), 0.2)
    pixels = drawn(tmp_path, grid, square, lambda x, y: x + 3 * y)

    def at(x, y):
        return pixels[round(340 * (1 - y)), round(340 * x)]

    for x, y in ((0.2, 0.1), (1.8, 0.1), (0.2, 0.9), (1.8, 0.9)):
        np.testing.assert_allclose(
            at(x, y), colormaps["viridis"]((x + 3 * y) / 5, bytes=True)[:3], atol=12
        )
    np.testing.assert_allclose(at(0.75, 0.25), (220, 20, 60), atol=30)


def test_outside_a_round_background_is_white(tmp_path):
    pixels = drawn(tmp_path, shapes.disk((0, 0), 1, 0.2), shapes.disk((0, 0), 0.4, 0.2), 1)
    assert (pixels[20, 20] == 255).all()
    assert pixels[340, 340].max() < 200


@pytest.mark.parametrize(("low", "high"), [(0, 1), (-3e-9, 2e-9), (1e6, 1e6 + 0.01), (-7, -1)])
def test_ticks_say_where_they_are(low, high):
    shares, texts = zip(*preview._ticks(low, high, 6), strict=True)
    assert 3 <= len(texts) <= 7
    np.testing.assert_allclose((np.array(texts, float) - low) / (high - low), shares, atol=1e-6)

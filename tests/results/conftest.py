"""A solution with two inclusions, for each of three multiplier elements."""

import pytest

import fddlm


def two_inclusions(element):
    meshes = [
        fddlm.shapes.flower((0, 0), 0.5, 0.2),
        fddlm.shapes.rectangle((0.6, 0.6), (1, 1), 0.2),
    ]
    return fddlm.solve(
        fddlm.Problem(1, [10, 3], 1, 2), fddlm.Grid((-1, -1), (1, 1), (8, 6)), meshes, element
    )


@pytest.fixture(scope="module", params=["Q1-Q1B-P0", "Q2-Q2-P0", "Q1-Q1-P0"])
def solution(request):
    return two_inclusions(request.param)

"""`adapt` refines the curves of voids, clipped shapes and thin coats along with the background."""

import numpy as np
import pytest

import fddlm
from fddlm import Grid, Problem, shapes

UNIT = Grid((0, 0), (1, 1), 10)


def dipole(strength, center=(0.5, 0.5)):
    """u outside a disk in a unit gradient along x."""

    def u(x, y):
        x, y = x - center[0], y - center[1]
        return x * (1 + strength / np.maximum(x**2 + y**2, 1e-12))

    return u


def void():
    """Each case returns a problem, its inclusions, and the exact solution inside them."""
    return Problem(1, 0, dirichlet=dipole(0.0625)), [shapes.disk((0.5, 0.5), 0.25, 0.1)], None


def clipped():
    """Half of a conducting disk, on an insulated side."""
    outside = dipole(-0.09 * 9 / 11, (0.5, 0))
    problem = Problem(1, 10, dirichlet=dict.fromkeys(["left", "right", "top"], outside))
    return problem, [shapes.disk((0.5, 0), 0.3, 0.1).clipped()], lambda x, y: 2 / 11 * (x - 0.5)


def coat():
    """Hashin's neutral particle, whose coat is thinner than its first edges bulge."""
    a, b, contrast = 0.297, 0.3, (1 - 20) / (1 + 20)
    scale, share = 1 / (1 + contrast * (a / b) ** 2), contrast * (a / b) ** 2
    problem = Problem((1 - share) / (1 + share), [1, 20], dirichlet=dipole(0))
    inside = [
        lambda x, y: scale * dipole(contrast * a**2)(x, y),
        lambda x, y: scale * (1 + contrast) * (x - 0.5),
    ]
    return problem, [shapes.disk((0.5, 0.5), r, 0.1) for r in (b, a)], inside


@pytest.mark.parametrize("case", [void, clipped, coat])
@pytest.mark.parametrize(
    ("element", "tolerance"),
    [("Q1-Q1-Nitsche", 1e-2), ("P1-P1-Nitsche", 2e-2), ("Q2-Q2-Nitsche", 3e-4)],
)
def test_adapt_refines_every_curve(case, element, tolerance):
    problem, meshes, inside = case()
    tolerance *= 10 if case is coat else 1  # the gradient in the coat is 17
    exact = problem.dirichlet["left"] if case is clipped else problem.dirichlet
    *_, last = fddlm.adapt(problem, UNIT, meshes, element, 100_000, tolerance)
    assert last.info.stop == "tolerance"
    if last.info.warnings:  # a loose tolerance is met before the coat is resolved
        assert (case, element[1], "thick near" in last.info.warnings[0]) == (coat, "1", True)
        *_, last = fddlm.adapt(problem, UNIT, meshes, element, 100_000, tolerance := tolerance / 10)
    assert tolerance / 4 < fddlm.errors(last, exact, inside).u_h1 < 1.5 * tolerance


def test_the_estimate_sees_the_heat_that_a_polygon_loses():
    """The materials are alike, and the background is fine, so only the disk's area is wrong."""

    def outside(x, y):
        return -0.02 * np.log(np.maximum(np.hypot(x - 0.5, y - 0.5), 1e-9) / 0.2)

    def inside(x, y):
        return (0.04 - (x - 0.5) ** 2 - (y - 0.5) ** 2) / 4

    problem = Problem(1, 1, f2=1, dirichlet=outside)
    disk = shapes.disk((0.5, 0.5), 0.2, 0.2).clipped()
    solution = fddlm.solve(problem, Grid((0, 0), (1, 1), 100), disk, "Q1-Q1-Nitsche")
    assert 0.5 < solution.estimate / fddlm.errors(solution, outside, inside).u_h1 < 2


def test_a_coarse_void_on_a_fine_grid():
    problem, _, _ = void()
    solution = fddlm.solve(
        problem, Grid((0, 0), (1, 1), 160), shapes.disk((0.5, 0.5), 0.25, 0.3), "Q2-Q2-Nitsche"
    )
    assert fddlm.errors(solution, problem.dirichlet).u_h1 < 4e-4

"""A problem for the multiplier method's solvers, and the comparison of their solutions."""

from fddlm import Grid, shapes

STABLE = ["Q1-Q1B-P0", "Q2-Q2-P0"]


def circle(cells, ratio=1):
    grid = Grid((-1.4, -1.4), (1.4, 1.4), cells)
    return grid, shapes.disk((0, 0), 1, ratio * grid.h)


def assert_agree(first, second):
    for values in (lambda s: s.u.values, lambda s: s.u2.values, lambda s: s.multiplier):
        assert abs(values(first) - values(second)).max() <= 1e-8 * abs(values(second)).max()

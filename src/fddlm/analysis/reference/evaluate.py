"""Evaluate a reference solution and its gradient at any points.

The chart's inverse gives a point's coordinates (a, b), and a search among the mesh lines gives its
cell. The solution there is a polynomial in the cell's own coordinates (s, t), which lie in [-1, 1].
"""

import numpy as np

from fddlm.analysis.reference.charts import Chart
from fddlm.analysis.reference.space import by_cell, lagrange_coefficients
from fddlm.base.arrays import Floats
from fddlm.fem.polynomials import horner_2d

# Far past its cell a polynomial of high degree grows fast. So beyond this |t|, a quarter of the
# cell outside it, the solution is continued along its tangent. The figure was not tuned.
_FARTHEST_T = 1.5


class ChartFunction:
    """A Q_p function on a chart, given by its `nodal` values on the lattice of nodes."""

    def __init__(self, chart: Chart, nodal: Floats) -> None:
        self._chart = chart
        degree = (len(nodal) - 1) // (len(chart.a) - 1)
        local = by_cell(nodal, degree)
        basis = lagrange_coefficients(degree)
        # Each cell's first value is taken out, lest its rounding reach the higher coefficients.
        coefficients = basis @ (local - local[..., :1, :1]) @ basis.T
        coefficients[..., 0, 0] += local[..., 0, 0]
        self._coefficients = coefficients.reshape(-1, degree + 1, degree + 1)

    def __call__(self, points: Floats, inside: bool) -> tuple[Floats, Floats]:
        """Return the values and gradients at points `(n, 2)`, in the inclusion or outside it.

        That material's solution is continued a little past a curved interface.
        """
        chart = self._chart
        a, b, derivatives = chart.invert(points, inside)
        i = np.clip(np.searchsorted(chart.a, a) - 1, 0, len(chart.a) - 2)
        j = np.clip(np.searchsorted(chart.b, b) - 1, *chart.b_cells(inside))
        half_a = np.diff(chart.a)[i] / 2
        half_b = np.diff(chart.b)[j] / 2
        s = (a - chart.a[i]) / half_a - 1
        t = (b - chart.b[j]) / half_b - 1

        clipped_t = np.clip(t, -_FARTHEST_T, _FARTHEST_T)
        cells = i * (len(chart.b) - 1) + j
        local_points = np.column_stack([s, clipped_t])[:, None]
        value, by_s, by_t = horner_2d(self._coefficients, cells, local_points)[..., 0]

        gradient = (by_s / half_a)[:, None] * derivatives[:, 0]
        gradient += (by_t / half_b)[:, None] * derivatives[:, 1]
        return value + (t - clipped_t) * by_t, gradient

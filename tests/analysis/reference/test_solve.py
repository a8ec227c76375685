"""The reference solutions and their bounds, against NGSolve and a closed form."""

import numpy as np
import pytest

from fddlm.analysis.reference.evaluate import ChartFunction
from fddlm.study.experiments.examples import EXAMPLES, circle_solution
from fddlm.study.experiments.references import chart_of, circle_error, compute_reference

CASES = {"1": (1, 10), "2": (1, 1e4), "3": (10, 1)}
SETTINGS = {"degree": 6, "cells": 16, "layers": 6}


def test_values_of_ngsolve(references_row):
    row, example = references_row, EXAMPLES[references_row["example"]]
    reference = compute_reference(example, *CASES[row["case"]], SETTINGS)
    point = np.array([[float(row["x"]), float(row["y"])]])
    value = ChartFunction(chart_of(example, SETTINGS), reference.u)(point, True)[0][0]
    assert reference.integral == pytest.approx(float(row["integral_u"]), rel=2e-6)
    assert value == pytest.approx(float(row["u_at_xy"]), rel=2e-6)
    assert reference.error_bound < 1e-3


@pytest.mark.parametrize("name", ["lshape", "flower"])
@pytest.mark.parametrize("case", ["1", "3"])
def test_the_bound_covers_the_true_error_closely(name, case):
    """With f = 1 and zero boundary values, the squared energy error is that of the integral."""
    coarse = compute_reference(
        EXAMPLES[name], *CASES[case], {"degree": 2, "cells": 12, "layers": 1}
    )
    fine = compute_reference(EXAMPLES[name], *CASES[case], SETTINGS)
    error = np.sqrt(fine.integral - coarse.integral)
    assert error < coarse.energy_bound < 4 * error


@pytest.mark.parametrize("case", CASES)
def test_the_circle_against_its_closed_form(case):
    example = EXAMPLES["circle"]
    reference, chart = (
        compute_reference(example, *CASES[case], SETTINGS),
        chart_of(example, SETTINGS),
    )
    assert circle_error(reference, chart, 6, *CASES[case]) < 1e-6
    points = np.random.default_rng(0).uniform(-1.4, 1.4, (500, 2))
    for inside in (True, False):
        in_material = points[(np.hypot(*points.T) < 1) == inside]
        pairs = zip(
            ChartFunction(chart, reference.u)(in_material, inside),
            circle_solution(*CASES[case], in_material, inside),
            strict=True,
        )
        for computed, exact in pairs:
            np.testing.assert_allclose(computed, exact, atol=1e-5)

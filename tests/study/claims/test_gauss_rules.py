"""The verdicts on the Gauss rules are given for each coupling, and need a true loss of the rate."""

import pytest

from fddlm.study.experiments.runs import (
    CONTINUOUS,
    CONTINUOUS_H1,
    ELEMENT_2,
)
from tests.study.synthetic import (
    converging,
    judged,
    stalled,
    synthetic_records,
    with_gauss_rules,
)


def on_gauss_rules(in_l2, in_h1):
    """Return the two claims on Gauss rules, for an error law in each coupling."""
    table = judged(
        synthetic_records(converging),
        gauss=with_gauss_rules(converging)
        + with_gauss_rules(in_l2, CONTINUOUS)
        + with_gauss_rules(in_h1, CONTINUOUS_H1),
        gauss_baseline=synthetic_records(converging, ["circle"], [CONTINUOUS, CONTINUOUS_H1], [1]),
    )
    return table.tail(2)


def test_the_verdicts_on_gauss_rules_name_the_coupling():
    def stalled_at_one_ratio(example, element, case, ratio, h, odd):
        return 1.0 if ratio == 2 else h

    table = on_gauss_rules(converging, stalled_at_one_ratio)
    assert set(table["verdict"]) == {"partly"}
    assert set(table["scope"]) == {"holds for the H1 coupling, does not hold for the L2 coupling"}
    assert table["measured"].str.contains("1 of 3 series lose the rate, at h2/h = 2").all()
    assert set(on_gauss_rules(stalled, converging)["exceptions"]) == {"H1 coupling"}
    assert set(on_gauss_rules(stalled, stalled)["verdict"]) == {"reproduced"}


@pytest.mark.parametrize(
    "error", [lambda *labels: 1 / 16, lambda *labels: 9 * labels[4]], ids=["better", "worse"]
)
def test_a_rule_that_is_better_on_coarse_grids_or_worse_by_a_factor_keeps_the_rate(error):
    assert set(on_gauss_rules(error, error)["verdict"]) == {"not reproduced"}


def test_gauss_rules_are_not_tested_without_the_same_solves_on_the_intersection():
    table = judged(
        synthetic_records(converging, elements=[ELEMENT_2]), gauss=with_gauss_rules(stalled)
    )
    assert set(table["verdict"].tail(2)) == {"not tested"}

"""A cause of failure is named only where its experiment confirms it."""

import pytest

from fddlm.study.experiments.runs import (
    ELEMENT_2,
)
from tests.study.synthetic import (
    against_the_paper,
    converging,
    judged,
    stalled,
    synthetic_records,
)


def explained(start, records, **experiments):
    """Return the explanation of the claim whose statement begins with `start`."""
    table = judged(records, **experiments)
    (text,) = table["explanation"][table["claim"].str.startswith(start)]
    return text


@pytest.mark.parametrize(
    ("shifted", "named"), [(converging, True), (stalled, False), (None, False)]
)
def test_the_cut_position_is_named_only_if_shifts_restore_the_rate(shifted, named):
    shifts = synthetic_records(shifted, ["square"], shift=1) if shifted else []
    text = explained(
        "The errors fall", synthetic_records(stalled, ["square", "lshape"]), shift=shifts
    )
    assert ("In 12 of the 24 failing checks, the mean error over shifts" in text) == named
    assert text.endswith(f"explains {12 if named else 24} of the 24 failing checks.")


@pytest.mark.parametrize(("example", "named"), [("circle", True), ("square", False)])
def test_the_coarsest_level_is_blamed_only_on_a_curved_shape(example, named):
    records = synthetic_records(lambda *labels: labels[4] if labels[4] < 1 else 0.05, [example])
    assert ("coarsest level" in explained("The errors fall", records)) == named


@pytest.mark.parametrize(
    ("past_limit", "error_past_limit", "named"),
    [(True, stalled, True), (True, converging, False), (False, stalled, False)],
)
def test_resonance_needs_a_solve_past_the_limit_and_the_map(past_limit, error_past_limit, named):
    stability = synthetic_records(converging, ["circle"], cases=[3], family="a")
    stability += synthetic_records(
        error_past_limit, ["circle"], cases=[3], family="b", stable=False
    )
    records = synthetic_records(stalled, stable=not past_limit)
    text = explained("Elements 1 and 2 converge", records, stability=stability)
    assert ("stability number" in text) == named


@pytest.mark.parametrize("sign", [1, -1])
def test_causes_that_predict_a_sign(sign):
    def integral(record):
        return sign * (2 if record["element"] == ELEMENT_2 else 1)

    records = synthetic_records(against_the_paper, integral=integral, u2_offset=0)
    assert ("partly cancel" in explained("Element 2 is always", records)) == (sign > 0)
    assert ("as if it were larger" in explained("The method is robust", records)) == (sign < 0)
    records = synthetic_records(
        converging, integral=0, u2_l2=1, u2_offset=lambda r: sign if r["h"] == 1 else 1
    )
    assert ("through zero" in explained("The rates hold for u2", records)) == (sign < 0)

"""The verdicts must follow the data: made-up tables push each of them both ways."""

import itertools

import pytest

from fddlm import SolverError
from fddlm.study.claims import CLAIMS
from fddlm.study.examples import EXAMPLES
from fddlm.study.experiment_tables import all_tables
from fddlm.study.figures.convergence import draw_panels
from fddlm.study.report.overview import overview
from fddlm.study.runs import CONTINUOUS, CONTINUOUS_H1, ELEMENT_1, ELEMENT_2, NO_BUBBLE
from fddlm.study.solves import attempt
from fddlm.study.tables import error_table, rate_table
from fddlm.study.verdicts import claim_table, verdict

CASES = {1: (1, 10), 2: (1, 1e4), 3: (10, 1)}
ELEMENTS = (ELEMENT_1, ELEMENT_2, NO_BUBBLE)


def made_up(error, examples=EXAMPLES, elements=ELEMENTS, cases=CASES, **fields):
    """Records whose L2 errors are `error`. Any of `fields` may be a function of the record."""
    records = []
    for example, element, case, ratio, level in itertools.product(
        examples, elements, cases, (0.5, 1, 2), range(5)
    ):
        h = 0.5**level
        value = error(example, element, case, ratio, h, level % 2)
        record = dict(zip(("beta", "beta2"), CASES[case], strict=True))
        record |= {"example": example, "element": element, "case": case, "ratio": ratio}
        record |= {"grid": 16 / h, "h": h, "status": "ok", "stable": True, "u_h1_relative": value}
        record |= {"u_l2": value, "u_h1": value**0.5, "u2_l2": value, "u2_h1": value**0.5}
        records.append(record | {k: v(record) if callable(v) else v for k, v in fields.items()})
    return records


def tabulated(records, constant=lambda element, h: 0.1, **experiments):
    constants = [
        {"example": example, "element": element, "h2": 0.5**k, "infsup": constant(element, 0.5**k)}
        for example, element, k in itertools.product(EXAMPLES, ELEMENTS, range(5))
    ]
    references = [{"example": e, "case": c, "integral": 0} for e in EXAMPLES for c in CASES]
    errors = {"": records} | {f"{name}_": own for name, own in experiments.items()}
    return all_tables(errors, constants, references)


def judged(*arguments, **experiments):
    return claim_table(tabulated(*arguments, **experiments))


def by_rules(error, element=ELEMENT_1):
    return [r for n in (2, 4) for r in made_up(error, ["circle"], [element], [1], points=n)]


def steady(example, element, case, ratio, h, odd):
    return h


def stalled(example, element, case, ratio, h, odd):
    return 100.0


def as_the_paper_says(example, element, case, ratio, h, odd):
    if element == NO_BUBBLE:
        return 1.0 if case == 3 else h
    swing = {"lshape": 0.1, "square": 0.05}.get(example, 0)
    if element == ELEMENT_1 and (ratio >= 1) != (case == 3):
        swing *= 8
    return h * (1 + swing * odd) * (0.7 if element == ELEMENT_2 else 1)


def against_the_paper(example, element, case, ratio, h, odd):
    if element == NO_BUBBLE:
        return h if case == 3 else 1.0
    return (3 if element == ELEMENT_2 else 1) * (
        1 + odd * {"lshape": 1, "square": 2}.get(example, 3)
    )


def test_every_claim_can_hold():
    table = judged(
        made_up(as_the_paper_says),
        lambda element, h: h if element == NO_BUBBLE else 0.1,
        continuous=made_up(steady, ["square"], [CONTINUOUS]),
        gauss=by_rules(stalled),
    )
    assert set(table["verdict"]) == {"reproduced"}
    assert set(table["explanation"]) == {""}


def test_every_claim_can_fail():
    table = judged(
        made_up(against_the_paper),
        lambda element, h: 0.1 if element == NO_BUBBLE else h,
        continuous=made_up(stalled, ["square"], [CONTINUOUS]),
        gauss=by_rules(stalled),
    )
    # Gauss rules say nothing where the intersection does not converge either.
    assert table["verdict"].tolist() == ["not reproduced"] * (len(CLAIMS) - 2) + ["not tested"] * 2
    table = judged(made_up(steady), gauss=by_rules(steady))
    assert table["verdict"].tolist()[-2:] == ["not reproduced"] * 2


def on_gauss_rules(in_l2, in_h1):
    table = judged(
        made_up(steady),
        gauss=by_rules(steady) + by_rules(in_l2, CONTINUOUS) + by_rules(in_h1, CONTINUOUS_H1),
        gauss_baseline=made_up(steady, ["circle"], [CONTINUOUS, CONTINUOUS_H1], [1]),
    )
    return table.tail(2)


def test_the_verdicts_on_gauss_rules_name_the_coupling():
    def stalled_at_one_ratio(example, element, case, ratio, h, odd):
        return 1.0 if ratio == 2 else h

    table = on_gauss_rules(steady, stalled_at_one_ratio)
    assert set(table["verdict"]) == {"partly"}
    assert set(table["scope"]) == {"holds for the H1 coupling, does not hold for the L2 coupling"}
    assert table["measured"].str.contains("1 of 3 series lose the rate, at h2/h = 2").all()
    assert set(on_gauss_rules(stalled, steady)["exceptions"]) == {"H1 coupling"}
    assert set(on_gauss_rules(stalled, stalled)["verdict"]) == {"reproduced"}


@pytest.mark.parametrize(
    "error", [lambda *labels: 1 / 16, lambda *labels: 9 * labels[4]], ids=["ahead", "behind"]
)
def test_a_rule_that_is_ahead_on_coarse_grids_or_behind_by_a_factor_keeps_the_rate(error):
    assert set(on_gauss_rules(error, error)["verdict"]) == {"not reproduced"}


def test_gauss_rules_are_not_tested_without_the_same_solves_on_the_intersection():
    table = judged(made_up(steady, elements=[ELEMENT_2]), gauss=by_rules(stalled))
    assert set(table["verdict"].tail(2)) == {"not tested"}


def test_the_overview_follows_the_data():
    agreeing = overview(tabulated(made_up(as_the_paper_says)))
    assert [entry.verdict for entry in agreeing.main_results] == ["reproduced"] * 3
    assert agreeing.disagreements == []

    def one_corner_fails(example, element, case, ratio, h, odd):
        fails = (example, ratio, case) == ("square", 0.5, 1) or (element, case) == (ELEMENT_1, 3)
        return (2.0 if fails else h) * (0.7 if element == ELEMENT_2 else 1)

    found = overview(tabulated(made_up(one_corner_fails)))
    rates, (soft,) = found.main_results[1], found.disagreements
    assert rates.answer == "Holds in 46 of 48 series"
    assert rates.details.startswith("It fails only in the example Square at h2/h = 1/2.")
    assert (soft.verdict, soft.answer) == ("partly", "Fails in 12 of 24 series")
    assert soft.details.startswith("It fails only with Element 1.")
    untested = overview(tabulated(made_up(as_the_paper_says, cases=[1])))
    assert untested.main_results[2].answer == "Not tested"


def test_a_claim_without_data_is_not_tested():
    table = judged(made_up(as_the_paper_says, cases=[1]))
    assert table["verdict"].tolist().count("not tested") == 6


def explained(start, records, **experiments):
    table = judged(records, **experiments)
    (text,) = table["explanation"][table["claim"].str.startswith(start)]
    return text


@pytest.mark.parametrize(("shifted", "named"), [(steady, True), (stalled, False), (None, False)])
def test_the_cut_position_is_named_only_if_shifts_mend_the_rate(shifted, named):
    shifts = made_up(shifted, ["square"], shift=1) if shifted else []
    text = explained("The errors fall", made_up(stalled, ["square", "lshape"]), shift=shifts)
    assert ("In 12 of the 24 failing checks, the mean error over shifts" in text) == named
    assert text.endswith(f"explains {12 if named else 24} of the 24 failing checks.")


@pytest.mark.parametrize(("example", "named"), [("circle", True), ("square", False)])
def test_the_coarsest_level_is_blamed_only_on_a_curved_shape(example, named):
    records = made_up(lambda *labels: labels[4] if labels[4] < 1 else 0.05, [example])
    assert ("coarsest level" in explained("The errors fall", records)) == named


@pytest.mark.parametrize(
    ("past_limit", "error_past_limit", "named"),
    [(True, stalled, True), (True, steady, False), (False, stalled, False)],
)
def test_resonance_needs_a_solve_past_the_limit_and_the_map(past_limit, error_past_limit, named):
    stability = made_up(steady, ["circle"], cases=[3], family="a")
    stability += made_up(error_past_limit, ["circle"], cases=[3], family="b", stable=False)
    records = made_up(stalled, stable=not past_limit)
    text = explained("Elements 1 and 2 converge", records, stability=stability)
    assert ("stability number" in text) == named


@pytest.mark.parametrize("sign", [1, -1])
def test_causes_that_predict_a_sign(sign):
    def integral(record):
        return sign * (2 if record["element"] == ELEMENT_2 else 1)

    records = made_up(against_the_paper, integral=integral, u2_offset=0)
    assert ("partly cancel" in explained("Element 2 is always", records)) == (sign > 0)
    assert ("as if it were larger" in explained("The method is robust", records)) == (sign < 0)
    records = made_up(steady, integral=0, u2_l2=1, u2_offset=lambda r: sign if r["h"] == 1 else 1)
    assert ("through zero" in explained("The rates hold for u2", records)) == (sign < 0)


def test_the_rule():
    assert [verdict(k, 4) for k in (4, 3, 2, 1)] == [
        "reproduced",
        "partly",
        "partly",
        "not reproduced",
    ]


def test_failed_solves_reach_the_tables_and_figures(tmp_path):
    def singular():
        raise SolverError("the system is singular")

    solution, outcome = attempt(singular)
    labels = {"example": "circle", "element": NO_BUBBLE, "case": 3, "ratio": 1}
    errors = error_table([labels | outcome | {"grid": n, "h": 1 / n} for n in (4, 8)])
    assert solution is None
    assert errors["status"].tolist() == ["failed", "failed"]
    assert rate_table(errors)["failed"].tolist() == [2]
    draw_panels(tmp_path / "figure", "title", {"panel": errors})
    assert (tmp_path / "figure.pdf").exists()

"""The verdicts follow the data: made-up tables push each of them both ways."""

from fddlm.study.claims.statements import CLAIMS
from fddlm.study.claims.verdicts import verdict
from fddlm.study.experiments.runs import (
    CONTINUOUS,
    NO_BUBBLE,
)
from tests.study.synthetic import (
    against_the_paper,
    as_the_paper_says,
    converging,
    judged,
    stalled,
    synthetic_records,
    with_gauss_rules,
)


def test_every_claim_can_hold():
    table = judged(
        synthetic_records(as_the_paper_says),
        lambda element, h: h if element == NO_BUBBLE else 0.1,
        continuous=synthetic_records(converging, ["square"], [CONTINUOUS]),
        gauss=with_gauss_rules(stalled),
    )
    assert set(table["verdict"]) == {"reproduced"}
    assert set(table["explanation"]) == {""}


def test_every_claim_can_fail():
    table = judged(
        synthetic_records(against_the_paper),
        lambda element, h: 0.1 if element == NO_BUBBLE else h,
        continuous=synthetic_records(stalled, ["square"], [CONTINUOUS]),
        gauss=with_gauss_rules(stalled),
    )
    # Gauss rules say nothing where the intersection does not converge either.
    assert table["verdict"].tolist() == ["not reproduced"] * (len(CLAIMS) - 2) + ["not tested"] * 2
    table = judged(synthetic_records(converging), gauss=with_gauss_rules(converging))
    assert table["verdict"].tolist()[-2:] == ["not reproduced"] * 2


def test_a_claim_without_data_is_not_tested():
    table = judged(synthetic_records(as_the_paper_says, cases=[1]))
    assert table["verdict"].tolist().count("not tested") == 6


def test_the_rule():
    assert [verdict(k, 4) for k in (4, 3, 2, 1)] == [
        "reproduced",
        "partly",
        "partly",
        "not reproduced",
    ]

"""The report's opening is computed from the tables."""

from fddlm.study.experiments.runs import (
    ELEMENT_1,
    ELEMENT_2,
)
from fddlm.study.report.overview import overview
from tests.study.synthetic import (
    as_the_paper_says,
    synthetic_records,
    synthetic_tables,
)


def test_the_overview_follows_the_data():
    agreeing = overview(synthetic_tables(synthetic_records(as_the_paper_says)))
    assert [entry.verdict for entry in agreeing.main_results] == ["reproduced"] * 3
    assert agreeing.disagreements == []

    def one_corner_fails(example, element, case, ratio, h, odd):
        fails = (example, ratio, case) == ("square", 0.5, 1) or (element, case) == (ELEMENT_1, 3)
        return (2.0 if fails else h) * (0.7 if element == ELEMENT_2 else 1)

    opening = overview(synthetic_tables(synthetic_records(one_corner_fails)))
    rates = opening.main_results[1]
    (soft,) = opening.disagreements
    assert rates.answer == "Holds in 46 of 48 series"
    assert rates.details.startswith("It fails only in the example Square at h2/h = 1/2.")
    assert (soft.verdict, soft.answer) == ("partly", "Fails in 12 of 24 series")
    assert soft.details.startswith("It fails only with Element 1.")
    untested = overview(synthetic_tables(synthetic_records(as_the_paper_says, cases=[1])))
    assert untested.main_results[2].answer == "Not tested"

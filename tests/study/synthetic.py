"""Made-up records and tables, with which the tests push each verdict both ways.

An *error law* is a function `(example, element, case, ratio, h, odd)` that gives the L2 error of a
solve. `odd` is 1 on every second level and 0 on the others, so that a law can oscillate.
"""

import itertools

from fddlm.study.claims.verdicts import claim_table
from fddlm.study.experiments.examples import EXAMPLES
from fddlm.study.experiments.runs import ELEMENT_1, ELEMENT_2, NO_BUBBLE
from fddlm.study.tables.all_tables import all_tables

CASES = {1: (1, 10), 2: (1, 1e4), 3: (10, 1)}
ELEMENTS = (ELEMENT_1, ELEMENT_2, NO_BUBBLE)
RATIOS = (0.5, 1, 2)
LEVELS = range(5)


def synthetic_records(error_law, examples=EXAMPLES, elements=ELEMENTS, cases=CASES, **fields):
    """Return records whose L2 errors follow the law, and whose H1 errors are the roots of those.

    Each record also gets the `fields`, any of which may be a function of the record.
    """
    records = []
    for example, element, case, ratio, level in itertools.product(
        examples, elements, cases, RATIOS, LEVELS
    ):
        h = 0.5**level
        error = error_law(example, element, case, ratio, h, level % 2)
        beta, beta2 = CASES[case]
        record = {
            "example": example,
            "element": element,
            "case": case,
            "beta": beta,
            "beta2": beta2,
            "ratio": ratio,
            "grid": 16 / h,
            "h": h,
            "status": "ok",
            "stable": True,
            "u_l2": error,
            "u_h1": error**0.5,
            "u2_l2": error,
            "u2_h1": error**0.5,
            "u_h1_relative": error,
        }
        for name, value in fields.items():
            record[name] = value(record) if callable(value) else value
        records.append(record)
    return records


def with_gauss_rules(error_law, element=ELEMENT_1):
    """Return records of the circle in Case 1, with Gauss rules of 2 and of 4 points."""
    return [
        record
        for points in (2, 4)
        for record in synthetic_records(error_law, ["circle"], [element], [1], points=points)
    ]


def synthetic_tables(records, infsup_law=lambda element, h: 0.1, **experiments):
    """Return the study's tables. `experiments` has further records, by the name of their tables."""
    constants = []
    for example, element, level in itertools.product(EXAMPLES, ELEMENTS, LEVELS):
        h2 = 0.5**level
        constants.append(
            {"example": example, "element": element, "h2": h2, "infsup": infsup_law(element, h2)}
        )
    references = [
        {"example": example, "case": case, "integral": 0} for example in EXAMPLES for case in CASES
    ]
    errors = {"": records} | {f"{name}_": further for name, further in experiments.items()}
    return all_tables(errors, constants, references)


def judged(*arguments, **experiments):
    """Return the table of claims for the arguments of `synthetic_tables`."""
    return claim_table(synthetic_tables(*arguments, **experiments))


def converging(example, element, case, ratio, h, odd):
    return h


def stalled(example, element, case, ratio, h, odd):
    return 100.0


def as_the_paper_says(example, element, case, ratio, h, odd):
    """Give errors under which every claim about them holds."""
    if element == NO_BUBBLE:
        return 1.0 if case == 3 else h
    amplitude = {"lshape": 0.1, "square": 0.05}.get(example, 0)
    is_oscillating_ratio = ratio < 1 if case == 3 else ratio >= 1
    if element == ELEMENT_1 and is_oscillating_ratio:
        amplitude *= 8
    constant = 0.7 if element == ELEMENT_2 else 1
    return h * (1 + amplitude * odd) * constant


def against_the_paper(example, element, case, ratio, h, odd):
    """Give errors under which every claim about them fails."""
    if element == NO_BUBBLE:
        return h if case == 3 else 1.0
    amplitude = {"lshape": 1, "square": 2}.get(example, 3)
    constant = 3 if element == ELEMENT_2 else 1
    return constant * (1 + amplitude * odd)

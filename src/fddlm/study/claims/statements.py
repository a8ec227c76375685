"""The list of the paper's claims, each with its criterion and the causes that may make it fail.

The statements are in our words. To add a claim, write its criterion in `criteria.py` and give it an
entry in `CLAIMS`. The table of claims and the report then take it up.
"""

from dataclasses import dataclass

from fddlm.study.claims import criteria, gauss_rules
from fddlm.study.claims.causes import (
    CANCELLATION,
    COARSE_LEVEL,
    CROSSING_ZERO,
    CUT_POSITION,
    LOCKING,
    RESONANCE,
    Cause,
)
from fddlm.study.claims.evidence import (
    BOUNDED_RATE,
    CONTRAST_GROWTH,
    CONVERGES,
    DECAY_RATE,
    H1_RATE,
    L2_RATE,
    NUMERICAL_ZERO,
    ONE_LEVEL,
    OSCILLATION,
    SIMILAR,
    Criterion,
)
from fddlm.study.experiments.runs import CONTINUOUS, CONTINUOUS_H1

# Phrases that the texts of several criteria share.
_OSCILLATES = (
    f"A series oscillates if an L2 or H1 error of u is more than {OSCILLATION:.0%} off its fitted "
    "line."
)
_SIMILAR = f"the L2 and H1 errors of u are within a factor of {SIMILAR}"
_LOSES_RATE = (
    f"It holds for a coupling (L2: Element 1 and {CONTINUOUS}; H1: {CONTINUOUS_H1}) if the rule "
    "loses the rate in a series with beta2 > beta that converges with the intersection. The rate "
    f"is lost if a solve fails; or if a rate of u is below {L2_RATE} in L2 or {H1_RATE} in H1, and "
    f"the finest H1 error is over {ONE_LEVEL:.2f} times that with the intersection, which is worth "
    "one level."
)


@dataclass(frozen=True)
class Claim:
    """A claim is one statement of the paper that the tables can confirm or refute."""

    statement: str
    criterion_text: str  # what `criterion` tests, for the reader of the report
    criterion: Criterion
    causes: tuple[Cause, ...] = ()  # those that are tried on its failing checks
    headline: str = ""  # only for a main result, which opens the report under this title
    is_conclusion: bool = False  # whether the paper's section of conclusions states it


CLAIMS = (
    Claim(
        statement="With the bubble, the inf-sup constant stays bounded away from zero",
        criterion_text=(
            "On each shape, for Elements 1 and 2, the constant falls at a rate below "
            f"{BOUNDED_RATE} over the last refinement."
        ),
        criterion=criteria.infsup_is_bounded,
        headline="Inf-sup stability",
        is_conclusion=True,
    ),
    Claim(
        statement="Without the bubble, the inf-sup constant tends to zero",
        criterion_text=(
            f"On each shape, for Q1-Q1-P0, it falls at a rate of at least {DECAY_RATE} over the "
            f"last refinement, or is below {NUMERICAL_ZERO:g}."
        ),
        criterion=criteria.infsup_decays,
    ),
    Claim(
        statement="The errors fall at rates of almost 1 in L2 and 1/2 in H1",
        criterion_text=f"In each series of Elements 1 and 2 with beta2 > beta, {CONVERGES}.",
        criterion=criteria.stiff_cases_converge,
        causes=(CUT_POSITION, COARSE_LEVEL),
        headline="Rates, for beta2 > beta",
        is_conclusion=True,
    ),
    Claim(
        statement="The method is robust at contrast 10^4",
        criterion_text=(
            f"In each series of Elements 1 and 2 at that contrast, {CONVERGES}, and the finest "
            f"relative H1 error is at most {CONTRAST_GROWTH} times that of the mildest case."
        ),
        criterion=criteria.robust_at_high_contrast,
        causes=(CUT_POSITION, LOCKING),
        headline="Robustness",
    ),
    Claim(
        statement="Elements 1 and 2 converge in Case 3 too",
        criterion_text=f"In each of their series with beta2 < beta, {CONVERGES}.",
        criterion=criteria.soft_cases_converge,
        causes=(RESONANCE,),
        is_conclusion=True,
    ),
    Claim(
        statement="Element 2 is always ahead of Element 1",
        criterion_text="On each pair of meshes, its L2 and H1 errors of u are both the smaller.",
        criterion=criteria.element_2_is_more_accurate,
        causes=(CANCELLATION,),
        is_conclusion=True,
    ),
    Claim(
        statement="Oscillations appear more with corners than with a smooth interface",
        criterion_text=(
            "For each stable element and case, the largest deviation of an error of u from its "
            "fitted line is greater, on average, on the square and L-shape than on the circle and "
            "flower."
        ),
        criterion=criteria.corners_oscillate_more,
        causes=(RESONANCE,),
    ),
    Claim(
        statement=(
            "Oscillations appear only for h2/h >= 1 in Cases 1 and 2, and only for h2/h < 1 in "
            "Case 3"
        ),
        criterion_text=(
            "On the square and L-shape, no series of Elements 1 and 2 oscillates at the other "
            f"ratios. {_OSCILLATES}"
        ),
        criterion=criteria.other_ratios_do_not_oscillate,
        causes=(CUT_POSITION, RESONANCE),
    ),
    Claim(
        statement="Element 2 converges without oscillations",
        criterion_text=f"None of its series oscillates. {_OSCILLATES}",
        criterion=criteria.element_2_does_not_oscillate,
        causes=(CUT_POSITION, COARSE_LEVEL),
    ),
    Claim(
        statement=(
            "The oscillations of Element 1 are more pronounced on the L-shape than on the square"
        ),
        criterion_text=(
            "In each case, the largest deviation of an error of u from its fitted line is "
            "greater, on average, on the L-shape."
        ),
        criterion=criteria.lshape_oscillates_more,
    ),
    Claim(
        statement="Q1-Q1-P0 converges for beta2 > beta",
        criterion_text=f"In each of its series with beta2 > beta, {CONVERGES}.",
        criterion=criteria.no_bubble_converges_if_stiff,
        causes=(CUT_POSITION, COARSE_LEVEL),
    ),
    Claim(
        statement="Q1-Q1-P0 fails to converge for beta2 < beta",
        criterion_text=(
            "In each of its series with beta2 < beta, a solve fails or a fitted rate of u is "
            f"below {L2_RATE} in L2 or {H1_RATE} in H1."
        ),
        criterion=criteria.no_bubble_fails_if_soft,
    ),
    Claim(
        statement="The rates hold for u2 as well",
        criterion_text=(
            "In each series of Elements 1 and 2 with beta2 > beta, no solve fails and the fitted "
            f"rates of u2 are at least {L2_RATE} in L2 and {H1_RATE} in H1."
        ),
        criterion=criteria.u2_converges,
        causes=(CUT_POSITION, COARSE_LEVEL, CROSSING_ZERO),
    ),
    Claim(
        statement="Both elements give similar results on the circle and the flower",
        criterion_text=(
            f"On each pair of meshes, in every case, {_SIMILAR} between Elements 1 and 2."
        ),
        criterion=criteria.elements_are_similar,
        causes=(RESONANCE, CANCELLATION),
    ),
    Claim(
        statement=(
            "On the square, the results are like those of the continuous multiplier with L2 "
            "coupling"
        ),
        criterion_text=(
            f"On each pair of meshes, for Elements 1 and 2, {_SIMILAR} of those of {CONTINUOUS}. "
            "We lack the figures of Boffi, Gastaldi and Ruggeri (2014), so this is our own run of "
            "their method."
        ),
        criterion=criteria.similar_to_continuous_multiplier,
        causes=(RESONANCE,),
    ),
    Claim(
        statement="The optimal rate needs the exact intersection of the meshes",
        criterion_text=(
            "A Gauss rule of up to 2 x 2 points on each immersed cell takes its place. "
            f"{_LOSES_RATE}"
        ),
        criterion=gauss_rules.standard_rules_lose_the_rate,
    ),
    Claim(
        statement="A higher quadrature order is no substitute for the intersection",
        criterion_text=f"A Gauss rule of more than 2 x 2 points takes its place. {_LOSES_RATE}",
        criterion=gauss_rules.higher_order_rules_lose_the_rate,
    ),
)

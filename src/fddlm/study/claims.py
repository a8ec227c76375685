"""The paper's claims, each with its criterion and the causes of failure that are tested."""

from dataclasses import dataclass

from fddlm.study import criteria
from fddlm.study.evidence import (
    CONTRAST_GROWTH,
    CONVERGES,
    DECAY_RATE,
    H1_RATE,
    L2_RATE,
    NUMERICAL_ZERO,
    ONE_LEVEL,
    OSCILLATION,
    SIMILAR,
    STEADY_RATE,
    Measure,
)
from fddlm.study.explanations import (
    CANCELLATION,
    COARSE_LEVEL,
    CROSSING_ZERO,
    CUT_POSITION,
    LOCKING,
    RESONANCE,
    Cause,
)
from fddlm.study.gauss_rules import intersection_needed
from fddlm.study.runs import CONTINUOUS, CONTINUOUS_H1, ELEMENT_2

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
    """The statement is in our words. A main result has a title, under which it opens the report."""

    statement: str
    criterion: str
    measure: Measure
    causes: tuple[Cause, ...] = ()
    main_result: str = ""
    is_conclusion: bool = False  # whether the paper's section of conclusions states it


CLAIMS = (
    Claim(
        "With the bubble, the inf-sup constant stays bounded away from zero",
        f"On each shape, for Elements 1 and 2, the constant falls at a rate below {STEADY_RATE} "
        "over the last refinement.",
        criteria.infsup_bounded,
        main_result="Inf-sup stability",
        is_conclusion=True,
    ),
    Claim(
        "Without the bubble, the inf-sup constant tends to zero",
        f"On each shape, for Q1-Q1-P0, it falls at a rate of at least {DECAY_RATE} over the last "
        f"refinement, or is below {NUMERICAL_ZERO:g}.",
        criteria.infsup_decays,
    ),
    Claim(
        "The errors fall at rates of almost 1 in L2 and 1/2 in H1",
        f"In each series of Elements 1 and 2 with beta2 > beta, {CONVERGES}.",
        lambda evidence: criteria.convergence(evidence.stable[evidence.stable["stiff"]]),
        (CUT_POSITION, COARSE_LEVEL),
        main_result="Rates, for beta2 > beta",
        is_conclusion=True,
    ),
    Claim(
        "The method is robust at contrast 10^4",
        f"In each series of Elements 1 and 2 at that contrast, {CONVERGES}, and the finest "
        f"relative H1 error is at most {CONTRAST_GROWTH} times that of the mildest case.",
        criteria.robustness,
        (CUT_POSITION, LOCKING),
        main_result="Robustness",
    ),
    Claim(
        "Elements 1 and 2 converge in Case 3 too",
        f"In each of their series with beta2 < beta, {CONVERGES}.",
        lambda evidence: criteria.convergence(evidence.stable[evidence.stable["soft"]]),
        (RESONANCE,),
        is_conclusion=True,
    ),
    Claim(
        "Element 2 is always ahead of Element 1",
        "On each pair of meshes, its L2 and H1 errors of u are both the smaller.",
        criteria.second_ahead,
        (CANCELLATION,),
        is_conclusion=True,
    ),
    Claim(
        "Oscillations appear more with corners than with a smooth interface",
        "For each stable element and case, the largest deviation of an error of u from its "
        "fitted line is greater, on average, on the square and L-shape than on the circle and "
        "flower.",
        criteria.corners_oscillate,
        (RESONANCE,),
    ),
    Claim(
        "Oscillations appear only for h2/h >= 1 in Cases 1 and 2, and only for h2/h < 1 in Case 3",
        "On the square and L-shape, no series of Elements 1 and 2 oscillates at the other "
        f"ratios. {_OSCILLATES}",
        criteria.steady_ratios,
        (CUT_POSITION, RESONANCE),
    ),
    Claim(
        "Element 2 converges without oscillations",
        f"None of its series oscillates. {_OSCILLATES}",
        lambda evidence: criteria.steady(
            evidence.with_wobble[evidence.with_wobble["element"] == ELEMENT_2]
        ),
        (CUT_POSITION, COARSE_LEVEL),
    ),
    Claim(
        "The oscillations of Element 1 are more pronounced on the L-shape than on the square",
        "In each case, the largest deviation of an error of u from its fitted line is greater, "
        "on average, on the L-shape.",
        criteria.lshape_oscillates,
    ),
    Claim(
        "Q1-Q1-P0 converges for beta2 > beta",
        f"In each of its series with beta2 > beta, {CONVERGES}.",
        lambda evidence: criteria.convergence(criteria.no_bubble(evidence, "stiff")),
        (CUT_POSITION, COARSE_LEVEL),
    ),
    Claim(
        "Q1-Q1-P0 fails to converge for beta2 < beta",
        "In each of its series with beta2 < beta, a solve fails or a fitted rate of u is below "
        f"{L2_RATE} in L2 or {H1_RATE} in H1.",
        criteria.no_bubble_fails,
    ),
    Claim(
        "The rates hold for u2 as well",
        "In each series of Elements 1 and 2 with beta2 > beta, no solve fails and the fitted rates "
        f"of u2 are at least {L2_RATE} in L2 and {H1_RATE} in H1.",
        criteria.u2_convergence,
        (CUT_POSITION, COARSE_LEVEL, CROSSING_ZERO),
    ),
    Claim(
        "Both elements give similar results on the circle and the flower",
        f"On each pair of meshes, in every case, {_SIMILAR} between Elements 1 and 2.",
        criteria.elements_alike,
        (RESONANCE, CANCELLATION),
    ),
    Claim(
        "On the square, the results are like those of the continuous multiplier with L2 coupling",
        f"On each pair of meshes, for Elements 1 and 2, {_SIMILAR} of those of {CONTINUOUS}. We "
        "lack the figures of Boffi, Gastaldi and Ruggeri (2014), so this is our own run of their "
        "method.",
        criteria.like_continuous,
        (RESONANCE,),
    ),
    Claim(
        "The optimal rate needs the exact intersection of the meshes",
        f"A Gauss rule of up to 2 x 2 points on each immersed cell takes its place. {_LOSES_RATE}",
        lambda evidence: intersection_needed(evidence, raised=False),
    ),
    Claim(
        "A higher quadrature order is no substitute for the intersection",
        f"A Gauss rule of more than 2 x 2 points takes its place. {_LOSES_RATE}",
        lambda evidence: intersection_needed(evidence, raised=True),
    ),
)

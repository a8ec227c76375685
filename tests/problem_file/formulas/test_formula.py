"""Formulas: their values, their spellings, and the refusal of all that is not listed."""

import numpy as np
import pytest

from fddlm import InputError
from fddlm.problem_file.formulas.formula import Formula

X, Y = np.array([-0.5, 0.25, 2.0]), np.array([1.0, -3.0, 0.5])


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("sin(pi*x)", np.sin(np.pi * X)),
        ("-x^2 + 2^3^2", 512 - X**2),
        ("2*x^2/y", 2 * X**2 / Y),
        ("where(x > 0 & y > 0, 1, 2)", [2, 2, 1]),
        ("(0 < x < 1) - (y > 0)", [-1, 1, -1]),
        ("1e4 * max(x, y) + 2^-1", 1e4 * np.maximum(X, Y) + 0.5),
        ("sin(π*x)·y² − 1.5×10⁻³", np.sin(np.pi * X) * Y**2 - 1.5e-3),  # noqa: RUF001
        ("1.0D+3*x + 010 + √4 + np.cos(60°)", 1000 * X + 12.5),
        ("where(x > 0 and log(x) < 0, 1, 2)", [2, 1, 2]),
        ("where(x ≤ 0 or log(x) < 0, 1, 2)", [1, 1, 2]),
        ("where(x > 0, where(sqrt(x) > 1, 1, 2), 3)", [3, 2, 1]),
        ("9^9^9^9 + x", [np.inf] * 3),
    ],
)
def test_values(text, expected):
    np.testing.assert_allclose(Formula(text, "xy", {})(X, Y), expected)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("__import__('os')", "unknown function"),
        ("x.real", "not allowed"),
        ("[x][0]", "not allowed"),
        ("(lambda: 1)()", "not allowed"),
        ("'a' * 9", "not allowed"),
        ("sin(x=1)", "not allowed"),
        ("sin(x, y)", "takes 1"),
        ("sinn(x)", "did you mean 'sin"),
        ("z", "unknown name 'z'"),
        ("2x", r"2\*x"),
        ("1,5", "decimals with a point"),
        ("x#+1", "cannot read"),
        ("x+" * 1500 + "x", "limit is 2000"),
        ("(" * 300 + "x" + ")" * 300, "deep"),
        ("-" * 1900 + "x", "deep"),
    ],
    ids=lambda value: value[:20],
)
def test_refusals(text, message):
    with pytest.raises(InputError, match=message):
        Formula(text, "xy", {})


def test_a_chain_of_definitions_is_evaluated_once_each():
    definitions = {"a0": Formula("x", "xy", {})}
    for k in range(1, 100):
        definitions[f"a{k}"] = Formula(f"a{k - 1} + a{k - 1}", "xy", definitions)
    np.testing.assert_allclose(definitions["a99"](X, Y), 2.0**99 * X)


@pytest.mark.parametrize(
    "text", ["where(sqrt(x) > 1, 1, 2)", "not log(x) < 0", "2 * (0 < sqrt(x) < 1)"]
)
def test_a_test_of_what_is_no_number_is_refused(text):
    with pytest.raises(InputError, match=r"not a number at \(-0.5, 1\)"):
        Formula(text, "xy", {})(X, Y)


def random_formula(rng, depth):
    """Return the text of a random formula, and its values as numpy computes them."""
    if depth == 0:
        number = round(rng.uniform(0.1, 9), 2)
        leaves = [
            ("x", X),
            ("y", Y),
            ("pi", np.pi),
            (f"{number}", number),
            (f"{number}D-1", number / 10),
        ]
        return leaves[rng.integers(len(leaves))]
    (s, a), (t, b) = (random_formula(rng, rng.integers(depth)) for _ in range(2))
    return [
        (f"({s} + {t})", a + b),
        (f"({s}-{t})", a - b),
        (f"({s} * {t})", a * b),
        (f"({s}/(1 + {t}^2))", a / (1 + b * b)),
        (f"(-{s}²)", -a * a),
        (f"max(sin({s}), {t})", np.maximum(np.sin(a), b)),
        (f"where({s} < 0.123, {t}, 1)", np.where(a < 0.123, b, 1)),
    ][rng.integers(7)]


@pytest.mark.filterwarnings("error")
def test_random_formulas_and_their_mutations():
    rng, refused = np.random.default_rng(0), 0
    for _ in range(300):
        text, expected = random_formula(rng, 4)
        np.testing.assert_allclose(Formula(text, "xy", {})(X, Y), expected, atol=1e-9, err_msg=text)
        for character in rng.choice([*"()[]{},.:;'\"\\#*^<=!@_ 0ejx°²√\0\n", ""], 5):
            place = rng.integers(len(text))
            try:
                values = Formula(text[:place] + character + text[place + 1 :], "xy", {})(X, Y)
            except InputError:
                refused += 1
            else:
                assert np.asarray(values).dtype == float and np.shape(values) in ((), X.shape)
    assert 500 < refused < 1500

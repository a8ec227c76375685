import numpy as np
import pytest

from fddlm import InputError
from fddlm.problem_file.formula import Formula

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

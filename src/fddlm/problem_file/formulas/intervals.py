"""Bounds on a formula, by interval arithmetic (Moore, Interval Analysis, 1966).

Each operation has a *rule*, which takes an `Enclosure` of each operand and returns one of the
result. `enclose` applies the rules along a formula's syntax tree, which gives the natural interval
extension. To support a new function, add its rule to `RULES`.

Besides the bounds, a rule tracks whether the result may have a *breakpoint* in the interval of
time: a jump, or a jump of its derivative. `breakpoint_search.py` uses both to search a formula.

A truth value is the number 0 or 1, so a comparison that is undecided has the bounds [0, 1].
Bounds are not rounded outwards. They come from the same floating-point operations as the values,
so that a comparison changes in both at exactly the same time.
"""

import ast
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np


class Enclosure(NamedTuple):
    """Bounds on an expression over intervals of time.

    The first three fields are numbers or arrays, and broadcast to (intervals, points).
    """

    lower: Any
    upper: Any
    may_break: Any = False  # whether the interval may hold a breakpoint that all points share
    is_spatial: bool = False  # whether the expression depends on position


Rule = Callable[..., Enclosure]


def _result(lower: Any, upper: Any, *operands: Enclosure, may_break: Any = False) -> Enclosure:
    """Build the enclosure of an operation's result. A bound that is NaN becomes infinite.

    `may_break` tells where the operation itself may jump or have a kink. That does not count if an
    operand depends on position, since each point then meets it at a different time. The result
    inherits the breakpoints of its operands, except where it is constant.
    """
    is_spatial = any(operand.is_spatial for operand in operands)
    may_break = np.logical_and(may_break, not is_spatial)
    for operand in operands:
        may_break = np.logical_or(may_break, operand.may_break)
    lower = np.where(np.isnan(lower), -np.inf, lower)
    upper = np.where(np.isnan(upper), np.inf, upper)
    return Enclosure(lower, upper, may_break & (lower != upper), is_spatial)


def _hull(*values: Any) -> tuple[Any, Any]:
    """Return the least and the greatest of the values, ignoring NaN."""
    return functools.reduce(np.fmin, values), functools.reduce(np.fmax, values)


def _at_corners(function: Callable[..., Any], a: Enclosure, b: Enclosure) -> list[Any]:
    """Evaluate a function of two arguments at the four combinations of their bounds."""
    return [function(x, y) for x in (a.lower, a.upper) for y in (b.lower, b.upper)]


def _contains_zero(a: Enclosure) -> Any:
    return (a.lower <= 0) & (a.upper >= 0)


def _magnitude_bounds(a: Enclosure) -> tuple[Any, Any]:
    """Return the least and the greatest value of |a|."""
    least, greatest = _hull(np.abs(a.lower), np.abs(a.upper))
    return np.where(_contains_zero(a), 0.0, least), greatest


def _crosses(a: Enclosure, phase: float, period: float) -> Any:
    """Tell whether the interval holds a number phase + k period, for a whole number k."""
    return np.floor((a.lower - phase) / period) != np.floor((a.upper - phase) / period)


# Functions


def _monotone(function: Callable[..., Any], start: float = -np.inf, stop: float = np.inf) -> Rule:
    """Make the rule of a continuous monotone function whose domain is from `start` to `stop`."""

    def rule(a: Enclosure) -> Enclosure:
        at_lower = function(np.clip(a.lower, start, stop))
        at_upper = function(np.clip(a.upper, start, stop))
        return _result(*_hull(at_lower, at_upper), a)

    return rule


def _staircase(function: Callable[..., Any]) -> Rule:
    """Make the rule of a rising, piecewise constant function, such as floor."""

    def rule(a: Enclosure) -> Enclosure:
        return _result(function(a.lower), function(a.upper), a, may_break=True)

    return rule


def _sinusoid(function: Callable[..., Any], maximum_at: float) -> Rule:
    """Make the rule of the sine or the cosine."""

    def rule(a: Enclosure) -> Enclosure:
        lower, upper = _hull(function(a.lower), function(a.upper))
        lower = np.where(_crosses(a, maximum_at + np.pi, 2 * np.pi), -1.0, lower)
        upper = np.where(_crosses(a, maximum_at, 2 * np.pi), 1.0, upper)
        return _result(lower, upper, a)

    return rule


def _abs(a: Enclosure) -> Enclosure:
    changes_sign = (a.lower < 0) & (a.upper >= 0)
    return _result(*_magnitude_bounds(a), a, may_break=changes_sign)


def _cosh(a: Enclosure) -> Enclosure:
    least, greatest = _magnitude_bounds(a)
    return _result(np.cosh(least), np.cosh(greatest), a)


def _hypot(a: Enclosure, b: Enclosure) -> Enclosure:
    least_a, greatest_a = _magnitude_bounds(a)
    least_b, greatest_b = _magnitude_bounds(b)
    return _result(np.hypot(least_a, least_b), np.hypot(greatest_a, greatest_b), a, b)


def _tan(a: Enclosure) -> Enclosure:
    has_pole = _crosses(a, np.pi / 2, np.pi)
    lower = np.where(has_pole, np.nan, np.tan(a.lower))
    upper = np.where(has_pole, np.nan, np.tan(a.upper))
    return _result(lower, upper, a, may_break=has_pole)


def _atan2(y: Enclosure, x: Enclosure) -> Enclosure:
    crosses_branch_cut = (y.lower < 0) & (y.upper >= 0) & (x.lower <= 0)
    lower, upper = _hull(*_at_corners(np.arctan2, y, x))
    lower = np.where(crosses_branch_cut, -np.pi, lower)
    upper = np.where(crosses_branch_cut, np.pi, upper)
    return _result(lower, upper, y, x, may_break=crosses_branch_cut)


def _minimum(a: Enclosure, b: Enclosure) -> Enclosure:
    """Bound min(a, b), which has a kink where the two operands cross."""
    is_always_a = a.upper < b.lower
    is_always_b = b.upper <= a.lower
    # The breakpoints of an operand that is never the lesser do not show.
    a = a._replace(may_break=np.logical_and(a.may_break, np.logical_not(is_always_b)))
    b = b._replace(may_break=np.logical_and(b.may_break, np.logical_not(is_always_a)))
    lower = np.minimum(a.lower, b.lower)
    upper = np.minimum(a.upper, b.upper)
    return _result(lower, upper, a, b, may_break=np.logical_not(is_always_a | is_always_b))


def _maximum(a: Enclosure, b: Enclosure) -> Enclosure:
    return _negative(_minimum(_negative(a), _negative(b)))


# Arithmetic


def _negative(a: Enclosure) -> Enclosure:
    return a._replace(lower=-a.upper, upper=-a.lower)


def _add(a: Enclosure, b: Enclosure) -> Enclosure:
    return _result(a.lower + b.lower, a.upper + b.upper, a, b)


def _subtract(a: Enclosure, b: Enclosure) -> Enclosure:
    return _add(a, _negative(b))


def _multiply(a: Enclosure, b: Enclosure) -> Enclosure:
    """Bound a product. Zero times an infinite bound counts as zero."""
    products = [np.where(np.isnan(p), 0.0, p) for p in _at_corners(np.multiply, a, b)]
    return _result(*_hull(*products), a, b)


def _divide(a: Enclosure, b: Enclosure) -> Enclosure:
    lower, upper = _hull(*_at_corners(np.divide, a, b))
    is_unbounded = _contains_zero(b)
    lower = np.where(is_unbounded, np.nan, lower)
    upper = np.where(is_unbounded, np.nan, upper)
    return _result(lower, upper, a, b)


def _power(a: Enclosure, b: Enclosure) -> Enclosure:
    """Bound a power, whose extremes are at the corners or on either side of a base of zero."""
    signed_zeros = Enclosure(np.where(a.lower < 0, -0.0, 0.0), 0.0)
    at_zero = [
        np.where(_contains_zero(a), power, np.nan)
        for power in _at_corners(np.power, signed_zeros, b)
    ]
    return _result(*_hull(*_at_corners(np.power, a, b), *at_zero), a, b)


def _remainder(a: Enclosure, b: Enclosure) -> Enclosure:
    """Bound a % b, which jumps where the whole part of the quotient changes."""
    least_quotient, greatest_quotient = _hull(*_at_corners(np.floor_divide, a, b))
    jumps = np.not_equal(least_quotient, greatest_quotient)
    lower, upper = _hull(*_at_corners(np.mod, a, b))
    lower = np.where(jumps, np.minimum(b.lower, 0), lower)
    upper = np.where(jumps, np.maximum(b.upper, 0), upper)
    return _result(lower, upper, a, b, may_break=jumps)


# Comparisons and logic


def _truth_value(surely: Any, possibly: Any, *operands: Enclosure) -> Enclosure:
    """Enclose a condition as [1, 1] if it surely holds, [0, 0] if it cannot, and else [0, 1]."""
    lower = np.asarray(surely, dtype=float)
    upper = np.asarray(possibly, dtype=float)
    return _result(lower, upper, *operands, may_break=True)


def _less(a: Enclosure, b: Enclosure) -> Enclosure:
    return _truth_value(a.upper < b.lower, a.lower < b.upper, a, b)


def _equal(a: Enclosure, b: Enclosure) -> Enclosure:
    surely = (a.lower == b.upper) & (a.upper == b.lower)
    possibly = (a.lower <= b.upper) & (b.lower <= a.upper)
    return _truth_value(surely, possibly, a, b)


def _not(a: Enclosure) -> Enclosure:
    return _equal(a, Enclosure(0.0, 0.0))


def _is_nonzero(a: Enclosure) -> Enclosure:
    return _not(_not(a))


def _and(a: Enclosure, b: Enclosure) -> Enclosure:
    return _multiply(_is_nonzero(a), _is_nonzero(b))


def _or(a: Enclosure, b: Enclosure) -> Enclosure:
    return _not(_multiply(_not(a), _not(b)))


def _where(condition: Enclosure, if_true: Enclosure, if_false: Enclosure) -> Enclosure:
    """Bound a choice. A branch that is surely not taken adds neither bounds nor breakpoints."""
    negation = _not(condition)
    always_holds = negation.upper == 0
    never_holds = negation.lower == 1

    def select(first: Any, second: Any, combine: Callable[..., Any]) -> Any:
        otherwise = np.where(never_holds, second, combine(first, second))
        return np.where(always_holds, first, otherwise)

    branches = Enclosure(
        lower=select(if_true.lower, if_false.lower, np.minimum),
        upper=select(if_true.upper, if_false.upper, np.maximum),
        may_break=select(if_true.may_break, if_false.may_break, np.logical_or),
        is_spatial=if_true.is_spatial or if_false.is_spatial,
    )
    return _result(branches.lower, branches.upper, negation, branches)


# The key is the name of a function, or the type of an operator's node in the syntax tree.
RULES: dict[str | type, Rule] = {
    **{name: _monotone(getattr(np, name)) for name in ("exp", "sinh", "tanh")},
    **{name: _monotone(getattr(np, name), 0) for name in ("log", "log10", "sqrt")},
    **{name: _staircase(getattr(np, name)) for name in ("sign", "floor", "ceil")},
    **dict.fromkeys(("asin", "arcsin"), _monotone(np.arcsin, -1, 1)),
    **dict.fromkeys(("acos", "arccos"), _monotone(np.arccos, -1, 1)),
    **dict.fromkeys(("atan", "arctan"), _monotone(np.arctan)),
    **dict.fromkeys(("atan2", "arctan2"), _atan2),
    "ln": _monotone(np.log, 0),
    "sin": _sinusoid(np.sin, maximum_at=np.pi / 2),
    "cos": _sinusoid(np.cos, maximum_at=0),
    "tan": _tan,
    "cosh": _cosh,
    "abs": _abs,
    "hypot": _hypot,
    "min": _minimum,
    "max": _maximum,
    "where": _where,
    ast.Add: _add,
    ast.Sub: _subtract,
    ast.Mult: _multiply,
    ast.Div: _divide,
    ast.Pow: _power,
    ast.Mod: _remainder,
    ast.USub: _negative,
    ast.UAdd: lambda a: a,
    ast.Not: _not,
    ast.And: _and,
    ast.Or: _or,
    ast.Lt: _less,
    ast.LtE: lambda a, b: _not(_less(b, a)),
    ast.Gt: lambda a, b: _less(b, a),
    ast.GtE: lambda a, b: _not(_less(a, b)),
    ast.Eq: _equal,
    ast.NotEq: lambda a, b: _not(_equal(a, b)),
}


def enclose(node: ast.expr, scope: Mapping[str, Enclosure]) -> Enclosure:
    """Bound an expression that `Formula` has accepted. `scope` has the bounds of its names."""

    def enclose_all(*nodes: ast.expr) -> list[Enclosure]:
        return [enclose(child, scope) for child in nodes]

    match node:
        case ast.Constant(value=value):
            number = np.float64(str(value))
            return Enclosure(number, number)
        case ast.Name(id=name):
            return scope[name if name in scope else name.lower()]
        case ast.UnaryOp(op=op):
            return RULES[type(op)](*enclose_all(node.operand))
        case ast.BinOp(op=op):
            return RULES[type(op)](*enclose_all(node.left, node.right))
        case ast.BoolOp(op=op):
            return functools.reduce(RULES[type(op)], enclose_all(*node.values))
        case ast.Compare(ops=ops):
            # A chain a < b < c stands for a < b and b < c.
            operands = enclose_all(node.left, *node.comparators)
            links = zip(ops, operands, operands[1:], strict=False)
            return functools.reduce(_and, (RULES[type(op)](a, b) for op, a, b in links))
        case ast.IfExp():
            return _where(*enclose_all(node.test, node.body, node.orelse))
    assert isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
    return RULES[node.func.id.lower()](*enclose_all(*node.args))

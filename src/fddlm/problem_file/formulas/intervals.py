"""Bounds of a formula's operations, by interval arithmetic (Moore, Interval Analysis, 1966).

Bounds are not rounded outwards: they come of the same floating-point operations as the values, so
a test flips in both at the same time.
"""

import ast
import functools
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np


class Enclosure(NamedTuple):
    """Arrays with one entry for each interval of time, and for each point if it `is_spatial`."""

    lower: Any
    upper: Any
    breaks: Any = False  # whether it may jump or kink there, at all points at once
    is_spatial: bool = False


def _result(lower: Any, upper: Any, *operands: Enclosure, breaks: Any = False) -> Enclosure:
    """An operation that `breaks` on a function of position does so at no one time."""
    is_spatial = any(operand.is_spatial for operand in operands)
    own = np.logical_and(breaks, not is_spatial)
    breaks = functools.reduce(np.logical_or, (operand.breaks for operand in operands), own)
    lower = np.where(np.isnan(lower), -np.inf, lower)
    upper = np.where(np.isnan(upper), np.inf, upper)
    return Enclosure(lower, upper, breaks & (lower != upper), is_spatial)


def _hull(*values: Any) -> tuple[Any, Any]:
    return functools.reduce(np.fmin, values), functools.reduce(np.fmax, values)


def _corners(function: Callable[..., Any], a: Enclosure, b: Enclosure) -> list[Any]:
    return [function(x, y) for x in (a.lower, a.upper) for y in (b.lower, b.upper)]


def _holds_zero(a: Enclosure) -> Any:
    return (a.lower <= 0) & (a.upper >= 0)


def _monotone(
    function: Callable[..., Any], least: float = -np.inf, most: float = np.inf
) -> Callable[[Enclosure], Enclosure]:
    """The function is defined from `least` to `most`."""

    def rule(a: Enclosure) -> Enclosure:
        ends = (function(np.clip(end, least, most)) for end in (a.lower, a.upper))
        return _result(*_hull(*ends), a)

    return rule


def _staircase(function: Callable[..., Any]) -> Callable[[Enclosure], Enclosure]:
    return lambda a: _result(function(a.lower), function(a.upper), a, breaks=True)


def _magnitudes(a: Enclosure) -> tuple[Any, Any]:
    least, most = _hull(np.abs(a.lower), np.abs(a.upper))
    return np.where(_holds_zero(a), 0.0, least), most


def _abs(a: Enclosure) -> Enclosure:
    return _result(*_magnitudes(a), a, breaks=(a.lower < 0) & (a.upper >= 0))


def _cosh(a: Enclosure) -> Enclosure:
    return _result(*map(np.cosh, _magnitudes(a)), a)


def _hypot(a: Enclosure, b: Enclosure) -> Enclosure:
    return _result(*map(np.hypot, _magnitudes(a), _magnitudes(b)), a, b)


def _passes(a: Enclosure, phase: float, period: float) -> Any:
    return np.floor((a.lower - phase) / period) != np.floor((a.upper - phase) / period)


def _wave(function: Callable[..., Any], crest: float) -> Callable[[Enclosure], Enclosure]:
    def rule(a: Enclosure) -> Enclosure:
        lower, upper = _hull(function(a.lower), function(a.upper))
        lower = np.where(_passes(a, crest + np.pi, 2 * np.pi), -1.0, lower)
        upper = np.where(_passes(a, crest, 2 * np.pi), 1.0, upper)
        return _result(lower, upper, a)

    return rule


def _tan(a: Enclosure) -> Enclosure:
    pole = _passes(a, np.pi / 2, np.pi)
    lower, upper = (np.where(pole, np.nan, np.tan(end)) for end in (a.lower, a.upper))
    return _result(lower, upper, a, breaks=pole)


def _atan2(y: Enclosure, x: Enclosure) -> Enclosure:
    wraps = (y.lower < 0) & (y.upper >= 0) & (x.lower <= 0)
    lower, upper = _hull(*_corners(np.arctan2, y, x))
    lower, upper = np.where(wraps, -np.pi, lower), np.where(wraps, np.pi, upper)
    return _result(lower, upper, y, x, breaks=wraps)


def _negative(a: Enclosure) -> Enclosure:
    return a._replace(lower=-a.upper, upper=-a.lower)


def _add(a: Enclosure, b: Enclosure) -> Enclosure:
    return _result(a.lower + b.lower, a.upper + b.upper, a, b)


def _subtract(a: Enclosure, b: Enclosure) -> Enclosure:
    return _add(a, _negative(b))


def _multiply(a: Enclosure, b: Enclosure) -> Enclosure:
    products = (np.where(np.isnan(p), 0.0, p) for p in _corners(np.multiply, a, b))  # 0 * inf
    return _result(*_hull(*products), a, b)


def _divide(a: Enclosure, b: Enclosure) -> Enclosure:
    bounds = _hull(*_corners(np.divide, a, b))
    lower, upper = (np.where(_holds_zero(b), np.nan, bound) for bound in bounds)
    return _result(lower, upper, a, b)


def _power(a: Enclosure, b: Enclosure) -> Enclosure:
    """Its extremes are at the corners, or on either side of a base of zero."""
    zeros = Enclosure(np.where(a.lower < 0, -0.0, 0.0), 0.0)
    at_zero = (np.where(_holds_zero(a), p, np.nan) for p in _corners(np.power, zeros, b))
    return _result(*_hull(*_corners(np.power, a, b), *at_zero), a, b)


def _remainder(a: Enclosure, b: Enclosure) -> Enclosure:
    wraps = np.not_equal(*_hull(*_corners(np.floor_divide, a, b)))
    lower, upper = _hull(*_corners(np.mod, a, b))
    lower = np.where(wraps, np.minimum(b.lower, 0), lower)
    upper = np.where(wraps, np.maximum(b.upper, 0), upper)
    return _result(lower, upper, a, b, breaks=wraps)


def _minimum(a: Enclosure, b: Enclosure) -> Enclosure:
    first, second = a.upper < b.lower, b.upper <= a.lower
    a = a._replace(breaks=np.logical_and(a.breaks, np.logical_not(second)))
    b = b._replace(breaks=np.logical_and(b.breaks, np.logical_not(first)))
    lower, upper = np.minimum(a.lower, b.lower), np.minimum(a.upper, b.upper)
    return _result(lower, upper, a, b, breaks=np.logical_not(first | second))


def _maximum(a: Enclosure, b: Enclosure) -> Enclosure:
    return _negative(_minimum(_negative(a), _negative(b)))


def _test(surely: Any, possibly: Any, *operands: Enclosure) -> Enclosure:
    return _result(1.0 * surely, 1.0 * possibly, *operands, breaks=True)


def _less(a: Enclosure, b: Enclosure) -> Enclosure:
    return _test(a.upper < b.lower, a.lower < b.upper, a, b)


def _equal(a: Enclosure, b: Enclosure) -> Enclosure:
    surely = (a.lower == b.upper) & (a.upper == b.lower)
    return _test(surely, (a.lower <= b.upper) & (b.lower <= a.upper), a, b)


def _not(a: Enclosure) -> Enclosure:
    return _equal(a, Enclosure(0.0, 0.0))


def _and(a: Enclosure, b: Enclosure) -> Enclosure:
    return _multiply(_not(_not(a)), _not(_not(b)))


def _or(a: Enclosure, b: Enclosure) -> Enclosure:
    return _not(_multiply(_not(a), _not(b)))


def _where(test: Enclosure, chosen: Enclosure, other: Enclosure) -> Enclosure:
    fails = _not(test)
    always, never = fails.upper == 0, fails.lower == 1

    def picked(first: Any, second: Any, either: Callable[..., Any]) -> Any:
        return np.where(always, first, np.where(never, second, either(first, second)))

    lower = picked(chosen.lower, other.lower, np.minimum)
    upper = picked(chosen.upper, other.upper, np.maximum)
    breaks = picked(chosen.breaks, other.breaks, np.logical_or)
    branch = Enclosure(lower, upper, breaks, chosen.is_spatial or other.is_spatial)
    return _result(lower, upper, fails, branch)


# By the name of a function, or by the type of an operator.
RULES: dict[str | type, Callable[..., Enclosure]] = {
    **{name: _monotone(getattr(np, name)) for name in ("exp", "sinh", "tanh")},
    **{name: _monotone(getattr(np, name), 0) for name in ("log", "log10", "sqrt")},
    **{name: _staircase(getattr(np, name)) for name in ("sign", "floor", "ceil")},
    **dict.fromkeys(("asin", "arcsin"), _monotone(np.arcsin, -1, 1)),
    **dict.fromkeys(("acos", "arccos"), _monotone(np.arccos, -1, 1)),
    **dict.fromkeys(("atan", "arctan"), _monotone(np.arctan)),
    **dict.fromkeys(("atan2", "arctan2"), _atan2),
    "ln": _monotone(np.log, 0),
    "sin": _wave(np.sin, np.pi / 2),
    "cos": _wave(np.cos, 0),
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
    """Bound an expression that `Formula` has accepted, from the bounds of its names."""

    def each(*nodes: ast.expr) -> list[Enclosure]:
        return [enclose(part, scope) for part in nodes]

    match node:
        case ast.Constant(value=value):
            return Enclosure(number := np.float64(str(value)), number)
        case ast.Name(id=name):
            return scope[name if name in scope else name.lower()]
        case ast.UnaryOp(op=op):
            return RULES[type(op)](*each(node.operand))
        case ast.BinOp(op=op):
            return RULES[type(op)](*each(node.left, node.right))
        case ast.BoolOp(op=op):
            return functools.reduce(RULES[type(op)], each(*node.values))
        case ast.Compare(ops=ops):
            values = each(node.left, *node.comparators)
            tests = zip(ops, values, values[1:], strict=False)
            return functools.reduce(_and, (RULES[type(op)](a, b) for op, a, b in tests))
        case ast.IfExp():
            return _where(*each(node.test, node.body, node.orelse))
    assert isinstance(node, ast.Call) and isinstance(node.func, ast.Name)
    return RULES[node.func.id.lower()](*each(*node.args))

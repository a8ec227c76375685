"""Formulas in a problem file. They are parsed, checked against a whitelist, and never executed."""

import ast
import functools
import re
import warnings
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fddlm.base.exceptions import InputError, unknown_name

LONGEST, DEEPEST = 2000, 60

_FUNCTIONS: dict[str, tuple[Callable[..., Any], int]] = {
    **{
        name: (getattr(np, name), 1)
        for name in [
            "sin",
            "cos",
            "tan",
            "sinh",
            "cosh",
            "tanh",
            "exp",
            "log",
            "log10",
            "sqrt",
            "abs",
            "sign",
            "floor",
            "ceil",
        ]
    },
    **{
        f"{prefix}{name}": (getattr(np, f"arc{name}"), 1)
        for name in ("sin", "cos", "tan")
        for prefix in ("a", "arc")
    },
    "ln": (np.log, 1),
    "atan2": (np.arctan2, 2),
    "arctan2": (np.arctan2, 2),
    "hypot": (np.hypot, 2),
    "min": (np.minimum, 2),
    "max": (np.maximum, 2),
    "where": (np.where, 3),
}
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.Mod: np.mod,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
    ast.Not: np.logical_not,
    ast.And: np.logical_and,
    ast.Or: np.logical_or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_CONSTANTS = {"pi": np.pi, "e": np.e}
# & and | become words, or `x > 0 & y > 0` would bind as Python binds it.
_SPELLINGS = {"^": "**", "&&": "&", "||": "|", "&": " and ", "|": " or ", "\N{MINUS SIGN}": "-"}
RESERVED = (*"xyz", *_CONSTANTS, *_FUNCTIONS, "and", "or", "not")

Scope = Mapping[str, Any]
Node = Callable[[Scope], Any]


class Formula:
    """A function of the `coordinates`, which may use earlier formulas by their names."""

    def __init__(self, text: str, coordinates: str, definitions: Mapping[str, "Formula"]) -> None:
        if len(text) > LONGEST:
            raise InputError(
                f"the formula has {len(text)} characters and the limit is {LONGEST}: name its "
                "parts under `definitions`"
            )
        self._coordinates, self._definitions = coordinates, dict(definitions)
        self._used: set[str] = set()
        self._root = self._compile(_parse(text), 1)

    @property
    def is_constant(self) -> bool:
        return self._used.isdisjoint(self._coordinates)

    def __call__(self, *position: Any) -> Any:
        scope = dict(zip(self._coordinates, position, strict=False))
        with np.errstate(all="ignore"):
            # In order and once each: a chain of definitions must not cost exponential time.
            for name, definition in self._definitions.items():
                if name in self._used:
                    scope[name] = definition._root(scope)
            return self._root(scope)

    def _compile(self, node: ast.expr, depth: int) -> Node:
        if depth > DEEPEST:
            raise _too_deep()

        def applied(function: Callable[..., Any], *arguments: ast.expr) -> Node:
            parts = [self._compile(argument, depth + 1) for argument in arguments]
            # Truth values count as 0 and 1 in arithmetic.
            return lambda scope: np.asarray(function(*(part(scope) for part in parts)), dtype=float)

        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                number = float(str(value))  # a huge integer becomes infinity, not an exception
                return lambda scope: number
            case ast.Name(id=name):
                return self._lookup(name)
            case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                return applied(_OPERATORS[type(op)], node.operand)
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                return applied(_OPERATORS[type(op)], node.left, node.right)
            case ast.BoolOp(op=op):
                return applied(lambda *v: functools.reduce(_OPERATORS[type(op)], v), *node.values)
            case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):
                tests = [_OPERATORS[type(op)] for op in ops]
                return applied(functools.partial(_chain, tests), node.left, *node.comparators)
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                if name not in _FUNCTIONS:
                    raise unknown_name("function", name, _FUNCTIONS)
                function, count = _FUNCTIONS[name]
                if len(node.args) != count:
                    raise InputError(f"{name} takes {count} argument(s), not {len(node.args)}")
                return applied(function, *node.args)
            case ast.Tuple():
                raise InputError(
                    "a comma is not allowed there: write decimals with a point, as 0.5"
                )
        raise InputError(
            f"{ast.unparse(node)[:40]!r} is not allowed in a formula: use numbers, names, "
            "+ - * / ^, comparisons and the listed functions"
        )

    def _lookup(self, name: str) -> Node:
        if name in _CONSTANTS:
            return lambda scope: _CONSTANTS[name]
        if name in self._definitions:
            self._used |= self._definitions[name]._used
        elif name not in tuple(self._coordinates):
            raise unknown_name("name", name, [*self._coordinates, *_CONSTANTS, *self._definitions])
        self._used.add(name)
        return lambda scope: scope[name]


def _chain(tests: list[Callable[..., Any]], *values: Any) -> Any:
    results = (test(values[k], values[k + 1]) for k, test in enumerate(tests))
    return functools.reduce(np.logical_and, results)


def _too_deep() -> InputError:
    return InputError(
        f"the formula is more than {DEEPEST} operations deep: name its parts under `definitions`"
    )


def _parse(text: str) -> ast.expr:
    source = " ".join(text.split())
    for spelling, meaning in _SPELLINGS.items():
        source = source.replace(spelling, meaning)
    nesting = np.cumsum([0, *(1 if c == "(" else -1 for c in re.findall(r"[()]", source))])
    if nesting.max() > DEEPEST:
        raise _too_deep()
    try:
        if "#" in source:
            raise SyntaxError("a # in it")
        with warnings.catch_warnings(action="ignore"):
            return ast.parse(source.strip(), mode="eval").body
    except (RecursionError, MemoryError) as error:
        raise _too_deep() from error
    except (SyntaxError, ValueError) as error:
        mend = "write products with *, as in 2*x"
        if nesting[-1]:
            mend = "close its brackets; inside [...] or {...}, put a formula with commas in quotes"
        raise InputError(f"cannot read the formula {text[:60]!r}: {mend}") from error

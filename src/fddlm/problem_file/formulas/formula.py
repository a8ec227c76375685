"""Formulas in a problem file. They are parsed, checked against a whitelist, and never executed."""

import ast
import functools
import re
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from fddlm.base.arrays import format_point
from fddlm.base.exceptions import InputError, unknown_name
from fddlm.problem_file.formulas.intervals import Enclosure, enclose
from fddlm.problem_file.formulas.spelling import as_python, mend_for

LONGEST, DEEPEST = 2000, 60


# A test of something that is not a number has no answer, and neither has what depends on it.
def _undecided(result: Any, *operands: Any) -> Any:
    return np.where(functools.reduce(np.logical_or, map(np.isnan, operands)), np.nan, result)


def _where(test: Any, chosen: Any, other: Any) -> Any:
    return _undecided(np.where(test, chosen, other), test)


def _not(a: Any) -> Any:
    return _undecided(a == 0, a)


def _and(a: Any, b: Any) -> Any:
    """One false side decides, so that `x > 1 and sqrt(x - 1) < 2` guards its root."""
    return np.where((a == 0) | (b == 0), 0.0, _undecided(1.0, a, b))


def _or(a: Any, b: Any) -> Any:
    return _not(_and(_not(a), _not(b)))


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
    "where": (_where, 3),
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
    ast.Not: _not,
    ast.And: _and,
    ast.Or: _or,
    ast.Lt: np.less,
    ast.LtE: np.less_equal,
    ast.Gt: np.greater,
    ast.GtE: np.greater_equal,
    ast.Eq: np.equal,
    ast.NotEq: np.not_equal,
}
_CONSTANTS = {"pi": np.pi, "e": np.e}
RESERVED = (*"xyz", *_CONSTANTS, *_FUNCTIONS, "and", "or", "not")

Scope = Mapping[str, Any]
Node = Callable[[Scope], Any]


class Formula:
    """A function of the `coordinates`, which may use earlier formulas by their names.

    An `angle` may be given in degrees. `place` starts the message of a failed evaluation."""

    def __init__(
        self,
        text: str,
        coordinates: str,
        definitions: Mapping[str, "Formula"],
        angle: bool = False,
        place: str = "",
    ) -> None:
        if len(text) > LONGEST:
            raise InputError(
                f"the formula has {len(text)} characters and the limit is {LONGEST}: name its "
                "parts under `definitions`"
            )
        self._coordinates, self._definitions = coordinates, dict(definitions)
        self._used: set[str] = set()
        self._place, self._has_test = place or "a formula", False
        self._tree = _parse(text, angle, {*RESERVED, *definitions})
        self._root = self._compile(self._tree, 1)

    @property
    def is_constant(self) -> bool:
        return self._used.isdisjoint(self._coordinates)

    @property
    def uses_time(self) -> bool:
        return "t" in self._coordinates and "t" in self._used

    @property
    def uses_position(self) -> bool:
        return not self._used.isdisjoint("xyz")

    def enclose(self, *position: Enclosure) -> Enclosure:
        """Bound the values, given the bounds of the coordinates."""
        scope = {name: Enclosure(value, value) for name, value in _CONSTANTS.items()}
        scope |= zip(self._coordinates, position, strict=False)
        with np.errstate(all="ignore"):
            for name, definition in self._definitions.items():
                if name in self._used:
                    scope[name] = enclose(definition._tree, scope)
            return enclose(self._tree, scope)

    def __call__(self, *position: Any) -> Any:
        scope = dict(zip(self._coordinates, position, strict=False))
        with np.errstate(all="ignore"):
            # In order and once each: a chain of definitions must not cost exponential time.
            for name, definition in self._definitions.items():
                if name in self._used:
                    scope[name] = definition._root(scope)
            result = self._root(scope)
        if self._has_test and np.isnan(result).any():
            *places, values = np.broadcast_arrays(*position, result)
            point = np.array([place.flat[np.isnan(values).argmax()] for place in places])
            raise InputError(
                f"{self._place}: a test, or the value that it picks, is not a "
                f"number{f' at {format_point(point)}' if places else ''}: guard roots, logarithms "
                "and quotients with a test of their own, as in x > 0 and log(x) < 1"
            )
        return result

    def _compile(self, node: ast.expr, depth: int) -> Node:
        if depth > DEEPEST:
            raise _too_deep()

        def applied(function: Callable[..., Any], *arguments: ast.expr) -> Node:
            parts = [self._compile(argument, depth + 1) for argument in arguments]
            # Truth values count as 0 and 1 in arithmetic.
            return lambda scope: np.asarray(function(*(part(scope) for part in parts)), dtype=float)

        self._has_test |= isinstance(node, ast.Compare)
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
            case ast.IfExp():
                return applied(_where, node.test, node.body, node.orelse)
            case ast.Call(func=ast.Constant() | ast.BinOp() | ast.Call()):
                raise InputError(
                    "a bracket follows a value: write products with *, as in 2*(x + 1)"
                )
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                if name not in _FUNCTIONS and (name in RESERVED or name in self._definitions):
                    raise InputError(
                        f"{name} is no function: write products with *, as in {name}*(x + 1)"
                    )
                name = name.lower() if name.lower() in _FUNCTIONS else name
                if name not in _FUNCTIONS:
                    raise unknown_name("function", name, _FUNCTIONS)
                function, count = _FUNCTIONS[name]
                if len(node.args) != count:
                    raise InputError(f"{name} takes {count} argument(s), not {len(node.args)}")
                return applied(function, *node.args)
            case ast.Subscript(value=ast.Constant()):
                raise InputError(
                    f"{ast.unparse(node)[:40]!r} is not allowed: numbers carry no units"
                )
            case ast.Tuple():
                raise InputError(
                    "a comma is not allowed there: write decimals with a point, as 0.5, and a list "
                    "in square brackets"
                )
        raise InputError(
            f"{ast.unparse(node)[:40]!r} is not allowed in a formula: use numbers, names, "
            "+ - * / ^, comparisons and the listed functions"
        )

    def _lookup(self, name: str) -> Node:
        if name in ("Pi", "PI") and name not in self._definitions:
            name = "pi"
        if name in _CONSTANTS:
            return lambda scope: _CONSTANTS[name]
        if name in self._definitions:
            self._used |= self._definitions[name]._used
            self._has_test |= self._definitions[name]._has_test
        elif name == "t" and name not in self._coordinates:
            raise InputError("unknown name 't': it is the time only in a file with `times`")
        elif name not in tuple(self._coordinates):
            raise unknown_name("name", name, [*self._coordinates, *_CONSTANTS, *self._definitions])
        self._used.add(name)
        return lambda scope: scope[name]


def _chain(tests: list[Callable[..., Any]], *values: Any) -> Any:
    pairs = zip(tests, values, values[1:], strict=False)
    return functools.reduce(_and, (_undecided(test(a, b), a, b) for test, a, b in pairs))


def _too_deep() -> InputError:
    return InputError(
        f"the formula is more than {DEEPEST} operations deep: name its parts under `definitions`"
    )


def _parse(text: str, angle: bool, names: set[str]) -> ast.expr:
    source = as_python(text, angle)
    nesting = np.cumsum([0, *(1 if c == "(" else -1 for c in re.findall(r"[()]", source))])
    if nesting.max() > DEEPEST:
        raise _too_deep()
    try:
        if "#" in source or "\\" in source:  # Python would drop the one, and warn of the other
            raise SyntaxError("a # or a backslash in it")
        return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError) as error:
        raise _too_deep() from error
    except (SyntaxError, ValueError) as error:
        mend = mend_for(text, names | {"if", "else"})
        raise InputError(f"cannot read the formula {text[:60]!r}: {mend}") from error

"""`Formula`, an arithmetic expression from a problem file, evaluated on numpy arrays.

The text is never executed. `spelling.py` turns it into Python's syntax, `ast` parses that, and
`_Compiler` turns the syntax tree into nested closures. It accepts only numbers, known names, and
the operations in `_FUNCTIONS` and `_OPERATORS`.

Truth values are the numbers 0 and 1. A comparison with NaN gives NaN, for "undecided", and the
logical operators pass that on as in Kleene's three-valued logic. So `sqrt(x) > 1` at x < 0 is an
error, where numpy would quietly call it false.

A new function goes in `_FUNCTIONS`, and needs a rule for its bounds in `intervals.py`.
"""

import ast
import functools
import re
from collections.abc import Callable, Mapping
from itertools import accumulate
from typing import Any, NamedTuple

import numpy as np

from fddlm.base.arrays import format_point
from fddlm.base.exceptions import InputError, unknown_name
from fddlm.problem_file.formulas.intervals import Enclosure, enclose
from fddlm.problem_file.formulas.spelling import as_python, syntax_advice

# These limits keep the parser and the closures well within Python's recursion limit. Not tuned.
_MOST_CHARACTERS = 2000
_MOST_LEVELS = 60


# Three-valued logic


def _undecided_if_nan(result: Any, *operands: Any) -> Any:
    """Return `result`, with NaN wherever an operand is NaN."""
    has_nan = functools.reduce(np.logical_or, map(np.isnan, operands))
    return np.where(has_nan, np.nan, result)


def _where(test: Any, if_true: Any, if_false: Any) -> Any:
    return _undecided_if_nan(np.where(test, if_true, if_false), test)


def _not(a: Any) -> Any:
    return _undecided_if_nan(a == 0, a)


def _and(a: Any, b: Any) -> Any:
    """Return 0 if either side is 0, so that `x > 1 and sqrt(x - 1) < 2` guards its root."""
    return np.where((a == 0) | (b == 0), 0.0, _undecided_if_nan(1.0, a, b))


def _or(a: Any, b: Any) -> Any:
    return _not(_and(_not(a), _not(b)))


def _chained_comparison(comparisons: list[Callable[..., Any]], *values: Any) -> Any:
    """Evaluate `a < b <= c` as `a < b and b <= c`."""
    results = (
        _undecided_if_nan(compare(left, right), left, right)
        for compare, left, right in zip(comparisons, values, values[1:], strict=False)
    )
    return functools.reduce(_and, results)


# What a formula may use


class _Function(NamedTuple):
    evaluate: Callable[..., Any]
    argument_count: int


_FUNCTIONS = {
    "sin": _Function(np.sin, 1),
    "cos": _Function(np.cos, 1),
    "tan": _Function(np.tan, 1),
    "sinh": _Function(np.sinh, 1),
    "cosh": _Function(np.cosh, 1),
    "tanh": _Function(np.tanh, 1),
    "exp": _Function(np.exp, 1),
    "log": _Function(np.log, 1),
    "log10": _Function(np.log10, 1),
    "sqrt": _Function(np.sqrt, 1),
    "abs": _Function(np.abs, 1),
    "sign": _Function(np.sign, 1),
    "floor": _Function(np.floor, 1),
    "ceil": _Function(np.ceil, 1),
    "asin": _Function(np.arcsin, 1),
    "arcsin": _Function(np.arcsin, 1),
    "acos": _Function(np.arccos, 1),
    "arccos": _Function(np.arccos, 1),
    "atan": _Function(np.arctan, 1),
    "arctan": _Function(np.arctan, 1),
    "ln": _Function(np.log, 1),
    "atan2": _Function(np.arctan2, 2),
    "arctan2": _Function(np.arctan2, 2),
    "hypot": _Function(np.hypot, 2),
    "min": _Function(np.minimum, 2),
    "max": _Function(np.maximum, 2),
    "where": _Function(_where, 3),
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
# The names that no definition may take.
RESERVED_NAMES = (*"xyz", *_CONSTANTS, *_FUNCTIONS, "and", "or", "not")

# A compiled expression. It takes the values of the coordinates and the definitions, by name.
_Evaluator = Callable[[Mapping[str, Any]], Any]


class Formula:
    """A function of `coordinates`, such as "xyt", which may use the `definitions` by name.

    If `is_angle`, numbers may be typed in degrees. `location` says where the formula stands in its
    file, for an error that comes up only when it is evaluated.
    """

    def __init__(
        self,
        text: str,
        coordinates: str,
        definitions: Mapping[str, "Formula"],
        is_angle: bool = False,
        location: str = "",
    ) -> None:
        self._coordinates = coordinates
        self._location = location or "a formula"
        self._tree = _parse(text, is_angle, known_names={*RESERVED_NAMES, *definitions})
        compiler = _Compiler(coordinates, definitions)
        self._evaluate = compiler.compile(self._tree)

        # These three cover the definitions that the formula uses, and those that they use.
        self._names_used: set[str] = set(compiler.names_used)
        self._has_comparison: bool = compiler.has_comparison
        for name in compiler.names_used & definitions.keys():
            self._names_used |= definitions[name]._names_used
            self._has_comparison |= definitions[name]._has_comparison
        self._definitions_used: dict[str, Formula] = {
            name: formula for name, formula in definitions.items() if name in self._names_used
        }

    @property
    def is_constant(self) -> bool:
        """Whether the formula uses no coordinate, and not the time."""
        return self._names_used.isdisjoint(self._coordinates)

    @property
    def uses_time(self) -> bool:
        """Whether the formula uses the time. In a steady problem, t may be a definition."""
        return "t" in self._coordinates and "t" in self._names_used

    @property
    def uses_position(self) -> bool:
        """Whether the formula uses x, y or z."""
        return not self._names_used.isdisjoint("xyz")

    def __call__(self, *position: Any) -> Any:
        """Evaluate the formula, given an array or a number for each coordinate."""
        scope = dict(zip(self._coordinates, position, strict=False))
        with np.errstate(all="ignore"):  # a branch of `where` that is not taken may be invalid
            # In order and once each: a chain of definitions must not cost exponential time.
            for name, definition in self._definitions_used.items():
                scope[name] = definition._evaluate(scope)
            result = self._evaluate(scope)
        if self._has_comparison and np.isnan(result).any():
            raise self._undecided_error(position, result)
        return result

    def enclose(self, *position: Enclosure) -> Enclosure:
        """Bound the formula's values by interval arithmetic, given bounds for each coordinate."""
        scope = {name: Enclosure(value, value) for name, value in _CONSTANTS.items()}
        scope.update(zip(self._coordinates, position, strict=False))
        with np.errstate(all="ignore"):
            for name, definition in self._definitions_used.items():
                scope[name] = enclose(definition._tree, scope)
            return enclose(self._tree, scope)

    def _undecided_error(self, position: tuple[Any, ...], result: Any) -> InputError:
        """Return the error for a result with NaN, which names the first point that has one."""
        *coordinates, values = np.broadcast_arrays(*position, result)
        at_point = ""
        if coordinates:
            first_nan = np.isnan(values).argmax()
            point = np.array([coordinate.flat[first_nan] for coordinate in coordinates])
            at_point = f" at {format_point(point)}"
        return InputError(
            f"{self._location}: a test, or the value that it picks, is not a number{at_point}: "
            "guard roots, logarithms and quotients with a test of their own, as in x > 0 and "
            "log(x) < 1"
        )


def _parse(text: str, is_angle: bool, known_names: set[str]) -> ast.expr:
    """Return the syntax tree of a formula, or raise an error that says how to write it."""
    if len(text) > _MOST_CHARACTERS:
        raise InputError(
            f"the formula has {len(text)} characters and the limit is {_MOST_CHARACTERS}: name "
            "its parts under `definitions`"
        )
    source = as_python(text, is_angle)
    bracket_steps = (1 if bracket == "(" else -1 for bracket in re.findall(r"[()]", source))
    if max(accumulate(bracket_steps), default=0) > _MOST_LEVELS:
        raise _too_deep_error()
    try:
        if "#" in source or "\\" in source:  # Python would drop the one, and warn of the other
            raise SyntaxError("a # or a backslash in it")
        return ast.parse(source, mode="eval").body
    except (RecursionError, MemoryError) as error:
        raise _too_deep_error() from error
    except (SyntaxError, ValueError) as error:
        advice = syntax_advice(text, known_names | {"if", "else"})
        raise InputError(f"cannot read the formula {text[:60]!r}: {advice}") from error


def _too_deep_error() -> InputError:
    return InputError(
        f"the formula is more than {_MOST_LEVELS} operations deep: name its parts under "
        "`definitions`"
    )


class _Compiler:
    """A translator of one syntax tree into closures, which refuses all that is not listed.

    As it goes, it notes the coordinates and definitions in `names_used`, and sets `has_comparison`.
    """

    def __init__(self, coordinates: str, definitions: Mapping[str, Formula]) -> None:
        self._coordinates = tuple(coordinates)
        self._definitions = definitions
        self.names_used: set[str] = set()
        self.has_comparison = False

    def compile(self, node: ast.expr, level: int = 1) -> _Evaluator:
        """Return the evaluator of a node that is `level` operations deep."""
        if level > _MOST_LEVELS:
            raise _too_deep_error()
        match node:
            case ast.Constant(value=int() | float() as value) if not isinstance(value, bool):
                number = float(str(value))  # a huge integer becomes infinity, not an exception
                return lambda scope: number
            case ast.Name(id=name):
                return self._compile_name(name)
        operation, operands = self._operation(node)
        evaluators = [self.compile(operand, level + 1) for operand in operands]

        def evaluate(scope: Mapping[str, Any]) -> Any:
            result = operation(*(evaluator(scope) for evaluator in evaluators))
            return np.asarray(result, dtype=float)  # so truth values count as 0 and 1

        return evaluate

    def _compile_name(self, name: str) -> _Evaluator:
        if name in ("Pi", "PI") and name not in self._definitions:
            name = "pi"
        if name in _CONSTANTS:
            return lambda scope: _CONSTANTS[name]
        if name in self._definitions or name in self._coordinates:
            self.names_used.add(name)
            return lambda scope: scope[name]
        if name == "t":
            raise InputError("unknown name 't': it is the time only in a file with `times`")
        raise unknown_name("name", name, [*self._coordinates, *_CONSTANTS, *self._definitions])

    def _operation(self, node: ast.expr) -> tuple[Callable[..., Any], list[ast.expr]]:
        """Return the function that an inner node applies, and the nodes of its operands."""
        match node:
            case ast.UnaryOp(op=op) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)], [node.operand]
            case ast.BinOp(op=op) if type(op) in _OPERATORS:
                return _OPERATORS[type(op)], [node.left, node.right]
            case ast.BoolOp(op=op):
                connective = _OPERATORS[type(op)]
                return lambda *values: functools.reduce(connective, values), node.values
            case ast.Compare(ops=ops) if all(type(op) in _OPERATORS for op in ops):
                self.has_comparison = True
                comparisons = [_OPERATORS[type(op)] for op in ops]
                chain = functools.partial(_chained_comparison, comparisons)
                return chain, [node.left, *node.comparators]
            case ast.IfExp():
                return _where, [node.test, node.body, node.orelse]
            case ast.Call(func=ast.Name(id=name), keywords=[]):
                return self._function(name, len(node.args)), node.args
        raise _not_allowed_error(node)

    def _function(self, name: str, argument_count: int) -> Callable[..., Any]:
        """Look up a function by its name, in any letter case, and check its arguments' number."""
        if name not in _FUNCTIONS and (name in RESERVED_NAMES or name in self._definitions):
            raise InputError(f"{name} is no function: write products with *, as in {name}*(x + 1)")
        function = _FUNCTIONS.get(name.lower())
        if function is None:
            raise unknown_name("function", name, _FUNCTIONS)
        if argument_count != function.argument_count:
            raise InputError(
                f"{name.lower()} takes {function.argument_count} argument(s), not {argument_count}"
            )
        return function.evaluate


def _not_allowed_error(node: ast.expr) -> InputError:
    """Return the error for valid Python that is no formula, with a guess at what was meant."""
    match node:
        case ast.Call(func=ast.Constant() | ast.BinOp() | ast.Call()):  # as 2(x + 1)
            return InputError("a bracket follows a value: write products with *, as in 2*(x + 1)")
        case ast.Subscript(value=ast.Constant()):  # as 5 [mm]
            return InputError(f"{ast.unparse(node)[:40]!r} is not allowed: numbers carry no units")
        case ast.Tuple():  # as 1,5
            return InputError(
                "a comma is not allowed there: write decimals with a point, as 0.5, and a list in "
                "square brackets"
            )
    return InputError(
        f"{ast.unparse(node)[:40]!r} is not allowed in a formula: use numbers, names, "
        "+ - * / ^, comparisons and the listed functions"
    )

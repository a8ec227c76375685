"""`Entry`, a value of a problem file together with where it stands.

The YAML reader leaves every scalar as text. An `Entry` has a method for each type that a key may
need, such as `number`, `data` or `mapping`. The method converts the text, or raises an error that
starts with the entry's line and path, as in "line 7: inclusions[0].beta2: ...". A new type of value
gets a method here.
"""

import math
import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from fddlm.base.arrays import real_number
from fddlm.base.exceptions import InputError, unknown_name, warn
from fddlm.base.yaml_files import Text, as_number
from fddlm.fem.data import Data
from fddlm.problem_file.formulas.breakpoint_search import TimeDependentFormula
from fddlm.problem_file.formulas.formula import Formula
from fddlm.problem_file.formulas.spelling import DEGREES

# Double precision ends at 1.8e308, so a sum of many numbers above this could overflow.
_LARGEST_NUMBER = 1e300
# An angle in radians above this gives a warning. The margin admits 2 pi rounded up, as 6.2832.
_FULL_TURN = math.tau * 1.001
# Round brackets that nest this deep are not read as a list, which bounds the recursion.
_DEEPEST_BRACKETS = 20
_SYNONYMS = {"circle": "disk", "disc": "disk", "sphere": "ball"}
_MUST_BE_CONSTANT = "must be a number, and cannot depend on position or time"


@contextmanager
def prefixing_errors(subject: object) -> Iterator[None]:
    """Put "subject: " before the message of an `InputError` that the block raises."""
    try:
        yield
    except InputError as error:
        raise InputError(f"{subject}: {error}" if subject else str(error)) from error


@dataclass(frozen=True)
class Entry:
    """A value of a problem file, with what is needed to read it and to report errors in it."""

    content: Any  # text, a list or a dict, as `read_yaml` gives it
    path: str = ""  # the keys that lead to it, as "inclusions[0].beta2"
    coordinates: str = "xy"  # the variables that its formulas may use, as "xyzt"
    definitions: dict[str, Formula] = field(default_factory=dict)  # which they may use too
    line: int = 0  # 0 if unknown

    @property
    def location(self) -> str:
        """The line and the path, as far as they are known."""
        line = f"line {self.line}" if self.line else ""
        return ": ".join(part for part in (line, self.path) if part)

    def error(self, message: object) -> InputError:
        """Return an error about this entry, for the caller to raise."""
        return InputError(f"{self.location}: {message}" if self.location else str(message))

    # Mappings and lists

    def mapping(
        self, known: Iterable[str] | None = None, required: Iterable[str] = ()
    ) -> dict[str, "Entry"]:
        """Return the entries by key. Only the `known` keys are allowed, or any if that is None."""
        if not isinstance(self.content, dict):
            raise self.error("expected lines of the form `key: value` here")
        known_keys = None if known is None else list(known)
        entries = self._entries_by_key(accept_centre="center" in (known_keys or ()))
        if _has_formula_split_at_comma(self.content):
            raise self.error("inside {...}, put a formula with commas in quotes")
        for key, entry in entries.items():
            if known_keys is not None and key not in known_keys:
                raise replace(self, line=entry.line).error(unknown_name("key", key, known_keys))
            if entry.content is None:
                raise entry.error("has no value: give one, or remove the key")
        for key in required:
            if key not in entries:
                raise self.error(f"the key {key!r} is missing: add it")
        return entries

    def _entries_by_key(self, accept_centre: bool) -> dict[str, "Entry"]:
        """Wrap each value of a dict. With `accept_centre`, "centre" is read as "center"."""
        entries = {}
        for typed_key, value in self.content.items():
            key = str(typed_key)
            if accept_centre and key == "centre" and "center" not in self.content:
                key = "center"
            path = f"{self.path}.{key}".lstrip(".")
            line = line_of(typed_key, self.line)
            entries[key] = replace(self, content=value, path=path, line=line)
        return entries

    @property
    def is_list(self) -> bool:
        """Whether the entry is a YAML list, or a list in round brackets such as (1, 2)."""
        return self._list_content() is not None

    def items(self) -> list["Entry"]:
        """Return the entries of a list."""
        values = self._list_content()
        if values is None:
            raise self.error("expected a list here, as [a, b] or as lines that start with `- `")
        entries = []
        for index, value in enumerate(values):
            line = line_of(value, self.line)
            entries.append(replace(self, content=value, path=f"{self.path}[{index}]", line=line))
        return entries

    def _list_content(self) -> list[Any] | None:
        if isinstance(self.content, list):
            return self.content
        if isinstance(self.content, str):
            return _items_in_round_brackets(self.content)
        return None

    # Words

    def text(self) -> str:
        """Return a single value as it was typed."""
        if not isinstance(self.content, str):
            raise self.error("expected a single value here")
        return str(self.content)

    def choice(self, choices: Iterable[str]) -> str:
        """Return the one of `choices` that the entry names, in any letter case."""
        word = self.text().strip().lower()
        by_lower_case = {choice.lower(): choice for choice in choices}
        if word not in by_lower_case:
            word = _SYNONYMS.get(word, word)
        if word not in by_lower_case:
            raise self.error(unknown_name("value", self.content, by_lower_case.values()))
        return by_lower_case[word]

    def flag(self) -> bool:
        """Return True for `true` or `yes`, and False for `false` or `no`."""
        return self.choice(("true", "false", "yes", "no")) in ("true", "yes")

    # Numbers and formulas

    def formula(self, is_angle: bool = False) -> Formula:
        """Return the entry as a formula, even if it is a plain number."""
        text = self.text()
        number = as_number(text)
        with prefixing_errors(self.location):
            if not isinstance(number, str):
                text = repr(real_number(number, "the value"))
            return Formula(text, self.coordinates, self.definitions, is_angle, self.location)

    def data(self, positive: bool = False) -> Data:
        """Return a number, or a function if the entry is a formula of position or time.

        `positive` is checked for a number. A function is checked when `Problem` evaluates it.
        """
        value = as_number(self.text())
        if isinstance(value, str):
            formula = self.formula()
            if formula.uses_time:
                return TimeDependentFormula(formula, [formula])
            if not formula.is_constant:
                return formula
            value = float(formula())
        number = real_number(value, self.location, positive)
        if abs(number) > _LARGEST_NUMBER:
            raise self.error(f"sums of {number:g} overflow double precision: use larger units")
        return number

    def nonnegative_data(self, requirement: str = "zero or positive") -> Data:
        """Return a number that is not negative, or a function. `requirement` words the error."""
        value = self.data()
        if not callable(value) and value < 0:
            raise InputError(f"{self.location} must be {requirement}, not {value:g}")
        return value

    def number(self, positive: bool = False) -> float:
        """Return a number, which may be typed as a constant formula."""
        value = self.data(positive)
        if callable(value):
            raise self.error(_MUST_BE_CONSTANT)
        return value

    def numbers(self) -> Any:
        """Return a number, or nested lists of numbers."""
        if self.is_list:
            return [item.numbers() for item in self.items()]
        return self.number()

    def whole_number(self, least: int, most: int) -> int:
        """Return an integer from `least` to `most`, both included."""
        number = self.number()
        if number % 1 != 0 or not least <= number <= most:
            raise self.error(f"must be a whole number from {least} to {most:,}, not {number:g}")
        return int(number)

    def angle(self) -> float:
        """Return an angle in radians. It may be typed in degrees, as `90 deg`."""
        formula = self.formula(is_angle=True)
        if not formula.is_constant:
            raise self.error(_MUST_BE_CONSTANT)
        angle = real_number(float(formula()), self.location)
        shows_its_unit = re.search(f"{DEGREES}|rad|pi|π", self.text())
        if abs(angle) > _FULL_TURN and not shows_its_unit:
            warn(
                f"{self.location}: {angle:g} is taken in radians, and is more than a full turn: "
                f"for degrees, write `{angle:g} deg`",
                UserWarning,
            )
        return angle


def line_of(content: Any, default: int) -> int:
    """Return the line on which a value starts, or `default` if it is not from the file."""
    while isinstance(content, list | dict) and content:
        content = next(iter(content))
    return content.line if isinstance(content, Text) else default


def _has_formula_split_at_comma(content: dict[str, Any]) -> bool:
    """Tell whether YAML has read `{a: max(x, y)}` as `{a: "max(x", "y)": None}`."""
    values = content.values()
    has_open_bracket = any(
        isinstance(value, str) and value.count("(") > value.count(")") for value in values
    )
    return has_open_bracket and None in values


def _items_in_round_brackets(text: str) -> list[str] | None:
    """Split a text such as "(1, max(x, y))" at its outer commas; return None if it is no list."""
    text = text.strip()
    if not (text.startswith("(") and text.endswith(")")):
        return None
    items = []
    item_start = 1
    depth = 0
    for position, character in enumerate(text[:-1]):
        if character == "(":
            depth += 1
        elif character == ")":
            depth -= 1
        elif character == "," and depth == 1:
            items.append(text[item_start:position].strip())
            item_start = position + 1
        if not 0 < depth < _DEEPEST_BRACKETS:  # at 0 it is a formula, as "(a + b) * (c + d)"
            return None
    if not items:  # with no comma it is a formula too
        return None
    items.append(text[item_start:-1].strip())
    return [item for item in items if item]

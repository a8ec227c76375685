"""Entries of a problem file, read by type. An error names the entry's place in the file."""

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
from fddlm.problem_file.formulas.formula import Formula
from fddlm.problem_file.formulas.spelling import DEGREES
from fddlm.problem_file.formulas.timed import Timed

_LARGEST = 1e300
_OTHER_SPELLINGS = {"circle": "disk", "disc": "disk", "sphere": "ball"}


@contextmanager
def about(place: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from error


@dataclass(frozen=True)
class Entry:
    content: Any
    path: str = ""  # of keys, from the top of the file
    coordinates: str = "xy"
    definitions: dict[str, Formula] = field(default_factory=dict)
    line: int = 0

    @property
    def place(self) -> str:
        return ": ".join(filter(None, [f"line {self.line}" if self.line else "", self.path]))

    def fault(self, message: object) -> InputError:
        return InputError(f"{self.place}: {message}" if self.place else str(message))

    def mapping(
        self, known: Iterable[str] | None = None, required: Iterable[str] = ()
    ) -> dict[str, "Entry"]:
        if not isinstance(self.content, dict):
            raise self.fault("expected lines of the form `key: value` here")
        known, entries = None if known is None else list(known), {}
        for typed, value in self.content.items():
            british = (
                typed == "centre" and "center" in (known or ()) and "center" not in self.content
            )
            key = "center" if british else str(typed)
            path, line = f"{self.path}.{key}".lstrip("."), line_of(typed, self.line)
            entries[key] = replace(self, content=value, path=path, line=line)
        if (
            any(isinstance(v, str) and v.count("(") > v.count(")") for v in self.content.values())
            and None in self.content.values()
        ):
            raise self.fault("inside {...}, put a formula with commas in quotes")
        for key, entry in entries.items():
            if known is not None and key not in known:
                raise replace(self, line=entry.line).fault(unknown_name("key", key, known))
            if entry.content is None:
                raise entry.fault("has no value: give one, or remove the key")
        for key in required:
            if key not in entries:
                raise self.fault(f"the key {key!r} is missing: add it")
        return entries

    def _listed(self) -> list[Any] | None:
        return self.content if isinstance(self.content, list) else _in_round_brackets(self.content)

    @property
    def is_list(self) -> bool:
        return self._listed() is not None

    def items(self) -> list["Entry"]:
        if (listed := self._listed()) is None:
            raise self.fault("expected a list here, as [a, b] or as lines that start with `- `")
        return [
            replace(self, content=v, path=f"{self.path}[{k}]", line=line_of(v, self.line))
            for k, v in enumerate(listed)
        ]

    def text(self, choices: Iterable[str] | None = None) -> str:
        if not isinstance(self.content, str):
            raise self.fault("expected a single value here")
        if choices is None:
            return str(self.content)
        by_lower_case = {choice.lower(): choice for choice in choices}
        word = self.content.strip().lower()
        word = word if word in by_lower_case else _OTHER_SPELLINGS.get(word, word)
        if word not in by_lower_case:
            raise self.fault(unknown_name("value", self.content, by_lower_case.values()))
        return by_lower_case[word]

    def formula(self, angle: bool = False) -> Formula:
        text = self.text()
        number = as_number(text)
        with about(self.place):
            if not isinstance(number, str):
                text = repr(real_number(number, "the value"))
            return Formula(text, self.coordinates, self.definitions, angle, self.place)

    def data(self, positive: bool = False) -> Data:
        """A number, or a function of position and time."""
        value: Any = as_number(self.text())
        if isinstance(value, str):
            if not (formula := self.formula()).is_constant:
                return Timed(formula, [formula]) if formula.uses_time else formula
            value = float(formula())
        if abs(number := real_number(value, self.place, positive)) > _LARGEST:
            raise self.fault(f"sums of {number:g} overflow double precision: use larger units")
        return number

    def number(self, positive: bool = False) -> float:
        value = self.data(positive)
        if callable(value):
            raise self.fault("must be a number, and cannot depend on position or time")
        return value

    def magnitude(self, demand: str = "zero or positive") -> Data:
        if not callable(value := self.data()) and value < 0:
            raise InputError(f"{self.place} must be {demand}, not {value:g}")
        return value

    def whole_number(self, least: int, most: int) -> int:
        if (number := self.number()) % 1 or not least <= number <= most:
            raise self.fault(f"must be a whole number from {least} to {most:,}, not {number:g}")
        return int(number)

    def flag(self) -> bool:
        return self.text(("true", "false", "yes", "no")) in ("true", "yes")

    def angle(self) -> float:
        """In radians. It may be typed in degrees, as `90 deg`."""
        if not (formula := self.formula(angle=True)).is_constant:
            raise self.fault("must be a number, and cannot depend on position or time")
        angle = real_number(float(formula()), self.place)
        if abs(angle) > math.tau * 1.001 and not re.search(f"{DEGREES}|rad|pi|π", self.text()):
            warn(
                f"{self.place}: {angle:g} is taken in radians, and is more than a full turn: for "
                f"degrees, write `{angle:g} deg`",
                UserWarning,
            )
        return angle

    def numbers(self) -> Any:
        """A number, or nested lists of them."""
        return [e.numbers() for e in self.items()] if self.is_list else self.number()


def line_of(content: Any, default: int) -> int:
    while isinstance(content, list | dict) and content:
        content = next(iter(content))
    return content.line if isinstance(content, Text) else default


def _in_round_brackets(content: Any) -> list[str] | None:
    """The items of a list that is typed as (a, b)."""
    if not isinstance(content, str) or not re.fullmatch(r"(?s)\(.*\)", text := content.strip()):
        return None
    depth, cuts = 0, [0]
    for place, character in enumerate(text[:-1]):
        depth += (character == "(") - (character == ")")
        if not 0 < depth < 20:
            return None
        if character == "," and depth == 1:
            cuts.append(place)
    items = [text[a + 1 : b].strip() for a, b in zip(cuts, [*cuts[1:], -1], strict=True)]
    return [item for item in items if item] if len(items) > 1 else None

"""Entries of a problem file, read by type. An error names the entry's place in the file."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

from fddlm.base.arrays import real_number
from fddlm.base.exceptions import InputError, unknown_name
from fddlm.base.yaml_files import as_number
from fddlm.fem.data import Data
from fddlm.problem_file.formula import Formula


@contextmanager
def about(place: object) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"{place}: {error}" if place else str(error)) from error


@dataclass(frozen=True)
class Entry:
    content: Any
    place: str = ""
    coordinates: str = "xy"
    definitions: dict[str, Formula] = field(default_factory=dict)

    def fault(self, message: object) -> InputError:
        return InputError(f"{self.place}: {message}" if self.place else str(message))

    def mapping(
        self, known: Iterable[str] | None = None, required: Iterable[str] = ()
    ) -> dict[str, "Entry"]:
        if not isinstance(self.content, dict):
            raise self.fault("expected lines of the form `key: value` here")
        entries = {
            key: replace(self, content=value, place=f"{self.place}.{key}".lstrip("."))
            for key, value in self.content.items()
        }
        if (
            any(isinstance(v, str) and v.count("(") > v.count(")") for v in self.content.values())
            and None in self.content.values()
        ):
            raise self.fault("inside {...}, put a formula with commas in quotes")
        for key, entry in entries.items():
            if known is not None and key not in (known := list(known)):
                raise self.fault(unknown_name("key", key, known))
            if entry.content is None:
                raise entry.fault("has no value: give one, or remove the key")
        for key in required:
            if key not in entries:
                raise self.fault(f"the key {key!r} is missing: add it")
        return entries

    def items(self) -> list["Entry"]:
        if not isinstance(self.content, list):
            raise self.fault("expected a list here, as [a, b] or as lines that start with `- `")
        return [
            replace(self, content=v, place=f"{self.place}[{k}]") for k, v in enumerate(self.content)
        ]

    def text(self, choices: Iterable[str] | None = None) -> str:
        if not isinstance(self.content, str):
            raise self.fault("expected a single value here")
        if choices is None:
            return self.content
        by_lower_case = {choice.lower(): choice for choice in choices}
        if self.content.strip().lower() not in by_lower_case:
            raise self.fault(unknown_name("value", self.content, by_lower_case.values()))
        return by_lower_case[self.content.strip().lower()]

    def formula(self) -> Formula:
        text = self.text()
        number = as_number(text)
        with about(self.place):
            if not isinstance(number, str):
                text = repr(real_number(number, "the value"))
            return Formula(text, self.coordinates, self.definitions)

    def data(self, positive: bool = False) -> Data:
        """A number, or a function of position."""
        value: Any = as_number(self.text())
        if isinstance(value, str):
            if not (formula := self.formula()).is_constant:
                return formula
            value = float(formula())
        return real_number(value, self.place, positive)

    def number(self, positive: bool = False) -> float:
        value = self.data(positive)
        if callable(value):
            raise self.fault("must be a number, and cannot depend on position")
        return value

    def numbers(self) -> Any:
        """A number, or nested lists of them."""
        return (
            [item.numbers() for item in self.items()]
            if isinstance(self.content, list)
            else self.number()
        )

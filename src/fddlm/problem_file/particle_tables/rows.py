"""What every format is read into."""

from dataclasses import dataclass
from typing import NamedTuple

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.base.yaml_files import as_number


@dataclass(frozen=True)
class Row:
    line: int
    cells: dict[str, str]  # by column, without the empty ones; decimals have a point


class Table(NamedTuple):
    rows: list[Row]
    box: Floats | None = None  # the lower and the upper corner, if the file states them


class Wanted(NamedTuple):
    """What the problem file says beside `table`, which decides what some columns mean."""

    dim: int
    has_radius: bool
    has_materials: bool


def is_number(cell: str) -> bool:
    return not isinstance(as_number(cell.replace(",", ".")), str)


def mismatch(line: int, cells: int, headings: list[str], mend: str = "") -> InputError:
    """Give the error for a row that does not match its headings."""
    names = ", ".join(headings)
    return InputError(
        f"line {line} has {'more' if cells > len(headings) else 'fewer'} cells than there are "
        f"headings ({cells} for {names[:120]}): {mend or 'give one cell for each heading'}"
    )

"""The form that every format of particle table is read into.

A row holds its *cells* as text, by the meaning of their columns: "x", "y", "z", "material", "type",
the sizes and shapes of `sizes.py`, and the properties in `headings.PROPERTY_COLUMNS`.
"""

from dataclasses import dataclass
from typing import NamedTuple

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.base.yaml_files import as_number


@dataclass(frozen=True)
class ParticleRow:
    """The row of one particle."""

    line: int  # in the table's file, from 1
    cells: dict[str, str]  # without the empty ones; decimals have a point


class ParticleTable(NamedTuple):
    """The rows of a file, and the box of the simulation that wrote it."""

    rows: list[ParticleRow]
    box: Floats | None = None  # (2, d): the lower and the upper corner, if the file has them


class TableContext(NamedTuple):
    """What the problem file says beside `table`, which decides what some columns mean."""

    dim: int
    has_radius: bool  # whether it gives a `radius` for all particles
    has_materials: bool  # whether it lists `materials`


def is_number(cell: str) -> bool:
    """Tell whether a cell is a plain number, with a decimal point or a decimal comma."""
    return not isinstance(as_number(cell.replace(",", ".")), str)


def cell_count_error(
    line: int, cell_count: int, headings: list[str], advice: str = "give one cell for each heading"
) -> InputError:
    """Return the error for a row that has more or fewer cells than there are headings."""
    comparison = "more" if cell_count > len(headings) else "fewer"
    names = ", ".join(headings)
    return InputError(
        f"line {line} has {comparison} cells than there are headings ({cell_count} for "
        f"{names[:120]}): {advice}"
    )

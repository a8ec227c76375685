"""One solve of the study, as data."""

from dataclasses import dataclass

ELEMENT_1, ELEMENT_2, NO_BUBBLE, CONTINUOUS = "Q1-Q1B-P0", "Q2-Q2-P0", "Q1-Q1-P0", "Q1-Q1-Q1"
CONTINUOUS_H1 = "Q1-Q1-Q1-H1"
UNSTRUCTURED, FIVE_BLOCKS = FAMILIES = "unstructured", "blocks"


@dataclass(frozen=True)
class Run:
    example: str  # a built-in one, or the name in `file`
    element: str
    grid: int  # background cells a side
    case: int = 0
    beta: float | None = None
    beta2: float | None = None
    ratio: float = 1  # the nominal h2/h
    family: str = UNSTRUCTURED  # of immersed meshes
    points: int = 0  # Gauss points along a cell that stand in for the intersection; 0 is exact
    shift: int = 0  # the number of `offset`
    offset: tuple[float, float] | None = None  # of the grid, in cells
    file: str | None = None  # a user's problem
    truth: str | None = None  # the file of the solution that stands in for an exact one

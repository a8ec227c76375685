"""The description of one solve, and the names of the elements and mesh families that it can take.

An element's name lists the spaces of u on the background mesh, of u2 on the immersed mesh, and of
the Lagrange multiplier. h and h2 are the cell sizes of the background and of the immersed mesh.
"""

from dataclasses import dataclass

# The paper's two stable elements, and the first of them without its bubble, which is unstable.
ELEMENT_1 = "Q1-Q1B-P0"
ELEMENT_2 = "Q2-Q2-P0"
NO_BUBBLE = "Q1-Q1-P0"
# The continuous multiplier of Boffi, Gastaldi and Ruggeri (2014), coupled in L2 and in H1.
CONTINUOUS = "Q1-Q1-Q1"
CONTINUOUS_H1 = "Q1-Q1-Q1-H1"

# The families of immersed meshes: each example's own, and a block-structured mesh of the disk.
UNSTRUCTURED = "unstructured"
FIVE_BLOCKS = "blocks"
FAMILIES = (UNSTRUCTURED, FIVE_BLOCKS)


@dataclass(frozen=True)
class Run:
    """A run is one solve of the study. Its fields are stored under these names in the records."""

    example: str  # the name of a built-in example, or of the problem in `file`
    element: str
    grid: int  # background cells along a side of the box
    case: int = 0  # the config's number for (beta, beta2); 0 if they are not from a case
    beta: float | None = None  # the coefficient outside the inclusion; None with a `file`
    beta2: float | None = None  # the coefficient inside it
    ratio: float = 1  # the nominal h2/h
    family: str = UNSTRUCTURED
    # The coupling is integrated with this many Gauss points along each axis of an immersed cell,
    # or with 0 exactly, on the intersection of the meshes.
    points: int = 0
    shift: int = 0  # the number of the `offset`, from 1; 0 for a grid that is not shifted
    offset: tuple[float, float] | None = None  # by which the grid is shifted, in cells
    file: str | None = None  # the path of a user's problem file
    truth: str | None = None  # the path of the solution that stands in for an exact one

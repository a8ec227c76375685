"""What an element's name stands for: the cells, and the spaces for u and u2."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fddlm.base.exceptions import InputError, unknown_name
from fddlm.fem.elements import Element, lagrange
from fddlm.mesh.cells import CellType
from fddlm.mesh.mesh import AnyMesh, Mesh

SOLVERS = ("auto", "direct", "iterative")


@dataclass(frozen=True)
class Scheme:
    name: str
    simplex: bool
    degree: int
    added_bubble: bool
    # "P0"; or continuous, and then the product that couples it: "L2" or "H1". Without one, u lives
    # outside the inclusions alone.
    multiplier: str | None = "P0"

    @property
    def cuts(self) -> bool:
        """Whether the inclusions are cut out of the background."""
        return self.multiplier is None

    @property
    def is_curved(self) -> bool:
        return self.cuts and self.degree == 2

    @property
    def continuous_multiplier(self) -> bool:
        return self.multiplier in ("L2", "H1")

    def nodes_per_cell(self, cell_type: CellType) -> float:
        """About how many nodes a large mesh has for each cell, with these or with the cells
        that it is split into."""
        dim = cell_type.dim
        if not cell_type.is_simplex:
            return self.degree**dim
        return self.degree**dim * (1 / math.factorial(dim) if self.simplex else dim + 1)

    def background_element(self, cell_type: CellType) -> Element:
        return lagrange(cell_type, self.degree)

    def immersed_element(self, cell_type: CellType) -> Element:
        return lagrange(cell_type, self.degree, self.added_bubble)


def nitsche_scheme(simplex: bool, degree: int) -> Scheme:
    space = f"{'P' if simplex else 'Q'}{degree}"
    return Scheme(f"{space}-{space}-Nitsche", simplex, degree, added_bubble=False, multiplier=None)


SCHEMES = {
    scheme.name: scheme
    for scheme in (
        Scheme("Q1-Q1B-P0", simplex=False, degree=1, added_bubble=True),
        Scheme("Q2-Q2-P0", simplex=False, degree=2, added_bubble=False),
        Scheme("Q1-Q1-P0", simplex=False, degree=1, added_bubble=False),
        Scheme("Q1-Q1-Q1", simplex=False, degree=1, added_bubble=False, multiplier="L2"),
        Scheme("Q1-Q1-Q1-H1", simplex=False, degree=1, added_bubble=False, multiplier="H1"),
        Scheme("P1-P1B-P0", simplex=True, degree=1, added_bubble=True),
        Scheme("P2-P2B-P0", simplex=True, degree=2, added_bubble=True),
        *(nitsche_scheme(simplex, degree) for simplex in (False, True) for degree in (1, 2)),
    )
}


def scheme_named(element: object) -> Scheme:
    if not isinstance(element, str):
        raise InputError(f"element must be a name such as 'Q1-Q1B-P0', not {element!r}")
    if element not in SCHEMES:
        raise unknown_name("element", element, SCHEMES)
    return SCHEMES[element]


def scheme_for(element: object, background: AnyMesh | None, immersed: Sequence[Mesh]) -> Scheme:
    """The scheme of that name, or with None the paper's first-order one for the cells at hand."""
    if element is not None:
        return scheme_named(element)
    simplex = len(immersed) > 0 and all(mesh.cell_type.is_simplex for mesh in immersed)
    simplex |= isinstance(background, Mesh) and background.cell_type.is_simplex
    return SCHEMES["P1-P1B-P0" if simplex else "Q1-Q1B-P0"]


def paper_scheme(element: object, background: AnyMesh | None, immersed: Sequence[Mesh]) -> Scheme:
    """As `scheme_for`, for what only the elements with a multiplier have."""
    scheme = scheme_for(element, background, immersed)
    if scheme.cuts:
        raise InputError(f"{scheme.name} has no multiplier: use an element such as 'Q1-Q1B-P0'")
    return scheme


def require_nitsche(scheme: Scheme, what: str) -> None:
    if not scheme.cuts:
        better = nitsche_scheme(scheme.simplex, 2).name
        raise InputError(f"{scheme.name} cannot take {what}: use element={better!r}")

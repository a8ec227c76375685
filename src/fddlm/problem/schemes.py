"""What an element's name stands for: the method, the cell type and the finite element spaces.

A name such as "Q1-Q1B-P0" lists the spaces of u on the background mesh, of u2 on the immersed
mesh, and of the Lagrange multiplier. Q is for quadrilaterals and hexahedra, P for simplices, the
digit is the degree, and B adds a bubble function to each cell. "Nitsche" in the third place means
that Nitsche's method couples the meshes, with no multiplier. docs/method.md describes both methods.

`SCHEMES` has a `Scheme` for every name, and a new element is added there.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from fddlm.base.exceptions import InclusionError, InputError, unknown_name
from fddlm.fem.elements import Element, lagrange
from fddlm.mesh.cells import CellType
from fddlm.mesh.mesh import AnyMesh, Mesh

SOLVERS = ("auto", "direct", "iterative")  # the values of the `solver` argument and key


@dataclass(frozen=True)
class Scheme:
    """The discretization that an element's name selects."""

    name: str
    simplex: bool  # whether the cells are triangles or tetrahedra
    degree: int  # of u and of u2
    added_bubble: bool  # whether u2 has a bubble function on top of its Lagrange basis
    # "P0" for a multiplier that is constant on each cell. "L2" or "H1" for a continuous one, after
    # the inner product that couples it. None for Nitsche's method.
    multiplier: str | None = "P0"

    @property
    def cuts(self) -> bool:
        """Whether the inclusions are cut out of the background, as Nitsche's method does."""
        return self.multiplier is None

    @property
    def is_curved(self) -> bool:
        """Whether the immersed cells are isoparametric, and so follow a curved boundary."""
        return self.cuts and self.degree == 2

    @property
    def continuous_multiplier(self) -> bool:
        """Whether the multiplier lies in the space of u2."""
        return self.multiplier in ("L2", "H1")

    def nodes_per_cell(self, cell_type: CellType) -> float:
        """Estimate the nodes for each cell of a large mesh that is given in cells of this type."""
        dim = cell_type.dim
        nodes_per_vertex = self.degree**dim
        if not cell_type.is_simplex:
            return nodes_per_vertex
        if self.simplex:  # d! simplices fill a cube, which has one vertex to itself
            return nodes_per_vertex / math.factorial(dim)
        return nodes_per_vertex * (dim + 1)  # each simplex is split into d + 1 tensor cells

    def background_element(self, cell_type: CellType) -> Element:
        """Return the finite element of u."""
        return lagrange(cell_type, self.degree)

    def immersed_element(self, cell_type: CellType) -> Element:
        """Return the finite element of u2."""
        return lagrange(cell_type, self.degree, self.added_bubble)


def nitsche_scheme(simplex: bool, degree: int) -> Scheme:
    """Return the scheme of Nitsche's method for this kind of cell and degree."""
    family = "P" if simplex else "Q"
    name = f"{family}{degree}-{family}{degree}-Nitsche"
    return Scheme(name, simplex, degree, added_bubble=False, multiplier=None)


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
        nitsche_scheme(simplex=False, degree=1),
        nitsche_scheme(simplex=False, degree=2),
        nitsche_scheme(simplex=True, degree=1),
        nitsche_scheme(simplex=True, degree=2),
    )
}


def scheme_named(element: object) -> Scheme:
    """Return the scheme for a name that a user gave, or refuse the name."""
    if not isinstance(element, str):
        raise InputError(f"element must be a name such as 'Q1-Q1B-P0', not {element!r}")
    if element not in SCHEMES:
        raise unknown_name("element", element, SCHEMES)
    return SCHEMES[element]


def scheme_for(element: object, background: AnyMesh | None, immersed: Sequence[Mesh]) -> Scheme:
    """Return the named scheme; or for None, the first-order multiplier scheme for these meshes."""
    if element is not None:
        return scheme_named(element)
    simplex_background = isinstance(background, Mesh) and background.cell_type.is_simplex
    simplex_inclusions = len(immersed) > 0 and all(mesh.cell_type.is_simplex for mesh in immersed)
    if simplex_background or simplex_inclusions:
        return SCHEMES["P1-P1B-P0"]
    return SCHEMES["Q1-Q1B-P0"]


def multiplier_scheme(
    element: object, background: AnyMesh | None, immersed: Sequence[Mesh]
) -> Scheme:
    """Choose a scheme with `scheme_for`, and refuse one that has no Lagrange multiplier."""
    scheme = scheme_for(element, background, immersed)
    if scheme.cuts:
        raise InputError(f"{scheme.name} has no multiplier: use an element such as 'Q1-Q1B-P0'")
    return scheme


def require_nitsche(scheme: Scheme, feature: str, inclusions: Sequence[int] = ()) -> None:
    """Refuse a multiplier scheme for a `feature` that only Nitsche's method has.

    `inclusions` has the indices that the text of `feature` mentions, if any.
    """
    if scheme.cuts:
        return
    suggestion = nitsche_scheme(scheme.simplex, 2).name
    message = f"{scheme.name} cannot take {feature}: use element={suggestion!r}"
    if inclusions:
        raise InclusionError(message, inclusions)
    raise InputError(message)

"""The public `assemble`, which gives the blocks of the paper's system exactly as it prints them.

The weak form is at the top of `method.py`. A solve does not come this way: it takes A2 and F2 from
`immersed_terms.py`, which changes them where beta2 is near beta.
"""

from collections.abc import Sequence
from dataclasses import dataclass

from scipy.sparse import csr_array

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.fem.assembly import cell_integral_matrix, load_vector, stiffness_matrix
from fddlm.mesh.mesh import AnyMesh, Mesh
from fddlm.methods.background import Background
from fddlm.methods.choice import chosen_scheme
from fddlm.methods.multiplier.continuous_coupling import continuous_coupling
from fddlm.methods.multiplier.discretization import Discretization
from fddlm.overlap.intersection.coupling import coupling_matrix
from fddlm.problem.domain import require_arguments
from fddlm.problem.placement.inclusions import as_meshes
from fddlm.problem.schemes import multiplier_scheme
from fddlm.problem.statement import Problem


@dataclass(frozen=True)
class Blocks:
    """The system of the paper in nodal bases, before Dirichlet values are imposed.

        | A1   0    C1' | | u      |   | F1 |
        | 0    A2  -C2' | | u2     | = | F2 |
        | C1  -C2   0   | | lambda |   | 0  |

    `fixed` holds the Dirichlet value of each dof of u and NaN for the free ones; `fixed2`
    does the same for u2. Hanging nodes are not yet constrained either.
    """

    A1: csr_array
    A2: csr_array
    C1: csr_array
    C2: csr_array
    F1: Floats
    F2: Floats
    fixed: Floats
    fixed2: Floats


def assemble(
    problem: Problem,
    background: AnyMesh,
    immersed: Mesh | Sequence[Mesh],
    element: str | None = None,
) -> Blocks:
    """Assemble the paper's blocks, as scipy arrays.

    Parameters
    ----------
    problem, background, immersed
        These are the same as for `solve`.
    element
        It must have a multiplier. The default is the paper's first-order element.

    Examples
    --------
    >>> from fddlm import Grid, Problem, shapes
    >>> plate = shapes.rectangle((0.2, 0.2), (0.8, 0.5), h=0.3)
    >>> blocks = assemble(Problem(1, 10), Grid((0, 0), (1, 1), 4), plate)
    >>> blocks.C1.shape, round(float(blocks.C1.sum()), 12)  # the plate's area
    ((2, 25), 0.18)
    """
    require_arguments(problem, background)
    meshes = as_meshes(immersed)
    if not meshes:
        raise InputError("the paper's blocks need an inclusion: give at least one immersed mesh")
    name = multiplier_scheme(element, background, meshes).name
    scheme = chosen_scheme(name, problem, background, meshes)
    outer = Background(problem, background, scheme)
    discretization = Discretization(outer, immersed)
    V, V2 = outer.V, discretization.V2
    if scheme.continuous_multiplier:
        C1, C2 = continuous_coupling(V, V2, with_gradients=scheme.multiplier == "H1")
    else:
        C1 = coupling_matrix(V, discretization.immersed)
        C2 = cell_integral_matrix(V2)
    return Blocks(
        A1=outer.A1,
        A2=stiffness_matrix(V2, discretization.coefficient_difference),
        C1=C1,
        C2=C2,
        F1=outer.F1,
        F2=load_vector(V2, discretization.load_difference),
        fixed=outer.dirichlet_values(V, outer.dirichlet_facets),
        fixed2=discretization.dirichlet_values,
    )

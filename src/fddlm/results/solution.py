"""`Solution`, the public result of a solve.

Its data are those of `Record`. Each method here passes the work on to one other file of this
package, and a new output format gets a method of the same kind.
"""

from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING

from numpy.typing import ArrayLike

from fddlm.base.arrays import Floats
from fddlm.base.atomic import PathLike
from fddlm.results.flux import flux_at
from fddlm.results.record import Record

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure


@dataclass(frozen=True, eq=False)
class Solution(Record):
    """The result of `solve`, `adapt`, `evolve` and `load`. docs/interface.md lists every member.

    Attributes
    ----------
    u, u2
        Fields on the whole domain and on the inclusions: `u(points)`, `.gradient(points)` and
        `.integral()`.
    energy, fluxes, load
        The integral of beta |grad u|^2; by side, that of beta du/dn; and that of the sources.
    estimate, indicators
        The estimated H1 error, and its parts by cell.
    info
        The solver, its steps and times, and any warnings.

    Examples
    --------
    >>> from fddlm import Grid, Problem, shapes, solve
    >>> slab = Problem(beta=1, beta2=3, dirichlet={"left": 0, "right": 1})
    >>> layer = shapes.rectangle((0.5, 0), (1, 1), h=0.25)
    >>> solution = solve(slab, Grid((0, 0), (1, 1), 5), layer, "Q1-Q1-Nitsche")
    >>> round(float(solution.u([0.5, 0.3])), 9), round(solution.fluxes["right"], 9)
    (0.75, 1.5)
    """

    def flux(self, points: ArrayLike) -> Floats:
        """Return beta grad u at points `(n, d)`, with the coefficient of the material at each.

        A point on the interface, or on the true curve of an inclusion, counts as inside. Within a
        cell of the interface the paper's elements get the flux wrong, and warn.
        """
        return flux_at(self, points)

    # The methods below import on use, so that `import fddlm` loads neither matplotlib nor meshio.

    def save(self, path: PathLike) -> None:
        """Write one file that `fddlm.load` reads back. `.npz` is the usual suffix."""
        from fddlm.results.saving import save

        save(self, path)

    def write_vtu(self, folder: PathLike) -> tuple[Path, Path]:
        """Write `u.vtu` and `u2.vtu` into a folder, for ParaView; return their paths."""
        from fddlm.results.export import write_solution

        return write_solution(self, folder)

    def plot(self, path: PathLike | None = None, ax: "Axes | None" = None) -> "Figure":
        """Draw u and the inclusions' outlines, on `ax` if given; save to `path` if given.

        In 3D it draws the plane z = constant through the middle of the first inclusion.
        """
        from fddlm.results.picture import draw_solution

        return draw_solution(self, path, ax)

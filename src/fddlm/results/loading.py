"""Reading a saved solution, in any version of the format up to the present one.

Each version has only added arrays and header keys, so one reader serves all. It does not branch on
the version number. It takes a default wherever an older file lacks something, and each such place
is marked "since version N":

    1   A `Grid` background, the immersed meshes with their curves, u, u2 and the multiplier.
    2   A `Mesh` background with its sides, hanging vertices, and the error indicators.
    3   What a Nitsche element needs (regions, pieces and curved cells), the coefficients, a mesh's
        arcs and provenance, and the time.

For a fourth version, read its additions in the same way; `saving.py` lists the other steps. A
change to the meaning of an existing array would need a branch on `header["version"]`.

The finite element spaces are not stored, but built again from the meshes and the element's name.
Arrays that do not fit them raise `ValueError`, which `load` reports as a damaged file. Start at
`_solution`.
"""

import dataclasses
import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from fddlm.base.arrays import Integers
from fddlm.base.atomic import PathLike
from fddlm.base.exceptions import InputError
from fddlm.base.limits import require_memory
from fddlm.fem.fields import Field
from fddlm.fem.samples import Samples
from fddlm.fem.spaces import Space
from fddlm.mesh.cells import CellType
from fddlm.mesh.curved.arcs import Arcs
from fddlm.mesh.curved.curved_mesh import CurvedMesh
from fddlm.mesh.curved.curves import Curve, Ellipse, Flower, Sphere
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import AnyMesh, Mesh, trusted_mesh
from fddlm.mesh.provenance import Provenance
from fddlm.mesh.topology import Facets
from fddlm.overlap.regions import OUTER, Regions
from fddlm.problem.placement.inclusions import (
    Inclusions,
    background_in_scheme_cells,
    combine_inclusions,
    domain_name,
)
from fddlm.problem.schemes import Scheme, scheme_named
from fddlm.results.fields import ComposedField, InclusionField, PieceValues
from fddlm.results.record import Indicators, Materials, SolveInfo
from fddlm.results.saving import BACKGROUND, FORMAT, VERSION
from fddlm.results.solution import Solution

_CURVES = {"Ellipse": Ellipse, "Flower": Flower, "Sphere": Sphere}  # by their stored "kind"
# What reading a truncated archive, or one with missing or misshapen arrays, may raise.
_DAMAGE = (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError)

_Arrays = Mapping[str, np.ndarray]
_Json = dict[str, Any]


def load(path: PathLike) -> Solution:
    """Read a solution that `Solution.save` wrote, with this or any earlier release.

    Parameters
    ----------
    path
        The saved file. It holds the meshes too, but not the problem's functions.

    Examples
    --------
    >>> from fddlm import Grid, Problem, shapes, solve
    >>> slab = Problem(beta=1, beta2=3, dirichlet={"left": 0, "right": 1})
    >>> layer = shapes.rectangle((0.5, 0), (1, 1), h=0.25)
    >>> solution = solve(slab, Grid((0, 0), (1, 1), 5), layer, "Q1-Q1-Nitsche")
    >>> solution.save("slab.npz")
    >>> load("slab.npz").energy == solution.energy
    True
    """
    try:
        with zipfile.ZipFile(path) as archive:
            stored_bytes = sum(member.file_size for member in archive.infolist())
        # As much again is allowed for the meshes and the spaces that are built from the arrays.
        require_memory(2 * stored_bytes, "loading it", "use a larger machine")
        with np.load(path, allow_pickle=False) as arrays:
            return _solution(arrays)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from error
    except _DAMAGE as error:
        raise InputError(f"{path}: is damaged, or is not a saved solution ({error})") from error


def _solution(arrays: _Arrays) -> Solution:
    """Build the meshes, then the fields on them, and then the solution."""
    header = _header(arrays)
    scheme = scheme_named(header["element"])
    background = _background(arrays, header)
    meshes = [_mesh(arrays, index, curve) for index, curve in enumerate(header["curves"])]

    u = _background_field(arrays, background, scheme)
    u2 = _immersed_field(arrays, _inclusions(arrays, meshes, scheme, background.dim), scheme)
    if scheme.cuts:  # since version 3
        u = _composed_field(arrays, u, u2, header["unknowns"])
        u2 = u.on_inclusions()
    multiplier = arrays["multiplier"]
    _require_length(multiplier, sum(mesh.cell_count for mesh in meshes))

    info = header["info"] | {"warnings": tuple(header["info"]["warnings"])}
    return Solution(
        element=scheme.name,
        background=background,
        immersed=tuple(meshes),
        u=u,
        u2=u2,
        multiplier=multiplier,
        energy=header["energy"],
        fluxes=header["fluxes"],
        load=header["load"],
        time=header.get("time"),  # since version 3
        info=SolveInfo(**info),
        _indicators=_indicators(arrays),
        _materials=_materials(arrays, u.space.mesh.cell_type),
    )


def _header(arrays: _Arrays) -> _Json:
    """Return the header, and refuse another format or a newer version."""
    header: _Json = json.loads(str(arrays["header"]))
    if header["format"] != FORMAT:
        raise ValueError(f"its format is {header['format']!r}")
    if header["version"] not in range(1, VERSION + 1):
        raise InputError(
            f"has format version {header['version']}, and this release reads up to {VERSION}: "
            "upgrade fddlm"
        )
    return header


# The meshes


def _background(arrays: _Arrays, header: _Json) -> AnyMesh:
    if "grid" in header:
        return Grid(**header["grid"])
    description = header[BACKGROUND]  # since version 2
    mesh = _mesh(arrays, BACKGROUND, description["curve"])
    mesh.groups = {
        name: Facets(*arrays[f"side_{index}"]) for index, name in enumerate(description["sides"])
    }
    return mesh


def _mesh(arrays: _Arrays, label: int | str, curve_description: _Json | None) -> Mesh:
    points = arrays[f"points_{label}"]
    cells = arrays[f"cells_{label}"]
    hanging = arrays.get(f"hanging_{label}", np.empty((0, 3), dtype=int))  # since version 2
    provenance = json.loads(str(arrays.get(f"provenance_{label}", "{}")))  # since version 3
    arc_nodes = arrays.get(f"arcs_{label}")  # since version 3
    for vertices in (cells, hanging):
        if ((vertices < 0) | (vertices >= len(points))).any():
            raise ValueError("a cell names a point that is not there")
    return trusted_mesh(
        points,
        cells,
        _curve(curve_description, arc_nodes),
        hanging=hanging.reshape(-1, 3),
        provenance=Provenance(**provenance),
    )


def _curve(description: _Json | None, arc_nodes: np.ndarray | None) -> Curve | None:
    if description is None:
        return None
    parameters = dict(description)
    kind = parameters.pop("kind")
    center = tuple(parameters.pop("center"))
    if kind == "Arcs" and arc_nodes is not None:
        return Arcs(center, arc_nodes)
    return _CURVES[kind](center, **parameters)


def _inclusions(arrays: _Arrays, meshes: list[Mesh], scheme: Scheme, dim: int) -> Inclusions:
    """Join the immersed meshes, and restore what their placement decided."""
    inclusions = combine_inclusions(meshes, scheme, dim)
    if not scheme.cuts:
        return inclusions

    # The rest is stored since version 3, the first with Nitsche elements.
    parents = arrays["parents"]
    if not _is_a_forest(parents, len(meshes)):
        raise ValueError("the inclusions' nesting does not fit them")
    if isinstance(inclusions.mesh, CurvedMesh):
        # The solve may have flattened cells that folded, so the stored shifts replace the new ones.
        inclusions.mesh.shifts[:] = 0
        inclusions.mesh.shifts[arrays["bent_nodes"]] = arrays["bent_shifts"]
    regions = Regions(inclusions.starts, parents, arrays["roles"])
    return dataclasses.replace(inclusions, regions=regions)


def _is_a_forest(parents: Integers, count: int) -> bool:
    """Tell whether each of `count` inclusions has a chain of parents that ends, with no cycle."""
    if parents.shape != (count,):
        return False
    ancestors = np.append(parents, OUTER)  # the outer region, at the index -1, is its own parent
    for _ in range(count.bit_length()):  # pointer jumping: each round doubles the distance
        ancestors = ancestors[ancestors]
    return bool((ancestors == OUTER).all())


# The fields


def _background_field(arrays: _Arrays, background: AnyMesh, scheme: Scheme) -> Field:
    values = arrays["u"]
    # A damaged header could ask for a huge grid, so this comes before any space is built on it.
    if isinstance(background, Grid) and background.cell_count > len(values):
        raise ValueError("u does not fit the grid")
    mesh = background_in_scheme_cells(background, scheme)
    space = Space(mesh, scheme.background_element(mesh.cell_type))
    _require_length(values, space.size)
    return Field(space, values, domain_name(background))


def _immersed_field(arrays: _Arrays, inclusions: Inclusions, scheme: Scheme) -> InclusionField:
    values = arrays["u2"]
    space = Space(inclusions.mesh, scheme.immersed_element(inclusions.mesh.cell_type))
    _require_length(values, space.size)
    return InclusionField(space, values, inclusions)


def _composed_field(
    arrays: _Arrays, outside: Field, inside: InclusionField, unknowns: int
) -> ComposedField:
    """Put a Nitsche element's solution together from its two fields and its stored pieces."""
    cell_regions = arrays["cell_regions"]
    pieces = PieceValues(
        cells=arrays["piece_cells"],
        regions=arrays["piece_regions"],
        centroids=arrays["piece_centroids"],
        values=arrays["piece_values"],
    )
    cell_count, nodes_per_cell = outside.space.cell_dofs.shape
    piece_count = len(pieces.cells)
    if (
        cell_regions.shape != (cell_count,)
        or pieces.centroids.shape != (piece_count, outside.space.mesh.dim)
        or pieces.values.shape != (piece_count, nodes_per_cell)
    ):
        raise ValueError("the pieces do not fit the background")
    field = ComposedField(outside, cell_regions, pieces, inside, unknowns)
    field.values = outside.values  # the stored u has the values at all nodes already
    return field


def _require_length(values: np.ndarray, length: int) -> None:
    if values.shape != (length,):
        raise ValueError("the fields do not fit the meshes")


def _indicators(arrays: _Arrays) -> Indicators | None:
    if "indicators_background" not in arrays:  # since version 2, and optional
        return None
    return Indicators(arrays["indicators_background"], arrays["indicators_immersed"])


def _materials(arrays: _Arrays, cell_type: CellType) -> Materials | None:
    if "coefficient_beta" not in arrays:  # since version 3, and optional
        return None
    piece_values = arrays.get("coefficient_pieces")
    return Materials(
        beta=Samples(cell_type, arrays["coefficient_beta"]),
        beta2=Samples(cell_type, arrays["coefficient_beta2"]),
        pieces=None if piece_values is None else Samples(cell_type, piece_values),
    )

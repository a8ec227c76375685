"""Saved solutions of this and of every earlier release, read back."""

import dataclasses
import json
import zipfile
import zlib
from collections.abc import Mapping
from typing import Any

import numpy as np

from fddlm.base.atomic import PathLike
from fddlm.base.exceptions import InputError
from fddlm.base.memory import require_memory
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
from fddlm.overlap.regions import Regions
from fddlm.problem.placement.inclusions import combine_inclusions, domain_name, suited_background
from fddlm.problem.schemes import scheme_named
from fddlm.results.fields import ComposedField, InclusionField, PieceValues
from fddlm.results.record import Indicators, Materials, SolveInfo
from fddlm.results.saving import BACKGROUND, FORMAT, VERSION
from fddlm.results.solution import Solution

_CURVES = {"Ellipse": Ellipse, "Flower": Flower, "Sphere": Sphere}


def load(path: PathLike) -> Solution:
    """Read a solution that `Solution.save` wrote, with this or any earlier release.

    Parameters
    ----------
    path
        The saved file. It holds the meshes too, but not the problem's functions.

    Examples
    --------
    >>> from fddlm import Grid, Problem, shapes, solve
    >>> wall = Problem(beta=1, beta2=3, dirichlet={"left": 0, "right": 1})
    >>> layer = shapes.rectangle((0.5, 0), (1, 1), h=0.25)
    >>> solution = solve(wall, Grid((0, 0), (1, 1), 5), layer, "Q1-Q1-Nitsche")
    >>> solution.save("wall.npz")
    >>> load("wall.npz").energy == solution.energy
    True
    """
    try:
        with zipfile.ZipFile(path) as archive:
            size = sum(member.file_size for member in archive.infolist())
        require_memory(2 * size, "loading it", "use a larger machine")
        with np.load(path, allow_pickle=False) as arrays:
            return _from_arrays(arrays)
    except InputError as error:
        raise InputError(f"{path}: {error}") from error
    except OSError as error:
        raise InputError(f"{path}: cannot be read ({error.strerror or error})") from error
    except (zipfile.BadZipFile, zlib.error, EOFError, LookupError, TypeError, ValueError) as error:
        raise InputError(f"{path}: is damaged, or is not a saved solution ({error})") from error


def _curve(description: dict[str, Any] | None, arcs: np.ndarray | None) -> Curve | None:
    if description is None:
        return None
    kind, center = description.pop("kind"), description.pop("center")
    if kind == "Arcs" and arcs is not None:
        return Arcs(tuple(center), arcs)
    return _CURVES[kind](tuple(center), **description)


def _mesh(arrays: Mapping[str, np.ndarray], label: int | str, curve: dict[str, Any] | None) -> Mesh:
    points, cells = arrays[f"points_{label}"], arrays[f"cells_{label}"]
    hanging = arrays.get(f"hanging_{label}", np.empty((0, 3), dtype=int))  # version 1 has none
    for numbers in (cells, hanging):
        if ((numbers < 0) | (numbers >= len(points))).any():
            raise ValueError("a cell names a point that is not there")
    provenance = Provenance(**json.loads(str(arrays.get(f"provenance_{label}", "{}"))))
    true_curve = _curve(curve, arrays.get(f"arcs_{label}"))
    return trusted_mesh(points, cells, true_curve, None, hanging.reshape(-1, 3), provenance)


def _background(arrays: Mapping[str, np.ndarray], header: dict[str, Any]) -> AnyMesh:
    if "grid" in header:
        return Grid(**header["grid"])
    mesh = _mesh(arrays, BACKGROUND, header[BACKGROUND]["curve"])
    names = enumerate(header[BACKGROUND]["sides"])
    mesh.groups = {name: Facets(*arrays[f"side_{k}"]) for k, name in names}
    return mesh


def _from_arrays(arrays: Mapping[str, np.ndarray]) -> Solution:
    header = json.loads(str(arrays["header"]))
    if header["format"] != FORMAT:
        raise ValueError(f"its format is {header['format']!r}")
    if header["version"] not in range(1, VERSION + 1):
        raise InputError(
            f"has format version {header['version']}, and this release reads up to {VERSION}: "
            "upgrade fddlm"
        )
    scheme, background = scheme_named(header["element"]), _background(arrays, header)
    meshes = [_mesh(arrays, index, curve) for index, curve in enumerate(header["curves"])]
    u, u2, multiplier = arrays["u"], arrays["u2"], arrays["multiplier"]
    if isinstance(background, Grid) and background.cell_count > len(u):
        raise ValueError("u does not fit the grid")
    inclusions = combine_inclusions(meshes, scheme, background.dim)
    if scheme.cuts:
        regions = Regions(inclusions.starts, arrays["parents"], arrays["roles"])
        if not _is_a_forest(regions.parents, len(meshes)):
            raise ValueError("the inclusions' nesting does not fit them")
        inclusions = dataclasses.replace(inclusions, regions=regions)
    outer, immersed = suited_background(background, scheme), inclusions.mesh
    if isinstance(immersed, CurvedMesh):
        immersed.shifts[:] = 0
        immersed.shifts[arrays["bent_nodes"]] = arrays["bent_shifts"]
    V = Space(outer, scheme.background_element(outer.cell_type))
    V2 = Space(immersed, scheme.immersed_element(immersed.cell_type))
    indicators = None
    if "indicators_background" in arrays:
        indicators = Indicators(*(arrays[f"indicators_{name}"] for name in Indicators._fields))
    cell_count = sum(mesh.cell_count for mesh in meshes)
    if (u.shape, u2.shape, multiplier.shape) != ((V.size,), (V2.size,), (cell_count,)):
        raise ValueError("the fields do not fit the meshes")
    field, inside = Field(V, u, domain_name(background)), InclusionField(V2, u2, inclusions)
    if scheme.cuts:
        field = _composed(arrays, field, inside, header["unknowns"])
        inside = field.on_inclusions()
    return Solution(
        element=scheme.name,
        background=background,
        immersed=tuple(meshes),
        u=field,
        u2=inside,
        multiplier=multiplier,
        energy=header["energy"],
        fluxes=header["fluxes"],
        load=header["load"],
        time=header.get("time"),
        info=SolveInfo(**header["info"] | {"warnings": tuple(header["info"]["warnings"])}),
        _indicators=indicators,
        _materials=_materials(arrays, outer.cell_type),
    )


def _composed(
    arrays: Mapping[str, np.ndarray], outside: Field, inside: InclusionField, unknowns: int
) -> ComposedField:
    whole, pieces = (
        arrays["cell_regions"],
        PieceValues(*(arrays[f"piece_{name}"] for name in PieceValues._fields)),
    )
    (count, size), dim = outside.space.cell_dofs.shape, outside.space.mesh.dim
    shapes = whole.shape, pieces.centroids.shape, pieces.values.shape
    if shapes != ((count,), (len(pieces.cells), dim), (len(pieces.cells), size)):
        raise ValueError("the pieces do not fit the background")
    field = ComposedField(outside, whole, pieces, inside, unknowns)
    field.values = outside.values
    return field


def _materials(arrays: Mapping[str, np.ndarray], cell_type: CellType) -> Materials | None:
    names = [f"coefficient_{name}" for name in Materials._fields]
    found = [Samples(cell_type, arrays[name]) for name in names if name in arrays]
    return Materials(*found) if found else None


def _is_a_forest(parents: np.ndarray, count: int) -> bool:
    above = np.append(parents, -1)
    for _ in range(count.bit_length()):
        above = above[above]
    return parents.shape == (count,) and bool((above == -1).all())

"""Writing a solution to disk: a numpy `.npz` archive of plain arrays, with a header in JSON.

docs/formats.md lists the arrays. Each version of the format has only added to the one before:

    1   A `Grid` background, the immersed meshes with their curves, u, u2 and the multiplier.
    2   A `Mesh` background with its sides, hanging vertices, and the error indicators.
    3   What a Nitsche element needs (regions, pieces and curved cells), the coefficients, a mesh's
        arcs and provenance, and the time.

`save` always writes the newest version, and `loading.py` reads them all. To add a version:

1. Raise `VERSION`, add a line above, and write the new arrays here.
2. Read them in `loading.py`, with a default for the files that lack them.
3. Put a file of the new version in tests/data, and open it in tests/results/test_loading.py.
4. Describe it in docs/formats.md.

Some stored keys are taken from names in the code, which therefore must not change: the fields of
`SolveInfo` and `Provenance`, and the class names and fields of the curves.
"""

import dataclasses
import json
from typing import Any

import numpy as np

from fddlm.base.atomic import PathLike, atomic_path
from fddlm.mesh.curved.arcs import Arcs
from fddlm.mesh.curved.curved_mesh import CurvedMesh
from fddlm.mesh.curved.curves import Curve
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh
from fddlm.results.fields import ComposedField
from fddlm.results.record import Record, known_indicators

FORMAT = "fddlm-solution"
VERSION = 3
# The key of a `Mesh` background in the header, and the label of its arrays. The label of an
# immersed mesh is its index.
BACKGROUND = "background"

_Arrays = dict[str, Any]


def save(solution: Record, path: PathLike, with_estimate: bool = True) -> None:
    """Write a solution to a file, which appears whole or not at all.

    Unless `with_estimate`, the error indicators and the coefficients are left out.
    """
    arrays: _Arrays = {
        "u": solution.u.values,
        "u2": solution.u2.values,
        "multiplier": solution.multiplier,
    }
    for index, mesh in enumerate(solution.immersed):
        arrays |= _mesh_arrays(mesh, index)
    if isinstance(solution.background, Mesh):
        arrays |= _background_arrays(solution.background)
    if isinstance(solution.u, ComposedField):
        arrays |= _cut_arrays(solution.u)
    if isinstance(solution.u2.inclusions.mesh, CurvedMesh):
        arrays |= _curved_cell_arrays(solution.u2.inclusions.mesh)
    if with_estimate:
        arrays |= _coefficient_arrays(solution)
        arrays |= _indicator_arrays(solution)
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, header=json.dumps(_header(solution)), **arrays)


def _header(solution: Record) -> dict[str, Any]:
    header: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "element": solution.element,
        "curves": [_curve_description(mesh.curve) for mesh in solution.immersed],
        "energy": solution.energy,
        "fluxes": solution.fluxes,
        "load": solution.load,
        "time": solution.time,
        "info": dataclasses.asdict(solution.info),
    }
    background = solution.background
    if isinstance(background, Grid):
        header["grid"] = {
            "lower": background.lower.tolist(),
            "upper": background.upper.tolist(),
            "cells": background.shape,
        }
    else:
        header[BACKGROUND] = {
            "curve": _curve_description(background.curve),
            "sides": list(background.groups),
        }
    if isinstance(solution.u, ComposedField):
        header["unknowns"] = solution.u.unknowns
    return header


def _curve_description(curve: Curve | None) -> dict[str, Any] | None:
    """Describe a curve for the header. The nodes of `Arcs` are many, and go into an array."""
    if curve is None:
        return None
    parameters = {"center": curve.center} if isinstance(curve, Arcs) else dataclasses.asdict(curve)
    return {"kind": type(curve).__name__, **parameters}


def _mesh_arrays(mesh: Mesh, label: int | str) -> _Arrays:
    arrays: _Arrays = {
        f"points_{label}": mesh.points,
        f"cells_{label}": mesh.cells,
        f"hanging_{label}": mesh.hanging,
        f"provenance_{label}": np.array(json.dumps(vars(mesh.provenance))),
    }
    if isinstance(mesh.curve, Arcs):
        arrays[f"arcs_{label}"] = mesh.curve.nodes
    return arrays


def _background_arrays(background: Mesh) -> _Arrays:
    arrays = _mesh_arrays(background, BACKGROUND)
    for index, facets in enumerate(background.groups.values()):
        arrays[f"side_{index}"] = np.array(facets)
    return arrays


def _cut_arrays(u: ComposedField) -> _Arrays:
    """Return the regions and the pieces of a Nitsche element's solution."""
    regions = u.inside.inclusions.regions
    return {
        "cell_regions": u.cell_regions,
        "parents": regions.parents,
        "roles": regions.roles,
        "piece_cells": u.pieces.cells,
        "piece_regions": u.pieces.regions,
        "piece_centroids": u.pieces.centroids,
        "piece_values": u.pieces.values,
    }


def _curved_cell_arrays(mesh: CurvedMesh) -> _Arrays:
    """Return the nodes of isoparametric cells that are moved onto a curve, and by how much."""
    moved_nodes = np.flatnonzero(mesh.shifts.any(axis=1))
    return {"bent_nodes": moved_nodes, "bent_shifts": mesh.shifts[moved_nodes]}


def _coefficient_arrays(solution: Record) -> _Arrays:
    materials = solution._materials
    if materials is None:
        return {}
    arrays = {
        "coefficient_beta": materials.beta.values,
        "coefficient_beta2": materials.beta2.values,
    }
    if materials.pieces is not None:
        arrays["coefficient_pieces"] = materials.pieces.values
    return arrays


def _indicator_arrays(solution: Record) -> _Arrays:
    indicators = known_indicators(solution)
    if indicators is None:
        return {}
    return {
        "indicators_background": indicators.background,
        "indicators_immersed": indicators.immersed,
    }

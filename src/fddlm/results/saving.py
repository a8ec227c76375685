"""Solutions on disk: a zip of plain numpy arrays and a JSON header (docs/formats.md)."""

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

FORMAT, VERSION = "fddlm-solution", 3
BACKGROUND = "background"


def save(solution: Record, path: PathLike, with_estimate: bool = True) -> None:
    """Without the estimate, the coefficients are left out too."""
    background = solution.background
    header: dict[str, Any] = {
        "format": FORMAT,
        "version": VERSION,
        "element": solution.element,
        "curves": [_described(mesh.curve) for mesh in solution.immersed],
        "energy": solution.energy,
        "fluxes": solution.fluxes,
        "load": solution.load,
        "time": solution.time,
        "info": dataclasses.asdict(solution.info),
    }
    arrays: dict[str, Any] = {
        "u": solution.u.values,
        "u2": solution.u2.values,
        "multiplier": solution.multiplier,
    }
    for index, mesh in enumerate(solution.immersed):
        arrays |= _mesh_arrays(mesh, index)
    if isinstance(background, Grid):
        lower, upper = background.lower.tolist(), background.upper.tolist()
        header["grid"] = {"lower": lower, "upper": upper, "cells": background.shape}
    else:
        header[BACKGROUND] = {"curve": _described(background.curve), "sides": [*background.groups]}
        arrays |= _mesh_arrays(background, BACKGROUND)
        arrays |= {f"side_{k}": np.array(f) for k, f in enumerate(background.groups.values())}
    if (materials := solution._materials) is not None and with_estimate:
        named = materials._asdict().items()
        arrays |= {f"coefficient_{name}": own.values for name, own in named if own is not None}
    if isinstance(u := solution.u, ComposedField):
        regions, header["unknowns"] = u.inside.inclusions.regions, u.unknowns
        arrays |= {
            "cell_regions": u.cell_regions,
            "parents": regions.parents,
            "roles": regions.roles,
        }
        arrays |= {f"piece_{name}": part for name, part in u.pieces._asdict().items()}
    if isinstance(mesh := solution.u2.inclusions.mesh, CurvedMesh):
        arrays["bent_nodes"] = np.flatnonzero(mesh.shifts.any(axis=1))
        arrays["bent_shifts"] = mesh.shifts[arrays["bent_nodes"]]
    if with_estimate and (indicators := known_indicators(solution)) is not None:
        arrays |= {f"indicators_{name}": part for name, part in indicators._asdict().items()}
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, header=json.dumps(header), **arrays)


def _described(curve: Curve | None) -> dict[str, Any] | None:
    if curve is None:
        return None
    fields = {"center": curve.center} if isinstance(curve, Arcs) else dataclasses.asdict(curve)
    return {"kind": type(curve).__name__, **fields}


def _mesh_arrays(mesh: Mesh, label: int | str) -> dict[str, np.ndarray]:
    arrays = {f"{name}_{label}": getattr(mesh, name) for name in ("points", "cells", "hanging")}
    if isinstance(mesh.curve, Arcs):
        arrays[f"arcs_{label}"] = mesh.curve.nodes
    return arrays | {f"provenance_{label}": np.array(json.dumps(vars(mesh.provenance)))}

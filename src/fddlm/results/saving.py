"""Solutions on disk: a zip of plain numpy arrays and a JSON header (docs/formats.md)."""

import dataclasses
import json
from typing import Any

import numpy as np

from fddlm.base.atomic import PathLike, atomic_path
from fddlm.mesh.curves import Curve
from fddlm.mesh.grid import Grid
from fddlm.mesh.mesh import Mesh
from fddlm.results.record import Record, known_indicators

FORMAT, VERSION = "fddlm-solution", 2
BACKGROUND = "background"


def save(solution: Record, path: PathLike, with_estimate: bool = True) -> None:
    background = solution.background
    header = {
        "format": FORMAT,
        "version": VERSION,
        "element": solution.element,
        "curves": [_described(mesh.curve) for mesh in solution.immersed],
        "energy": solution.energy,
        "fluxes": solution.fluxes,
        "load": solution.load,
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
    if with_estimate and (indicators := known_indicators(solution)) is not None:
        arrays |= {f"indicators_{name}": part for name, part in indicators._asdict().items()}
    with atomic_path(path) as scratch, scratch.open("wb") as file:
        np.savez(file, header=json.dumps(header), **arrays)


def _described(curve: Curve | None) -> dict[str, Any] | None:
    return None if curve is None else {"kind": type(curve).__name__, **dataclasses.asdict(curve)}


def _mesh_arrays(mesh: Mesh, label: int | str) -> dict[str, np.ndarray]:
    arrays = {f"{name}_{label}": getattr(mesh, name) for name in ("points", "cells", "hanging")}
    return arrays | {f"provenance_{label}": np.array(json.dumps(vars(mesh.provenance)))}

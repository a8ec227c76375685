"""The stage that runs the numerical inf-sup test (Chapelle and Bathe, 1993).

It computes the discrete inf-sup constant between u2 and the multiplier on a sequence of uniformly
refined immersed meshes. An element is stable if the constant stays away from zero. Start at
`write_infsup`.
"""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fddlm.base.atomic import PathLike
from fddlm.mesh.refinement.refine import refined
from fddlm.methods.multiplier.stability.inf_sup import inf_sup
from fddlm.problem.placement.inclusions import in_scheme_cells
from fddlm.problem.schemes import SCHEMES
from fddlm.study.experiments.examples import BEYOND, BUILT_IN
from fddlm.study.jobs.records import write_records

# The first cell size for the examples beyond the paper: half their radius. It is not tuned.
_FIRST_H2_BEYOND = 0.5


def infsup_settings(config: Mapping[str, Any], name: str) -> dict[str, Any]:
    """Return the arguments `elements`, `h2` and `levels` of `write_infsup` for an example."""
    if name in BEYOND:
        return {
            "elements": config[name]["elements"],
            "h2": _FIRST_H2_BEYOND,
            "levels": config[name]["infsup_levels"],
        }
    return {
        "elements": config["elements"],
        "h2": float(np.sqrt(BUILT_IN[name].area) / config["infsup"]["cells"]),
        "levels": config["infsup"]["levels"],
    }


def write_infsup(
    name: str, elements: Sequence[str], h2: float, levels: int, path: PathLike
) -> None:
    """Write a record of each element's constant on a mesh of size `h2` and on its refinements."""
    mesh = BUILT_IN[name].mesh(h2)
    records = []
    for level in range(levels):
        if level > 0:
            mesh = refined(mesh)
        for element in elements:
            element_mesh = in_scheme_cells(mesh, SCHEMES[element])  # split, for a simplex element
            record = {
                "example": name,
                "element": element,
                "level": level,
                "h2": element_mesh.diameter,
                "infsup": inf_sup(element_mesh, element),
                "cells": element_mesh.cell_count,
            }
            print(record)
            records.append(record)
    write_records(path, records)

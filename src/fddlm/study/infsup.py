"""The inf-sup stage."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from fddlm.base.atomic import PathLike
from fddlm.mesh.refinement.refine import refined
from fddlm.methods.multiplier.stability.inf_sup import inf_sup
from fddlm.problem.placement.inclusions import suited_to
from fddlm.problem.schemes import SCHEMES
from fddlm.study.examples import BEYOND, BUILT_IN
from fddlm.study.records import write_records


def infsup_settings(config: Mapping[str, Any], name: str) -> dict[str, Any]:
    """The arguments of `write_infsup` for an example."""
    if name in BEYOND:
        own = config[name]
        return {"elements": own["elements"], "h2": 0.5, "levels": own["infsup_levels"]}
    h2 = float(np.sqrt(BUILT_IN[name].area) / config["infsup"]["cells"])
    return {"elements": config["elements"], "h2": h2, "levels": config["infsup"]["levels"]}


def write_infsup(
    name: str, elements: Sequence[str], h2: float, levels: int, path: PathLike
) -> None:
    """The constant on a mesh of size `h2` and on its uniform refinements."""
    mesh, records = BUILT_IN[name].mesh(h2), []
    for level in range(levels):
        mesh = refined(mesh) if level else mesh
        for element in elements:
            own = suited_to(mesh, SCHEMES[element])
            record = {"example": name, "element": element, "level": level, "h2": own.diameter}
            records.append(record | {"infsup": inf_sup(own, element), "cells": own.cell_count})
            print(records[-1])
    write_records(path, records)

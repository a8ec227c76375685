"""The inf-sup stage."""

from collections.abc import Mapping, Sequence

import numpy as np

from fddlm.base.atomic import PathLike
from fddlm.mesh.mesh import Mesh
from fddlm.mesh.refine import refined
from fddlm.methods.multiplier.infsup import inf_sup
from fddlm.problem.placement import suited_to
from fddlm.problem.schemes import SCHEMES
from fddlm.study.examples import EXAMPLES
from fddlm.study.records import write_records


def write_infsup(
    name: str, elements: Sequence[str], settings: Mapping[str, int], path: PathLike
) -> None:
    """The constant on a mesh of about `cells`^2 cells and on its uniform refinements."""
    example = EXAMPLES[name]
    mesh = example.mesh(np.sqrt(example.area) / settings["cells"])
    write_constants(name, mesh, elements, settings["levels"], path)


def write_constants(
    name: str, mesh: Mesh, elements: Sequence[str], levels: int, path: PathLike
) -> None:
    records = []
    for level in range(levels):
        mesh = refined(mesh) if level else mesh
        for element in elements:
            own = suited_to(mesh, SCHEMES[element])
            record = {"example": name, "element": element, "level": level, "h2": own.diameter}
            records.append(record | {"infsup": inf_sup(own, element), "cells": own.cell_count})
            print(records[-1])
    write_records(path, records)

"""A solution as VTU files for ParaView."""

from collections.abc import Mapping
from pathlib import Path

import numpy as np

from fddlm.base.atomic import PathLike
from fddlm.fem.fields import Field
from fddlm.fem.geometry import CellPoints
from fddlm.mesh.files.writing import write_vtu
from fddlm.mesh.topology import number_nodes
from fddlm.problem.placement import joined
from fddlm.problem.schemes import scheme_named
from fddlm.results.record import Record, known_indicators

# By cell, VTK's cells that hold a quadratic field, and one with a bubble too.
_QUADRATIC = {
    "quad": ("quad9", "quad9"),
    "hexahedron": ("hexahedron27", "hexahedron27"),
    "triangle": ("triangle6", "VTK_LAGRANGE_TRIANGLE"),
    "tetra": ("tetra10", "VTK_LAGRANGE_TETRAHEDRON"),
}


def write_field(field: Field, name: str, path: Path, cell_data: Mapping[str, np.ndarray]) -> None:
    """In the first of VTK's cells that holds the field whole."""
    mesh, element = field.space.mesh, field.space.element
    cell_type, entities = mesh.cell_type, element.entities
    if element.has_bubble:
        entities = cell_type.entities
    linear = len(entities) == len(cell_type.corners)
    kind = cell_type.name if linear else _QUADRATIC[cell_type.name][element.has_bubble]
    nodes, count = field.space.cell_dofs, field.space.size
    if entities != element.entities:
        nodes, count = number_nodes(mesh.cells, len(mesh.points), entities)
    reference = cell_type.centres(entities)
    points, values = np.empty((count, mesh.dim)), np.empty(count)
    points[nodes] = CellPoints(mesh, slice(None), reference[None]).points
    values[nodes] = field.values[field.space.cell_dofs] @ element.values(reference).T
    write_vtu(path, points, kind, nodes, {name: values}, cell_data)


def write_solution(solution: Record, folder: PathLike) -> tuple[Path, Path]:
    inclusions = joined(solution.immersed, scheme_named(solution.element))
    paths = Path(folder, "u.vtu"), Path(folder, "u2.vtu")
    cell_data = {
        "multiplier": np.repeat(solution.multiplier, inclusions.children),
        "inclusion": np.repeat(np.arange(len(solution.immersed)), np.diff(inclusions.starts)),
    }
    outer_data = {}
    if (indicators := known_indicators(solution)) is not None:
        outer_data["indicator"], cell_data["indicator"] = indicators
    write_field(solution.u, "u", paths[0], outer_data)
    write_field(solution.u2, "u2", paths[1], cell_data)
    return paths

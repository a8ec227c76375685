"""The VTU files of a solution."""

import meshio
import numpy as np

from fddlm.fem.elements import lagrange
from fddlm.mesh.cells import QUAD


def test_vtu_files_hold_the_whole_fields(solution, tmp_path):
    for path, name in zip(solution.write_vtu(tmp_path), ("u", "u2"), strict=True):
        mesh = meshio.read(path)
        (block,) = mesh.cells
        weights = lagrange(QUAD, {"quad": 1, "quad9": 2}[block.type]).values(np.array([0.3, 0.6]))
        points = weights @ mesh.points[block.data][..., :2]
        values = mesh.point_data[name][block.data] @ weights
        np.testing.assert_allclose(values, getattr(solution, name)(points), atol=1e-12)
    np.testing.assert_array_equal(mesh.cell_data["multiplier"][0], solution.multiplier)

"""The time limit on gmsh's worker process."""

import pytest
import shapely

from fddlm import InputError, shapes
from fddlm.mesh.gmsh_interface import coarse_cells


def test_gmsh_has_a_time_limit_and_works_again_after_it(monkeypatch, capfd):
    ring = shapely.get_coordinates(shapely.Point(0, 0).buffer(1, quad_segs=750))[:-1]
    with monkeypatch.context() as patch:
        patch.setattr(coarse_cells, "_SECONDS", 0.2)
        patch.setattr(coarse_cells, "_SECONDS_PER_CELL", 0)
        with pytest.raises(InputError, match="gmsh did not mesh this shape within"):
            coarse_cells.coarse_cells([ring], 2e-3, 6, False, True)
    assert shapes.polygon([(0, 0), (2, 0), (0.6, 1)], 0.2).measure == pytest.approx(1)
    assert capfd.readouterr() == ("", "")

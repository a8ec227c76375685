"""Nastran's formats of fields, its coordinate systems and its axisymmetric elements."""

import numpy as np
import pytest

from fddlm import MeshNotice, read_mesh

# A strip of three unit squares.
POINTS = np.array([(x, y, 0.0) for y in (0, 1) for x in range(4)])


def test_nastran_fields_and_a_cylindrical_system_within_another(tmp_path):
    (tmp_path / "a.bdf").write_text(
        "$ comment\nBEGIN BULK\nCORD2R,1,,5.,0.,0.,5.,0.,1.,+A\n+A,5.,1.,0.\n"
        "CORD2C,2,1,0.,0.,0.,0.,0.,1.\n,1.,0.,0.\n"
        "GRID\t1\t2\t0.\t0.\t0.\n"
        f"{'GRID*':8}{2:<16}{2:<16}{'2.0D+0':16}{'0.':16}*B\n{'*B':8}0.\n"
        "grid,3,2,30.-1,9.+1,\nCTRIA3,7,,1,2,3,,0.5\nENDDATA\n"
    )
    mesh = read_mesh(tmp_path / "a.bdf")
    np.testing.assert_allclose(mesh.points, [(5, 0), (5, 2), (2, 0)], atol=1e-14)


@pytest.mark.parametrize("card", ["CQUADX4", "CQUADX"])
def test_axisymmetric_nastran_elements_give_a_notice(tmp_path, card):
    grids = "".join(f"GRID,{k + 1},,{x},{y},0.\n" for k, (x, y, _) in enumerate(POINTS))
    (tmp_path / "a.bdf").write_text(f"BEGIN BULK\n{grids}{card},1,1,1,2,6,5\nENDDATA\n")
    with pytest.warns(MeshNotice, match=rf"axisymmetric elements \({card}\)"):
        assert read_mesh(tmp_path / "a.bdf").measure == pytest.approx(1)

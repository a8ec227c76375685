"""Quadrature for errors, whose integrands have a kink at the interface and singular corners.

`graded` integrates over whole cells, and subdivides those near a corner. The other three files
split cells at an interface, and differ in how that interface is known:

    polygon     the true one, as a polygon on a plane grid; exact
    level_set   the true one, by its signed distance, on any mesh in 2D or 3D; good to about 1%
    cut_cells   the discrete one of a Nitsche solution, which has cut its cells already
"""

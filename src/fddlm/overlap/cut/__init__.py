"""The inclusions cut out of the background, as CutFEM needs them.

Start at `cut_mesh.py`, which defines the terms and holds the result, and go on to `cutting.py`,
which computes it. docs/method.md has a drawing of a cut cell.

- `interface.py` finds what lies on either side of the inclusions' surfaces.
- `moment_fitting.py` integrates on cut cells, and `data_fitting.py` samples a user's data there.
- The tools are `polygons.py`, `surface.py` (triangulated boundaries), `convex_cells.py`, `bsp.py`
  (binary space partitioning), `partition.py` (its use on a mesh) and `ray_casting.py`.
"""

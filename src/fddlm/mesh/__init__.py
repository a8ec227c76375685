"""Meshes: how they are stored, checked, generated, read and refined.

Start at `mesh.py` (the unstructured `Mesh`) and `grid.py` (the Cartesian `Grid`). They stand on
the reference cells of `cells.py` and the numbering of `topology.py`. `shapes/` generates meshes,
`files/` reads them, `refinement/` subdivides them, and `curved/` holds their exact boundaries.
`box_tree.py`, `distance.py` and `outline.py` answer geometric queries.

This file must import nothing: gmsh's worker process loads it, and cannot import numpy.
"""

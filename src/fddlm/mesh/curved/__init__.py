"""Curved boundaries: the exact shape that a straight-sided mesh approximates.

Start at `curves.py`, which has the analytic curves and the interface that every `Mesh.curve`
offers. `arcs.py` is the curve of a second-order mesh file. `curved_mesh.py` bends the cells onto a
curve, for isoparametric elements. The rest bounds how far the exact shape reaches beyond the mesh.
"""

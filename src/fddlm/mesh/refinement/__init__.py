"""Subdivision of meshes: uniform and local refinement, and conversion between cell types.

Start at `refine.py`, which has the operations. Each picks a way to cut the reference cell from
`patterns.py`, and `subdivision.py` applies it to a whole mesh.
"""

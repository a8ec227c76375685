"""Geometry of two meshes that overlap, and integration where they do.

- `intersection/` serves the paper's method. It intersects each immersed cell with the background
  cells, for the coupling matrix.
- `cut/` serves Nitsche's method (CutFEM). It cuts the inclusions out of the background.
- `regions.py` numbers the regions into which the inclusions divide the domain.
"""

"""Periodic composites: `homogenize`, which computes their effective conductivity.

Start at `homogenization.py`. `cell_refinement.py` refines the meshes towards a tolerance, and
`bounds.py` has the classical bounds. The cell problems are solved in `methods/nitsche/periodic/`.
"""

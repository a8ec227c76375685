"""The cell problems of periodic homogenization, by Nitsche's method.

Start at `cell_problems.py`. `images.py` places the periodic images of the inclusions in the cell,
`constraints.py` makes the solution periodic, and `composition.py` gives the volume fractions.
"""

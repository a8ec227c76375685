"""Finite elements on a single mesh, with no knowledge of inclusions.

Start at `elements` (the basis on the reference cell), `spaces` (its degrees of freedom on a mesh)
and `assembly` (matrices and loads). `mapping` takes points between the reference cell and the
mesh, and `fields` evaluates finite element functions. A user's data are checked in `data` and
`tensors`, and stored in `samples`.

Arrays of values have the axes (cell, point). An axis of length 1 stands for all cells or all
points, so a constant coefficient on a uniform grid costs a single number.
"""

"""The calls to the mesh generator gmsh (Geuzaine and Remacle, 2009).

gmsh keeps global state, prints, and can hang, so it runs in a worker process. Start at
`coarse_cells.py`, which is the caller's side. `gmsh_model.py` is the side that runs in the worker.

The worker cannot import numpy, so this file must import nothing.
"""

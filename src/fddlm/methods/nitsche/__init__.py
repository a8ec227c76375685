"""CutFEM: u lives outside the inclusions and u2 inside, and Nitsche's terms join the two.

Start at `form.py`, which states the weak form, and at `method.py`, which runs these steps:

1. `layout.py` cuts the background (`overlap/cut/`) and numbers the unknowns (`space.py`).
2. `assembly.py` builds the matrix, from `facet_quadrature.py` and `traces.py` on the interface, and
   from `ghost_penalty.py` and `trace_constants.py` for stability. `loads.py` builds the load.
3. `strategy.py` solves, and `outcome.py` computes the fluxes and the energy of the `Solution`.

`estimator/`, `periodic/` and `transient/` build on these.
"""

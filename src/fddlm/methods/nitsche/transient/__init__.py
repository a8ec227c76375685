"""Time stepping for the heat equation, discretized in space by Nitsche's method.

Start at `stepping.py`, whose `Stepper` takes the steps that `analysis/transient/` chooses.
`sdirk.py` states the Runge-Kutta method. `initial_values.py` and `initial_fluxes.py` treat t = 0,
and `boundary_layers.py` detects a time that is too early for the mesh.
"""

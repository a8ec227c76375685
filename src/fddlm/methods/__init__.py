"""The two methods, from a problem and its meshes to a solution.

Start at `solve.py`, which picks the element (`choice.py`) and runs its method:

- `multiplier/` is the paper's fictitious domain method with a distributed Lagrange multiplier.
- `nitsche/` is CutFEM with Nitsche's terms on the interface.

Both begin with a `Background` and an `ImmersedDomain`, and share `robin.py` and `reactions.py`.
`diagnostics/` then warns of what the meshes do not resolve.
"""

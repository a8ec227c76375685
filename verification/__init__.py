"""Random problems that check fddlm. docs/verification.md has the checks and their results.

Start at `__main__.py`, which `make verify` runs.

- `problems.py` draws a problem from a seed, and `running.py` solves it with fddlm.
- `invariances.py` checks fddlm against itself, and against linear solutions.
- `comparison.py` checks it against the values of `references.py`. Those come from NGSolve
  (`fitted.py`), on a mesh that fits every interface (`fitted_mesh.py`).
"""

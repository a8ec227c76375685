"""Random problems that check fddlm (docs/verification.md).

`problems.py` draws them, `invariances.py` checks fddlm against itself and against linear
solutions, and `comparison.py` checks it against `fitted.py`, which solves them with NGSolve.
"""

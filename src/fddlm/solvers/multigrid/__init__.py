"""Multigrid, as a preconditioner for conjugate gradients. Start at `cycle`.

`algebraic` chooses coarse levels from the matrix alone, and `smoother` has the cycle's Gauss-Seidel
sweeps. `serial_smoother` has those for the condensed matrix of `saddle_point/iterative.py`.
"""

"""The saddle-point system of the multiplier method, and its solvers. Start at `system`.

`condensation` removes the multiplier. `direct` factors the condensed system, or the whole one by
`factorization`, and `iterative` runs conjugate gradients on the condensed one. `schur` gives the
Schur complement that the check of stability needs.
"""

"""The paper's method: a fictitious domain with a distributed Lagrange multiplier (FD-DLM).

The paper is Alshehri, Boffi and Gastaldi (2022), "Unfitted mixed finite element methods for
elliptic interface problems". Start at `method.py`, which has its equations in the code's symbols.

    In the paper                           Here
    the discrete problem                   `method.py`, on the spaces of `discretization.py`
    the blocks A1, A2, C1 and C2           `blocks.py` as printed, `immersed_terms.py` as solved
    Elements 1 and 2                       "Q1-Q1B-P0" and "Q2-Q2-P0" in `problem/schemes.py`
    the intersection approach              `overlap/intersection/`; `gauss_coupling.py` omits it
    the numerical inf-sup test             `stability/inf_sup.py`
    the earlier, continuous multiplier     `continuous.py` and `continuous_coupling.py`

The rest goes beyond the paper. `strategy.py` and `auxiliary_operator.py` solve the system,
`equal_coefficients.py` treats beta2 = beta, `outcome.py` builds the `Solution`, `stability/` warns
of unsuitable meshes, and `estimator/` estimates the error.
"""

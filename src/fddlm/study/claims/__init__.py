"""The paper's claims, and the verdict that the study's tables give on each.

Start at `statements.py`, which lists the claims. Each names a function of `criteria.py` or
`gauss_rules.py`, which makes its checks on the tables; `evidence.py` has the terms and thresholds
that they share. `causes.py` tests why a check fails. `verdicts.py` is the workflow's stage, and
writes it all into the table `claims`.
"""

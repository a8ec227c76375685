"""The sparse direct solver for symmetric matrices. Callers use `factorization.Factorization`.

Large matrices go to the multifrontal method. Start at `multifrontal`, which runs these in turn:
`dissection` (the order), `symbolic` (the structure of the factor), `fronts` with `elimination` and
`lapack` (its numbers), and `substitution` (the solves).
"""

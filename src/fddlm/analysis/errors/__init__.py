"""The errors of a solution, in the paper's norms.

Start at `exact`, the public `errors` against a user's exact solution. `finer` compares with a finer
solution instead, and `multiplier` measures lambda. `norms` sums the squares, at the points that
`quadrature/` chooses. `level_sets` describes a true inclusion by its signed distance.
"""

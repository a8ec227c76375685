"""Linear algebra: matrices in, vectors out. Nothing here knows of meshes.

There are two kinds of system, each with a direct and an iterative solver: `definite` for Nitsche's
method, and `saddle_point/` for the multiplier method. `fallback` tries a method's solvers in turn,
and every answer has to pass `iterative_refinement`. Start at those two.

The building blocks are `direct/` (factorization), `multigrid/`, `cg`, `deflation`, `lanczos`,
`sparse` (products on all threads) and `differences` (products that keep their digits).
"""

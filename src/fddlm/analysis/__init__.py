"""What is built on top of single solves: errors, refinement, transients and composites.

- `adaptivity.py` has `adapt`, which marks cells by `marking.py`.
- `convergence.py` has `converge`, with rates from `rates.py` and error bars from `quantities.py`.
- `reliability.py` warns if a solution's estimated error is large.
- `errors/` measures true errors, and `reference/` computes the study's reference solutions.
- `transient/` has `evolve`, and `composites/` has `homogenize`.
"""

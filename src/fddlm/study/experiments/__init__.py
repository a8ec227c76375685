"""What the study solves, and the stages that compute its numbers.

Start at `plan.py`, which turns the config into experiments, each a set of solves (`runs.py`) of the
built-in `examples.py` or of `user_problems.py`. `meshes.py` gives a solve its problem and meshes,
and `true_solutions.py` the solution that it is measured against.

Each of the other files is one stage of the workflow, whose `write_...` function a job calls:
`references.py`, `solves.py`, `errors.py`, `infsup.py` and `adaptive.py`. They are kept apart so
that an edit to one reruns only the stages that import it.
"""

"""What the user states, and the checks that it can be solved.

Start at `statement.py`, which has `Problem` and its data. `schemes.py` says what an element's name
stands for. `domain.py` puts a problem on a background mesh, whose boundary `sides.py` divides into
sides. `placement/` does the same for the inclusions, and `inclusion_data.py` evaluates their data.
`time_dependence.py` handles data that depend on t, and `memory_estimate.py` refuses a problem that
is too large for the machine.
"""

"""The formulas of a problem file, such as `sin(pi*x)`.

Start at `formula.py`, which parses and evaluates one, after `spelling.py` has turned it into
Python's syntax. For a transient, `breakpoint_search.py` finds the times at which a formula switches
or has a pulse, with the interval arithmetic of `intervals.py`.
"""

"""Finding the places at which a solution, or its error estimate, cannot be trusted.

Start at `checks.py`, which runs the others. Each gives the text of a warning, or None.
"""

"""The study's tables, made from the records of the experiments and written as CSV and LaTeX.

Start at `all_tables.py`, which is the workflow's stage. `convergence.py` makes the tables of errors
and rates that every experiment has, and `adaptive.py` those of the adaptive refinements. `names.py`
lists all tables. `files.py` writes and reads them, with `latex.py` and `formatting.py`.

The names of the tables and of their columns are a stored format, described in docs/pipeline.md.
"""

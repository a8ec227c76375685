"""The report: one HTML page that holds the verdicts, the tables and the figures.

Start at `page.py`, which fills in the Jinja template `page.html`. The fixed text is in the
template. The sentences that depend on the numbers come from `overview.py`, for the opening, and
from `findings.py`, for the sections on single experiments.
"""

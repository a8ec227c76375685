"""Checks that find where a solution, or its error estimate, cannot be trusted.

Start at `checks.py`, which runs them after a steady solve; `transient_checks.py` does so along a
transient. Each check returns the text of a warning, or None.

- The data: `data_checks.py`, by the measure in `data_oscillation.py`; and `boundary_jumps.py`.
- The geometry: `geometry_checks.py`, which uses `contacts.py` and `gaps.py` for narrow gaps, and
  `corners.py` and `energy_error.py` for crack tips.
- `solution_scales.py` has the scales against which they judge.
"""

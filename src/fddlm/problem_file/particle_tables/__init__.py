"""Tables of disks or balls, as spreadsheets, simulations and image analysis write them.

Start at `table_entry.py`, which turns an entry `table:` of a problem file into inclusions. It gets
the rows (`rows.py`) from `reading.py`, which picks a reader: `lammps.py`, or `delimited.py` with
the column names of `headings.py`. `sizes.py` then gives each row a radius, and `duplicates.py`
finds the rows that stand for the same particle.
"""

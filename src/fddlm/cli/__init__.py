"""The `fddlm` command.

Start at `main.py`, which parses the arguments and calls a function of `commands.py`. That reads the
problem file and runs it: `solving.py` for `solve`, `composite.py` for `homogenize`, and `sweep.py`
for several values of `--set`. The results are put together by `summary.py`, `table_rows.py` and
`time_series.py`, and written by `tables.py` and `charts.py` into the folder that `output_folder.py`
guards. `terminal.py` shows progress and warnings, and `overflow.py` refuses numbers that overflow.
"""

"""Timings of fddlm beside other software. Run `make bench`; docs/performance.md has the results.

Start at `__main__.py`, which lists the benchmarks. Each is a function that returns a Markdown
table, and takes its measurements through `measuring.py`. `problems.py` has the problems that
several of them solve, and `peers/` the same problems in other software.
"""

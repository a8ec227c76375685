"""What the workflow and its jobs need besides the experiments themselves.

The Snakefile uses `config.py` to check the config, `resources.py` to ask for memory and time, and
`source_hashes.py` to know when to rerun a job. Every job begins with `start.py`, and hands on its
numbers through `records.py`. `compiling.py` is the job that runs before all others.
"""

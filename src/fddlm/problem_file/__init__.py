"""The reader of problem files: from YAML to a `Problem` and its meshes (docs/problem-file.md).

Start at `read_problem_file` in `reading.py`. `entries.py` reads one value, with its line for error
messages; `keys.py` lists the top-level keys, and `overrides.py` applies `--set`. Each group of keys
has a file: `boundary.py`, `materials.py`, `inclusions.py`, `particles.py`, `probes.py` and
`transient.py`. `formulas/` parses formulas, and `particle_tables/` reads tables of particles.
"""

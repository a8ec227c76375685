"""Reading mesh files, and writing VTU files. docs/mesh-files.md is the user's page.

Start at `reading.py`, which has `read_mesh`. `formats.py` recognises a file and calls one of the
`readers/`, each of which returns the `FileContents` of `contents.py`. `reading.py` makes a valid
mesh of those, with the help of `named_sides.py` and `midside_nodes.py`.
"""

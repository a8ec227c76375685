"""One reader for each format of mesh file. Each opens with a sample of its format.

A reader returns `FileContents`, and is listed in `../formats.py`. It reads the whole mesh or raises
an `InputError` that names what it cannot follow; it never drops cells in silence. `medit.py` is the
shortest, and the one to start at. `meshio_formats.py` covers the formats that have no reader here.

The readers share `scanning.py` (numbers and labels), `coordinate_systems.py` and `vtk_cells.py`.
"""

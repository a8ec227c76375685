"""The result of a solve, and the files and pictures that are made from it.

Start at `solution.py`, which has the public `Solution`. Its data are in the base class `Record`
(`record.py`), which is all that the other files here read. `fields.py` and `flux.py` evaluate u and
the flux at any point. `saving.py` and `loading.py` store a solution, `export.py` and
`piece_simplices.py` write it for ParaView, and `picture.py` draws it.
"""

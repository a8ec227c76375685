"""The map from the reference cell to each cell of a mesh, and its inverse.

Start at `points`, whose `CellPoints` maps reference points forwards and has their Jacobians.
`inverse_map` goes back by Newton's method. `locate` finds the cell that holds a physical point, and
`nearest` the closest one for a point just outside. `bulges` adjusts the nodes of curved cells.
"""

"""The study's reference solutions: fitted, of high order, and with computed error bounds.

They share no mesh, element or quadrature with the methods that they judge. Start at `solve`.
`charts` has the meshes, `space` has the space Q_p on them, and `evaluate` gives a solution's values
at any points.
"""

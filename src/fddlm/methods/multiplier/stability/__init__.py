"""The conditions under which the paper's elements can be trusted.

`inf_sup` is the paper's own test of an element. After every solve, `soft_inclusions` checks that
beta2 < beta has left the system definite, and `resolution` that no inclusion or gap is too thin.
`mesh_ratio` keeps the two meshes in proportion while they are refined.
"""

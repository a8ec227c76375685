"""The intersection of the background and the immersed mesh, which the multiplier method needs.

Start at `coupling`, which integrates the background's basis over each immersed cell. It takes one
of three ways, by the background: `grid_2d` and `grid_3d` (both on `polygon_clipping`), or
`unstructured` (on `simplex_clipping`) with `quadrature`. `collisions` checks that the cells of one
mesh neither overlap nor leave thin gaps.
"""

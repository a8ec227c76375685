# An interface problem for `fddlm solve`, `fddlm converge` and `fddlm homogenize`:
#
#   -div(beta grad u)  = f    in the box, outside the inclusions
#   -div(beta2 grad u) = f2   inside each inclusion
#
# Coefficients, loads and boundary data are numbers, or formulas in x and y such as
# sin(pi*x), x^2 or where(x > 0, 1, 2). Use any consistent units.
# To try other values: fddlm solve problem.yaml --set beta=1,2,5
version: 1

box:
  lower: [-1, -1]
  upper: [1, 1]
  cells: 32 # along each axis, or one count for each: [32, 16]
# With three coordinates the problem is 3D, and its shapes are box and ball.
# In place of `box`, a mesh file whose named groups then serve as sides:
# background: {mesh: domain.msh}

beta: 1 # the coefficient outside the inclusions; or a tensor: [[2, 0], [0, 1]]
f: 1 # the load there

inclusions: # leave this key out for a plain problem
  - shape: disk # or rectangle, ellipse, flower, polygon
    center: [0.2, 0]
    radius: 0.5
    beta2: 10 # 0 makes a void
    f2: 1 # 0 if left out
    # resistance: 0.1 # the contact resistance of its surface; inf insulates
    # h: 0.05 # the size of its cells; that of the box's cells if left out
  # - shape: polygon
  #   vertices: [[-0.9, -0.9], [-0.4, -0.9], [-0.9, -0.4]]
  #   beta2: 100
  # - mesh: part.msh # a mesh file, or with `group` a physical group of it
  #   beta2: 1e4
  # - table: particles.csv # many disks or balls, with the columns x, y, radius
  #   beta2: 100
  # - packing: {count: 20, fraction: 0.3, seed: 1} # random particles; remove the others
  #   beta2: 100

# u on the boundary. Or by side, with zero flux on the sides that are not named:
#   dirichlet: {left: 0, right: 1}
dirichlet: 0
# neumann: {top: 0.5} # beta du/dn, with n the outward normal
# robin: {top: {h: 5, ambient: 20}} # beta du/dn = h (ambient - u)

# Nitsche's method at second order is the accurate one. The elements of the Lagrange
# multiplier method are Q1-Q1B-P0 and Q2-Q2-P0.
element: Q2-Q2-Nitsche

# Refine both meshes until the estimated H1 error is this small, within a budget (2D only).
# tolerance: 1e-4
# max_unknowns: 1e6

# A transient, with capacity du/dt on the left of the equations. Formulas may then use t.
# times: {stop: 1, count: 11}
# initial: 0
# capacity: 1 # and capacity2 in an inclusion

# Points at which to report u and its gradient.
probes:
  - [0.2, 0]
# lines:
#   axis: {from: [-1, 0], to: [1, 0]}

# Names for use in formulas, and an exact solution to measure errors against.
# An inclusion may have an `exact` of its own.
# definitions:
#   r: sqrt(x^2 + y^2)
# exact: (4 - r^2) / 4

# The default study. Other config files are merged over this one; see README.md here.
examples: [square, lshape, circle, flower]
elements: [Q1-Q1B-P0, Q2-Q2-P0, Q1-Q1-P0]

# A case is a pair of coefficients: beta outside the inclusion, and beta2 inside.
cases: [1, 2, 3]
coefficients:
  1: {beta: 1, beta2: 10}
  2: {beta: 1, beta2: 10000}
  3: {beta: 10, beta2: 1}

ratios: [0.5, 1, 2] # h2/h: the immersed mesh's cell size over the background's
grids: [16, 32, 64, 128, 256] # background cells a side, one for each level

# The fitted high-order solutions that errors are measured against, and the inf-sup test.
reference: {degree: 6, cells: 24, layers: 8}
infsup: {cells: 4, levels: 5}

# Further experiments. Each takes the examples, cases and grids above, up to its `finest` grid.
continuous: {finest: 256}
gauss: {examples: [square, circle], points: [1, 2, 4], finest: 256}
shifts: {ratios: [0.5], count: 6, seed: 0, finest: 256}
stability: {ratios: [0.125, 0.25, 0.5, 1, 2, 4], finest: 128, most_nodes: 512}
nitsche:
  elements: [Q1-Q1-Nitsche, Q2-Q2-Nitsche]
  finest: 128
  contrasts: [1e-6, 1e-4, 1e-2, 0.1, 10, 100, 1e4, 1e6] # beta2/beta, on the circle
  contrast_grid: 64

# Beyond the paper: three dimensions, simplices, and adaptive refinement.
ball:
  elements: [Q1-Q1B-P0, Q2-Q2-P0, Q1-Q1-P0, P1-P1B-P0, P2-P2B-P0]
  cases: [1]
  grids: [8, 12, 16, 24]
  infsup_levels: 3
triangles:
  elements: [P1-P1B-P0, P2-P2B-P0]
  cases: [1, 2, 3]
  grids: [16, 32, 64, 128]
  infsup_levels: 4
adaptive:
  elements: [Q1-Q1B-P0, Q2-Q2-P0]
  cases: [1, 2]
  max_unknowns: 60000
  contrasts: [0.1, 2, 10, 100, 10000, 1000000] # beta2/beta, to test the estimate on the circle

problems: [] # problem files of your own, such as examples/circle.yaml

# A crack across a uniform flow of heat: a void that is a tenth of a cell wide.
definitions:
  a: x^2 - y^2 + 0.25
  slit: sign(x) * sqrt((hypot(a, 2*x*y) + a) / 2) # the solution for a crack of no width

box: {lower: [-1, -1], upper: [1, 1], cells: 48}
beta: 1
dirichlet: slit
inclusions:
  - {shape: rectangle, lower: [-0.002, -0.5], upper: [0.002, 0.5], beta2: 0}

element: Q2-Q2-Nitsche
probes: [[0.05, 0]]
lines:
  y = 0: {from: [-1, 0], to: [1, 0]}

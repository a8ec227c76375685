# A chip on thermal paste on an aluminium base, cooled from below. Metres, watts and kelvin.
definitions:
  power: 1e8 # per volume of the chip
  h: 2e4 # of the water under the base

box: {lower: [0, 0], upper: [0.02, 0.01], cells: [40, 20]}
beta: 200
dirichlet: {} # the other sides are insulated
robin:
  bottom: {h: h, ambient: 20}

inclusions:
  - shape: rectangle # the paste, a fifth of a cell thick
    lower: [0, 0.008]
    upper: [0.02, 0.0081]
    beta2: 3
  - shape: rectangle # the chip, with a hot spot on its left
    lower: [0, 0.0081]
    upper: [0.02, 0.01]
    beta2: 150
    f2: power * (1 + cos(pi * x / 0.02))
    resistance: 1e-5

element: Q2-Q2-Nitsche
probes: [[0, 0.01], [0.01, 0.01]]
lines:
  hot spot: {from: [0, 0], to: [0, 0.01]}

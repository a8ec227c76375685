# A steel bar at 850 degrees is set in a copper block at 20. Metres, seconds, watts and kelvin.
box: {lower: [-0.03, -0.03], upper: [0.03, 0.03], cells: 12}
beta: 400
capacity: 3.4e6
dirichlet: {} # no heat leaves the block

inclusions:
  - shape: disk
    center: [0, 0]
    radius: 0.01
    h: 0.002
    beta2: 40
    capacity2: 3.8e6
    resistance: 2e-4
    initial: 850

initial: 20
times: [0, 1, 2, 3, 4, 6, 8, 10, 13, 16, 20, 25, 30, 40, 60]
element: Q2-Q2-Nitsche
probes: [[0, 0], [0.009, 0], [0.011, 0]]
lines:
  radius: {from: [0, 0], to: [0.03, 0]}

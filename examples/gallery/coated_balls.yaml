# A cubic array of conducting balls in insulating coats. Run: fddlm homogenize coated_balls.yaml
definitions:
  core: 20
  coat: 0.5

box: {lower: [0, 0, 0], upper: [1, 1, 1], cells: 6}
beta: 1
inclusions:
  - {shape: ball, center: [0.5, 0.5, 0.5], radius: 0.3, h: 0.1, beta2: coat}
  - {shape: ball, center: [0.5, 0.5, 0.5], radius: 0.24, h: 0.1, beta2: core} # replaces the first

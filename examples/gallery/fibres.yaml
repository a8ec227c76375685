# Twenty fibres in a periodic cell. Some cross its sides. Run: fddlm homogenize fibres.yaml
definitions:
  k: 100
  R: 0

box: {lower: [0, 0], upper: [1, 1], cells: 48}
beta: 1
inclusions:
  - table: fibres.csv
    radius: 0.08
    beta2: k
    resistance: R

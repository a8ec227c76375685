# Sixty pores at random in a periodic cell. Run: fddlm homogenize porous.yaml
box: {lower: [0, 0], upper: [1, 1], cells: 48}
beta: 1
inclusions:
  - packing: {count: 60, fraction: 0.3, gap: 0.015, seed: 1}
    beta2: 0

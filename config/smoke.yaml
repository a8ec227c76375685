# A quick check that runs every stage in about a minute. It is too coarse for its verdicts to count.
examples: [square, circle]
ratios: [1]
grids: [8, 16, 32]
reference: {degree: 4, cells: 12, layers: 5}
infsup: {cells: 4, levels: 3}
ball: {elements: [Q1-Q1B-P0], grids: [4, 8], infsup_levels: 2}
triangles: {elements: [P1-P1B-P0], cases: [1], grids: [8, 16], infsup_levels: 2}
adaptive: {elements: [Q1-Q1B-P0], cases: [1], max_unknowns: 4000, contrasts: [10, 100]}
gauss: {examples: [square], points: [1, 2, 4]}
shifts: {ratios: [1], count: 2}
stability: {ratios: [0.25, 1], finest: 16}
nitsche: {finest: 16, contrasts: [1e-4, 1e4], contrast_grid: 16}

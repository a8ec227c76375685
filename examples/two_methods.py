"""The paper's element and the accurate one on the same meshes: the README's picture."""

import warnings

from matplotlib.figure import Figure

import fddlm

grid = fddlm.Grid((0, 0), (1.5, 1), (36, 24))
copper = fddlm.shapes.flower((0.42, 0.5), 0.24, grid.h, amplitude=0.15)
crack = fddlm.shapes.rectangle((0, -0.3), (0.008, 0.3), grid.h).moved((1.05, 0.5), angle=-0.4)
problem = fddlm.Problem(beta=1, beta2=[400, 1e-4], dirichlet={"left": 1, "right": 0})

figure = Figure(figsize=(9, 2.9), layout="constrained")
for ax, element in zip(figure.subplots(1, 2), ["Q1-Q1B-P0", "Q2-Q2-Nitsche"], strict=True):
    # The paper's element warns that it cannot see the crack.
    with warnings.catch_warnings(action="ignore", category=fddlm.StabilityWarning):
        solution = fddlm.solve(problem, grid, [copper, crack], element)
    solution.plot(ax=ax)
    ax.set_title(f"{element}: heat flow {solution.fluxes['left']:.3f}")
figure.savefig("two_methods.png", dpi=100)

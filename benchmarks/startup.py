"""The first and a later `fddlm solve`, beside the release."""

import shutil

from benchmarks.release import Install, installs
from benchmarks.tables import table

PAPER = """
box: {lower: [-1, -1], upper: [1, 1], cells: 64}
beta: 1
f: 1
dirichlet: 0
element: Q1-Q1B-P0
inclusions: [{shape: disk, center: [0.2, 0], radius: 0.5, beta2: 10, f2: 1}]
probes: [[0.2, 0]]
"""
FILES = {"paper.yaml": "Element 1, 6,700 unknowns", "problem.yaml": "`fddlm init`'s file"}


def first_and_later(install: Install, name: str) -> tuple[float, float]:
    for cached in list(install.folder.rglob("*.nb[ic]")):
        cached.unlink()
    first, *later = (install.run("-m", "fddlm", "solve", "-q", name)[1] for _ in range(4))
    shutil.rmtree(install.folder / name.replace(".yaml", "-results"))
    return first, sorted(later)[1]


def startup(large: bool) -> str:
    """Each version solves its own `fddlm init` file, which now has a second-order element."""
    rows = []
    with installs() as both:
        for install in both:
            (install.folder / "paper.yaml").write_text(PAPER)
            install.run("-m", "fddlm", "init")
        for name, title in FILES.items():
            old, new = (first_and_later(install, name) for install in both)
            for run, before, now in zip(("first", "later"), old, new, strict=True):
                rows.append([title, run, f"{before:.2f}", f"{now:.2f}", f"{before / now:.1f}x"])
    return table(["`fddlm solve`", "Run", "Release (s)", "Now (s)", "Gain"], rows)

"""Run the benchmarks; print Markdown tables, and write them with a plot to results/bench."""

import argparse
import importlib.util
import itertools
import math
from pathlib import Path

from benchmarks.cases import fastest, measure
from benchmarks.choice import choice
from benchmarks.composites import composites
from benchmarks.disks import disks
from benchmarks.kernels import kernels
from benchmarks.nitsche import contrasts, digits
from benchmarks.release import installs
from benchmarks.startup import startup
from benchmarks.tables import table
from fddlm.base.compiled import compile_from_now
from fddlm.study.figures.style import COLOURS, MARKERS, TEXT_WIDTH, figure_at, legend_below

FOLDER = Path("results/bench")
PHASES = ("coupling", "assembly", "solve")
PROBLEMS = {
    "Element 1, contrast 10": {"cells": 672},
    "Element 1, contrast 10^4": {"cells": 672, "beta2": 1e4},
    "Element 2, contrast 10": {"cells": 414, "degree": 2},
}
# Grids that give about a million unknowns, by degree and mesh ratio.
MILLION = {(1, 0.5): 414, (1, 1): 672, (1, 2): 876, (2, 1): 414}


def timing_row(problem: str, code: str, run: dict, speed_up: str = "") -> list[str]:
    phases = [f"{run['times'][name]:.2f}" if "times" in run else "" for name in PHASES]
    totals = f"{run['seconds']:.2f}", f"{run['gigabytes']:.1f}"
    return [problem, code, f"{run['unknowns']:,}", *phases, *totals, speed_up]


def label(run: dict, code: str = "fddlm") -> str:
    return f"{code}, {run['steps']} steps" if run.get("steps") else f"{code}, direct"


def beside_peers(large: bool) -> str:
    rows = []
    with installs() as (release, _):
        for name, arguments in PROBLEMS.items():
            runs = {"release": fastest("ours", release.folder / "src", **arguments)}
            runs["fddlm"] = fastest("ours", **arguments)
            if importlib.util.find_spec("pypardiso"):  # x86 only
                runs = {"baseline": fastest("baseline", **arguments)} | runs
            first = next(iter(runs.values()))
            for code, run in runs.items():
                for quantity in ("integral", "multiplier"):
                    if not math.isclose(run[quantity], first[quantity], rel_tol=1e-6):
                        raise SystemExit(f"{name}: the {quantity}s differ: {run} against {first}")
                gain = f"{first['seconds'] / run['seconds']:.1f}x"
                rows.append(timing_row(name, label(run, code), run, gain))
    if large:
        run = measure("ours", cells=2696)
        rows.append(timing_row("Element 1, contrast 10", label(run), run))
    return table(["Problem", "Code", "Unknowns", *PHASES, "Total (s)", "Peak (GB)", "Gain"], rows)


def scaling(large: bool) -> str:
    powers, rows = range(4, 8 if large else 7), []
    with figure_at(FOLDER / "scaling", TEXT_WIDTH, 2.8) as figure:
        seconds, steps = figure.subplots(1, 2)
        for ((degree, ratio), cells), colour, marker in zip(
            MILLION.items(), COLOURS, MARKERS, strict=False
        ):
            sizes = [round(cells * 10 ** ((power - 6) / 2)) for power in powers]
            runs = measure("steps", sizes=sizes, ratio=ratio, degree=degree)
            name = f"Element {degree}, h2/h = {ratio}"
            style = {"color": colour, "marker": marker, "label": name}
            seconds.loglog(runs["unknowns"], runs["seconds"], **style)
            steps.semilogx(runs["unknowns"], runs["steps"], **style)
            growth = max(runs["steps"]) / runs["steps"][0] - 1
            rows.append([name, *map(str, runs["steps"]), f"{growth:.0%}"])
        seconds.set(xlabel="unknowns", ylabel="seconds, meshes to solution")
        steps.set(xlabel="unknowns", ylabel="steps", ylim=(0, None))
        legend_below(figure, 4)
    return table(["Steps at contrast 10", *(f"10^{power}" for power in powers), "Growth"], rows)


def moving(large: bool) -> str:
    rows = []
    shapes, elements = ("ellipse", "disk"), ("Q1-Q1B-P0", "Q1-Q1-Nitsche")
    for shape, cells, element in itertools.product(shapes, (400, 800), elements):
        run = measure("moving", cells=cells, positions=30, element=element, shape=shape)
        times = f"{run['fresh']:.2f}", f"{run['reused']:.2f}"
        gain = f"{run['fresh'] / run['reused']:.2f}x"
        rows.append([shape, element, f"{run['unknowns']:,}", *times, gain])
    head = ["Shape", "Element", "Unknowns", "Fresh solve (s)", "Solver.solve (s)", "Gain"]
    return table(head, rows)


def solid(large: bool) -> str:
    rows = []
    for element, cells in {
        "Q1-Q1B-P0": 86,
        "Q2-Q2-P0": 47,
        "P1-P1B-P0": 66,
        "P2-P2B-P0": 44,
    }.items():
        run = measure("ball", cells=cells, element=element)
        share = f"{run['times']['coupling'] / run['seconds']:.0%}"
        rows.append(timing_row(element, label(run), run, share))
    head = ["Element", "Code", "Unknowns", *PHASES, "Total (s)", "Peak (GB)", "Overlap's share"]
    return table(head, rows)


def accuracy(large: bool) -> str:
    peer = measure("cut_cells", target=0.01)
    runs = {f"fddlm.adapt, Element {k}": measure("adaptive", target=0.01, degree=k) for k in (1, 2)}
    rows = [
        [
            name,
            f"{run['unknowns']:,}",
            f"{run['error']:.2e}",
            f"{run['seconds']:.2f}",
            f"{run['steps']}; {run['seconds'] / run['last']:.1f}x the last"
            if "steps" in run
            else "",
            f"{run['seconds'] / peer['seconds']:.0f}x",
        ]
        for name, run in ({"ngsxfem, first order": peer} | runs).items()
    ]
    return table(["Code", "Unknowns", "H1 error", "Time (s)", "Steps", "Time over ngsxfem's"], rows)


def inputs(large: bool) -> str:
    from benchmarks.inputs import growth

    return table(["Input", "Time (s)", "Time over a tenth's", "Memory over a tenth's"], growth())


def main() -> None:
    parts = {"digits": digits, "contrasts": contrasts, "composites": composites}
    parts |= {"peers": beside_peers, "scaling": scaling, "moving": moving}
    parts |= {"solid": solid, "accuracy": accuracy, "inputs": inputs}
    parts |= {"startup": startup, "disks": disks, "kernels": kernels}
    parts |= {"choice": choice}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=parts)
    parser.add_argument("--large", action="store_true", help="go up to 16 million unknowns (10 GB)")
    options = parser.parse_args()
    compile_from_now()
    FOLDER.mkdir(parents=True, exist_ok=True)
    for name in [options.only] if options.only else parts:
        text = parts[name](options.large)
        (FOLDER / f"{name}.md").write_text(text + "\n")
        print(text, end="\n\n", flush=True)


main()

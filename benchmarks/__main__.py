"""Run the benchmarks, print their Markdown tables, and write them to results/bench."""

import argparse

from benchmarks import composites, disks, moving, multiplier, nitsche, startup
from benchmarks.choice import choice
from benchmarks.kernels import kernels
from benchmarks.tables import RESULTS, table
from fddlm.base.compiled import compile_from_now


def inputs(large: bool) -> str:
    """Tabulate how the cost of reading and meshing grows with the input."""
    from benchmarks.inputs import growth

    return table(["Input", "Time (s)", "Time over a tenth's", "Memory over a tenth's"], growth())


# Each takes the flag `large`, which adds its largest sizes if it has any, and returns Markdown.
BENCHMARKS = {
    "digits": nitsche.time_to_accuracy,
    "contrasts": nitsche.iterations_by_contrast,
    "composites": composites.composites,
    "peers": multiplier.beside_baseline,
    "scaling": multiplier.scaling,
    "moving": moving.moving,
    "solid": multiplier.three_dimensions,
    "accuracy": multiplier.adaptive_time_to_accuracy,
    "inputs": inputs,
    "startup": startup.startup,
    "disks": disks.disks,
    "kernels": kernels,
    "choice": choice,
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=BENCHMARKS, help="run this benchmark alone")
    parser.add_argument("--large", action="store_true", help="go up to 16 million unknowns (10 GB)")
    options = parser.parse_args()
    compile_from_now()
    RESULTS.mkdir(parents=True, exist_ok=True)
    names = [options.only] if options.only else list(BENCHMARKS)
    for name in names:
        text = BENCHMARKS[name](options.large)
        (RESULTS / f"{name}.md").write_text(text + "\n")
        print(text, end="\n\n", flush=True)


if __name__ == "__main__":
    main()

"""The Markdown tables that the benchmarks return, and the folder that they are written to."""

from pathlib import Path

RESULTS = Path("results/bench")


def table(head: list[str], rows: list[list[str]]) -> str:
    """Return a Markdown table with these headings and rows of cells."""
    rule = ["---"] * len(head)
    return "\n".join("| " + " | ".join(cells) + " |" for cells in (head, rule, *rows))

"""The names of the tables. The Snakefile needs them, and should not have to import pandas.

An experiment's tables are named PREFIXerrors and PREFIXrates. The paper's own has the empty prefix.
"""

# By prefix, the columns that tell its series apart, besides example, element, case and ratio.
EXTRA_LABELS: dict[str, list[str]] = {
    "": [],
    "beyond_": [],
    "continuous_": [],
    "gauss_": ["points"],
    "gauss_baseline_": [],
    "shift_": ["shift"],
    "stability_": ["family"],
    "nitsche_": [],
    "contrast_": ["beta2"],
}

TABLES = (
    *(f"{prefix}errors" for prefix in EXTRA_LABELS),
    # The contrasts are solved on one grid, so they have no rates.
    *(f"{prefix}rates" for prefix in EXTRA_LABELS if prefix != "contrast_"),
    "infsup",
    "beyond_infsup",
    "references",
    "signed_errors",
    "adaptive_steps",
    "adaptive_rates",
    "adaptive_contrasts",
)

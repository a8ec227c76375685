"""The names of the tables, which the workflow needs without the libraries that fill them."""

# By prefix, the labels that tell its series apart besides example, element, case and ratio.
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
    *(f"{prefix}rates" for prefix in EXTRA_LABELS if prefix != "contrast_"),
    *("infsup", "beyond_infsup", "references", "signed_errors"),
    *("adaptive_steps", "adaptive_rates", "adaptive_contrasts"),
)

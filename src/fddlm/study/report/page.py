"""The report's page, filled in from the tables and figures."""

import base64
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import yaml

from fddlm.base.atomic import PathLike, write_text
from fddlm.study.evidence import CONVERGES
from fddlm.study.formatting import example_title, format_cell
from fddlm.study.records import versions_behind
from fddlm.study.report.findings import FINDINGS
from fddlm.study.report.overview import overview
from fddlm.study.report.provenance import commit
from fddlm.study.tables import read_table, with_rate_names
from fddlm.study.verdicts import RULE

_HEADINGS = {
    "u_l2 rate": "u, L2",
    "u_h1 rate": "u, H1",
    "u2_l2 rate": "u2, L2",
    "u2_h1 rate": "u2, H1",
    "lambda_dual rate": "multiplier",
    "failed": "failed solves",
    "indefinite": "past stability limit",
    "adequate": "bound under a tenth of it",
    "smallest_error": "smallest H1 error",
    "infsup": "inf-sup",
    "points": "Gauss points along a cell",
}


def _cells(table: pd.DataFrame) -> dict[str, Any]:
    table = table.dropna(axis=1, how="all")
    return {
        "head": [_HEADINGS.get(name, name.replace("_", " ")) for name in table],
        "rows": [[format_cell(*cell) for cell in row.items()] for row in table.to_dict("records")],
    }


def write_report(
    table_paths: Sequence[PathLike],
    record_paths: Sequence[PathLike],
    about: Mapping[str, Any],
    path: PathLike,
) -> None:
    """`about` has the `config`, the names of the `experiments` that ran, the `problems` by slug and
    the `repository`. `record_paths` are all files of numbers, which name their versions."""
    results = Path(path).parents[1]
    tables = {Path(table).stem: read_table(table) for table in table_paths}

    def image(name: str) -> str:
        content = (results / "figures" / f"{name}.png").read_bytes()
        return "data:image/png;base64," + base64.b64encode(content).decode()

    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {"cells": _cells, "image": image, "named": example_title}
    environment.filters["with_rate_names"] = with_rate_names
    template = environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))
    page = template.render(
        **about,
        table=tables.__getitem__,
        overview=overview(tables),
        findings=lambda name: FINDINGS[name](tables),
        config_text=yaml.safe_dump(
            dict(about["config"]), sort_keys=False, default_flow_style=None, allow_unicode=True
        ),
        rule=RULE,
        converges=CONVERGES,
        versions=versions_behind(record_paths),
        commit=commit(about["repository"]),
    )
    write_text(path, page)

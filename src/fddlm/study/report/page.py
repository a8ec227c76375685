"""The stage that fills in the template `page.html` from the tables and the figures.

The page holds its pictures as data URLs, so it is one file that can be sent on. Start at
`write_report`, which also shows the variables and filters that the template can use.
"""

import base64
import functools
import subprocess
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd
import yaml

from fddlm.base.atomic import PathLike, write_text
from fddlm.study.claims.evidence import CONVERGES
from fddlm.study.claims.verdicts import VERDICT_RULE
from fddlm.study.jobs.records import recorded_versions
from fddlm.study.report.findings import FINDINGS
from fddlm.study.report.overview import overview
from fddlm.study.tables.convergence import rates_for_display
from fddlm.study.tables.files import read_tables
from fddlm.study.tables.formatting import example_title, format_rows

# The headings of the columns whose names would not do.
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


def write_report(
    table_paths: Sequence[PathLike],
    record_paths: Sequence[PathLike],
    path: PathLike,
    *,
    config: Mapping[str, Any],
    experiments: Sequence[str],
    problems: Mapping[str, str],
    repository: PathLike,
) -> None:
    """Write the report to `path`, whose folder lies beside the folder `figures`.

    Parameters
    ----------
    table_paths
        All CSV tables, with that of the claims.
    record_paths
        All files of records, for the versions of the software that made them.
    experiments
        The names of the experiments that ran.
    problems
        The names of the user's problems, by slug.
    repository
        The checkout whose commit the report names.
    """
    tables = read_tables(table_paths)
    template = _template(figures=Path(path).parents[1] / "figures")
    config_text = yaml.safe_dump(
        dict(config), sort_keys=False, default_flow_style=None, allow_unicode=True
    )
    page = template.render(
        config=config,
        config_text=config_text,
        experiments=experiments,
        problems=problems,
        tables=tables,
        overview=overview(tables),
        findings=lambda name: FINDINGS[name](tables),
        verdict_rule=VERDICT_RULE,
        converges=CONVERGES,
        versions=recorded_versions(record_paths),
        commit=_commit(repository),
    )
    write_text(path, page)


def _template(figures: Path) -> jinja2.Template:
    # Escaping is on, since the names of a user's problems may hold any text.
    environment = jinja2.Environment(autoescape=True, undefined=jinja2.StrictUndefined)
    environment.filters |= {
        "as_text": _table_as_text,
        "data_url": functools.partial(_data_url, figures),
        "example_title": example_title,
        "rates_for_display": rates_for_display,
    }
    return environment.from_string(Path(__file__).with_suffix(".html").read_text("utf-8"))


def _table_as_text(table: pd.DataFrame) -> dict[str, Any]:
    """Return the `headings` and the `rows` of a table, without the columns that are empty."""
    table = table.dropna(axis=1, how="all")
    headings = [_HEADINGS.get(name, name.replace("_", " ")) for name in table]
    return {"headings": headings, "rows": format_rows(table)}


def _data_url(figures: Path, name: str) -> str:
    content = (figures / f"{name}.png").read_bytes()
    return "data:image/png;base64," + base64.b64encode(content).decode()


def _commit(repository: PathLike) -> str:
    """Return the hash of the checkout's commit, and say if its files differ from that."""

    def git(*arguments: str) -> str:
        command = ["git", "--no-optional-locks", "-C", str(repository), *arguments]
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()

    try:
        commit = git("rev-parse", "HEAD")
        changes = git("status", "--porcelain", "--untracked-files=no")
    except (OSError, subprocess.CalledProcessError):
        return "unknown (not a git checkout)"
    return f"{commit} with uncommitted changes" if changes else commit

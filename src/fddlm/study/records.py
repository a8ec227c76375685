"""The small JSON files that stages hand on. Each names the versions that made it."""

import json
from collections.abc import Iterable
from pathlib import Path
from typing import Any

from fddlm.base.atomic import PathLike, write_text
from fddlm.study.versions import installed_versions

VERSION = 1
Record = dict[str, Any]


def write_records(path: PathLike, records: Iterable[Record]) -> None:
    document = {"version": VERSION, "made_with": installed_versions(), "records": list(records)}
    write_text(path, json.dumps(document, indent=1))


def _documents(paths: Iterable[PathLike]) -> list[dict[str, Any]]:
    return [json.loads(Path(path).read_text(encoding="utf-8")) for path in paths]


def read_records(*paths: PathLike) -> list[Record]:
    return [record for document in _documents(paths) for record in document["records"]]


def versions_behind(paths: Iterable[PathLike]) -> dict[str, list[str]]:
    """By package, every version that had a part in these files."""
    found: dict[str, set[str]] = {}
    for document in _documents(paths):
        for name, version in document["made_with"].items():
            found.setdefault(name, set()).add(version)
    return {name: sorted(versions) for name, versions in found.items()}

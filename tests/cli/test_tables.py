"""Text in a CSV table, which a spreadsheet must neither split nor run as a formula."""

import csv

import pytest

from fddlm.cli.tables import write_csv


@pytest.mark.parametrize(
    ("name", "read"),
    [
        *((name, name) for name in ("hot spot", 'a, "b"', "a;b", "a\rb", "a-b", "é")),
        *((name, f"'{name}") for name in ("=1+1", "+1", "-x", "@A1", " =1")),
        ("a;=1", "a;'=1"),
    ],
)
def test_names_stay_text(tmp_path, name, read):
    write_csv(tmp_path / "t.csv", [{name: name, "number": -1.5}])
    with (tmp_path / "t.csv").open(newline="", encoding="utf-8") as file:
        assert list(csv.reader(file)) == [[read, "number"], [read, "-1.5"]]

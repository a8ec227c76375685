"""The names that users give stay text in a spreadsheet, and read back as they were."""

import pandas as pd

from fddlm.study.tables.files import read_table, write_table

NAMES = ["=1+1", "'=1+1", "-1", "@a", "+b", "'quoted", "NA", "007", "β₂", 'größe "Ω²" ✓ 日', "a\nb"]


def test_a_name_is_no_formula_in_csv_and_reads_back(tmp_path):
    write_table(pd.DataFrame({"example": NAMES, "rate": -1.5}), tmp_path / "t")
    lines = (tmp_path / "t.csv").read_text().splitlines()
    assert lines[1:4] == ["'=1+1,-1.5", "''=1+1,-1.5", "'-1,-1.5"]
    assert not any(line.lstrip('"').startswith(tuple("=+-@")) for line in lines)
    assert read_table(tmp_path / "t.csv")["example"].tolist() == NAMES

"""The names that users give stay text in TeX."""

import shutil
import subprocess

import pandas as pd
import pytest

from fddlm.study.tables.latex import escaped, latex_table

NAMES = ["=1+1", "'=1+1", "-1", "@a", "+b", "'quoted", "NA", "007", "β₂", 'größe "Ω²" ✓ 日', "a\nb"]


@pytest.mark.parametrize(
    ("name", "spelled"),
    [
        (r"\input{x} 5% a_b & $", r"\textbackslash{}input\{x\} 5\% a\_b \& \$"),
        ("β₂", r"$\beta$\textsubscript{2}"),
        ("5 \N{MICRO SIGN}m", r"5 {$\mu$}m"),
        ("Ce\N{COMBINING ACUTE ACCENT}a", r"C\'{e}a"),
        ("日", "(U+65E5)"),
    ],
)
def test_latex_keeps_names_as_text(name, spelled):
    assert escaped(name) == spelled


@pytest.mark.skipif(not shutil.which("pdflatex"), reason="needs a TeX with booktabs")
def test_tex_compiles_any_name(tmp_path):
    every = [chr(code) for code in (*range(0x500), *range(0x2000, 0x2270))]
    table = latex_table(pd.DataFrame({"example": NAMES + every}))
    preamble = r"\documentclass{article}\usepackage{booktabs,longtable}\begin{document}"
    (tmp_path / "t.tex").write_text(f"{preamble}\n{table}\\end{{document}}", "ascii")
    command = ["pdflatex", "-halt-on-error", "-interaction=nonstopmode", "t.tex"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True)
    assert run.returncode == 0, run.stdout
    assert "Missing character" not in (tmp_path / "t.log").read_text("latin-1")

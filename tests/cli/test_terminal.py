"""The command, where its output has a narrow encoding, as redirected output has on Windows."""

import json
import subprocess
import sys

import pytest


@pytest.mark.parametrize("encoding", ["cp1252", "ascii"])
def test_a_name_outside_the_encoding_is_escaped(tmp_path, monkeypatch, encoding):
    monkeypatch.setenv("PYTHONIOENCODING", encoding)
    (tmp_path / "β.yaml").write_text(
        "name: β₂\nbox: {lower: [0, 0], upper: [1, 1], cells: 8}\nbeta: 1\ndirichlet: x\n"
        "inclusions: [{shape: rectangle, lower: [0.3, 0.3], upper: [0.7, 0.7], beta2: 1}]\n",
        encoding="utf-8",
    )
    command = [sys.executable, "-m", "fddlm", "solve", "β.yaml", "-q"]
    run = subprocess.run(command, cwd=tmp_path, capture_output=True)
    assert (run.returncode, run.stderr) == (0, b"")
    assert rb"\u03b2-results" in run.stdout
    assert json.loads((tmp_path / "β-results/summary.json").read_bytes())["name"] == "β₂"

"""The examples, and the code in the README and the docs, run as a user would run them."""

import doctest
import importlib
import inspect
import re
import runpy
import shlex
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

import fddlm
from fddlm.cli.main import main

ROOT = Path(__file__).parents[1]
PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
SOURCE = ROOT / "src"
DOCUMENTED = [
    ".".join(path.relative_to(SOURCE).with_suffix("").parts)
    for path in sorted(SOURCE.rglob("*.py"))
    if ">>> " in path.read_text()
]


def blocks(page, language):
    return re.findall(rf"(?ms)^```{language}\n(.*?)^```", page.read_text())


def run_python(code, folder):
    command = [sys.executable, "-W", "error::UserWarning", "-c", code]
    run = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert run.returncode == 0, run.stderr


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.py")), ids=lambda path: path.name)
def test_python_examples(path, tmp_path):
    run_python(path.read_text(), tmp_path)


@pytest.mark.parametrize("path", sorted(ROOT.glob("examples/*.yaml")), ids=lambda path: path.name)
def test_problem_files(path, tmp_path, capsys):
    assert main(["solve", str(path), "-q", "-o", str(tmp_path)]) == 0
    assert capsys.readouterr().err == ""


@pytest.mark.parametrize("page", [p for p in PAGES if blocks(p, "python")], ids=lambda p: p.name)
def test_python_blocks(page, tmp_path):
    run_python("\n".join(blocks(page, "python")), tmp_path)


@pytest.mark.parametrize("name", DOCUMENTED)
def test_docstrings(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    outcome = doctest.testmod(importlib.import_module(name))
    assert outcome.attempted > 0 == outcome.failed


def test_every_public_name_has_an_example_and_names_its_parameters():
    public = [getattr(fddlm, name) for name in fddlm.__all__ if name != "shapes"]
    for thing in public + [getattr(fddlm.shapes, name) for name in fddlm.shapes.__all__]:
        text, example, _ = thing.__doc__.partition(">>> ")
        assert example, thing
        if not (isinstance(thing, type) and issubclass(thing, (Exception, fddlm.Solution))):
            assert set(inspect.signature(thing).parameters) <= set(re.findall(r"\w+", text)), thing


def test_the_architecture_names_real_files():
    names = re.findall(r"`(\w+/[\w/]+\.py)`", (ROOT / "docs/architecture.md").read_text())
    assert names
    assert [n for n in names if not ((ROOT / n).exists() or (SOURCE / "fddlm" / n).exists())] == []


def test_the_tutorial_prints_what_it_shows(tmp_path, monkeypatch, capsys):
    page = ROOT / "docs/tutorial.md"
    monkeypatch.chdir(tmp_path)
    init, *commands = (shlex.split(block)[1:] for block in blocks(page, "sh"))
    assert main(init) == 0
    Path(init[-1]).write_text(blocks(page, "yaml")[0])
    for arguments, shown in zip(commands, blocks(page, "text"), strict=True):
        capsys.readouterr()
        assert main([*arguments, "--quiet"]) == 0
        printed, warned = capsys.readouterr()
        assert set(shown.splitlines()) <= set(printed.splitlines())
        assert warned == ""
    exec(blocks(page, "python")[0], {})
    by_series = float(capsys.readouterr().out)
    assert float(blocks(page, "text")[2].split()[-1]) == pytest.approx(by_series, abs=1e-4)


def test_the_drawing_of_a_cut_cell_can_be_redrawn(tmp_path):
    runpy.run_path(str(ROOT / "docs/draw_cut_cell.py"))["main"](tmp_path / "cut_cell.png")
    assert (tmp_path / "cut_cell.png").stat().st_size > 10_000


def test_commands_in_the_readme(tmp_path, monkeypatch):
    shutil.copytree(ROOT / "examples", tmp_path / "examples")
    monkeypatch.chdir(tmp_path)
    lines = [line for block in blocks(PAGES[0], "sh") for line in block.splitlines()]
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("fddlm ")]
    assert {main(arguments) for arguments in commands} == {0}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links(page):
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), (file, anchor)


def anchors(page):
    headings = re.findall(r"(?m)^#+ (.*)", page.read_text())
    return {re.sub(r"[^\w₂ -]", "", heading.lower()).replace(" ", "-") for heading in headings}

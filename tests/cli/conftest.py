import csv
import json

import pytest

from fddlm.cli.main import main


class Desk:
    """A folder with one problem file, and the command."""

    def __init__(self, folder, capsys):
        self.folder, self.results, self._capsys = folder, folder / "p-results", capsys

    def run(self, text, *settings, command="solve", flags=()):
        """The exit code. `text` may be the path of a problem file."""
        path = text
        if isinstance(text, str):
            (path := self.folder / "p.yaml").write_text(text, encoding="utf-8")
        options = [f"--set={setting}" for setting in settings]
        code = main([command, str(path), "-q", "-o", str(self.results), *options, *flags])
        self.out, self.err = self._capsys.readouterr()
        return code

    def solved(self, text, *settings, command="solve"):
        assert (self.run(text, *settings, command=command), self.err) == (0, "")
        return self.json("summary.json" if command == "solve" else "homogenized.json")

    def refusal(self, text, *settings, command="solve"):
        assert self.run(text, *settings, command=command) == 2
        assert not self.results.exists()
        (line,) = self.err.splitlines()
        return line

    def json(self, name):
        return json.loads((self.results / name).read_text(), parse_constant=pytest.fail)

    def table(self, name):
        with (self.results / name).open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def column(self, name, column):
        return [float(row[column]) for row in self.table(name)]


@pytest.fixture
def desk(tmp_path, capsys):
    return Desk(tmp_path, capsys)

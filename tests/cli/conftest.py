"""The fixture `cli`, which runs the command on a problem file and reads what it wrote."""

import csv
import json

import pytest

from fddlm.cli.main import main


class CommandRunner:
    """A temporary `folder` for a problem file, with the command's `results` in a folder below it.

    After a run, `out` and `err` hold what the command printed.
    """

    def __init__(self, folder, capsys):
        self.folder = folder
        self.results = folder / "p-results"
        self._capsys = capsys

    def run(self, problem, *overrides, command="solve", flags=()):
        """Run the command on a problem file's text or path, and return the exit code."""
        path = problem
        if isinstance(problem, str):
            path = self.folder / "p.yaml"
            path.write_text(problem, encoding="utf-8")
        options = [f"--set={override}" for override in overrides]
        code = main([command, str(path), "-q", "-o", str(self.results), *options, *flags])
        self.out, self.err = self._capsys.readouterr()
        return code

    def solved(self, problem, *overrides, command="solve"):
        """Assert that a run succeeds with no warning, and return its JSON result."""
        assert (self.run(problem, *overrides, command=command), self.err) == (0, "")
        return self.json("summary.json" if command == "solve" else "homogenized.json")

    def refusal(self, problem, *overrides, command="solve"):
        """Assert that a run is refused in one line and writes nothing, and return that line."""
        assert self.run(problem, *overrides, command=command) == 2
        assert not self.results.exists()
        (line,) = self.err.splitlines()
        return line

    def json(self, name):
        """Read a JSON result, which must hold no NaN or infinity."""
        return json.loads((self.results / name).read_text(), parse_constant=pytest.fail)

    def table(self, name):
        """Read the rows of a CSV result."""
        with (self.results / name).open(newline="", encoding="utf-8") as file:
            return list(csv.DictReader(file))

    def column(self, name, column):
        """Read one column of a CSV result as numbers."""
        return [float(row[column]) for row in self.table(name)]


@pytest.fixture
def cli(tmp_path, capsys):
    return CommandRunner(tmp_path, capsys)

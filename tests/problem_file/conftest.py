"""A fixture that reads a problem file with one table or packing of particles."""

import pytest

from fddlm.problem_file.reading import read_problem_file


@pytest.fixture
def read_particles(tmp_path):
    """Return a reader of a unit box whose inclusions are `{entry}`, with `table` in t.csv."""

    def read(entry, table="", encoding="utf-8", dim=2):
        (tmp_path / "t.csv").write_bytes(table.encode(encoding))
        (tmp_path / "p.yaml").write_text(
            f"box: {{lower: {[0] * dim}, upper: {[1] * dim}, cells: 8}}\nbeta: 1\n"
            f"inclusions: [{{{entry}}}]"
        )
        return read_problem_file(tmp_path / "p.yaml")

    return read

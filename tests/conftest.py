"""What all tests share: paths, tables of cases, and the choice between the two forms of a loop.

Tests run compiled loops, unless they ask for `numpy_path` or are in a `test_conformance.py`.
"""

import csv
import math
from pathlib import Path

import matplotlib
import pytest

from fddlm.base import compiled

matplotlib.use("Agg")
compiled.compile_from_now()  # or the order of the tests would decide; `numpy_path` undoes it


@pytest.fixture(scope="session")
def root():
    """Return the repository's folder."""
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def data(root):
    """Return the folder of the tests' data files."""
    return root / "tests/data"


@pytest.fixture
def numpy_path(monkeypatch):
    """Return a function that switches to numpy, scipy and Python, as a small problem uses them.

    Only a loop that has no such form is compiled. The test fails if it leaves that path.
    """
    charge = compiled.stays_plain

    def switch():
        monkeypatch.setattr(compiled._budget, "seconds", 1e9)
        monkeypatch.setattr(compiled, "stays_plain", lambda cost: cost < math.inf and charge(cost))

    yield switch
    assert compiled._budget.seconds > 0


@pytest.fixture(autouse=True)
def loops(request):
    """Take the numpy path in a test that is parametrized so."""
    if getattr(request, "param", None) == "numpy":
        request.getfixturevalue("numpy_path")()


def pytest_collection_modifyitems(items):
    """Drop the 3D tests on the numpy path, where Python is slow, but for one patch test."""

    def is_too_slow(item):
        given = item.callspec.params if hasattr(item, "callspec") else {}
        is_patch_test = "along_the_gradient" in item.name and given.get("background") == "grid"
        return given.get("loops") == "numpy" and given.get("dim") == 3 and not is_patch_test

    items[:] = [item for item in items if not is_too_slow(item)]


def pytest_generate_tests(metafunc):
    """Run the conformance tests on both paths, and give `x_row` each row of data/x.csv."""
    if metafunc.definition.path.name == "test_conformance.py":
        metafunc.parametrize("loops", ["compiled", "numpy"], indirect=True)
    for name in metafunc.fixturenames:
        if name.endswith("_row"):
            with (Path(__file__).parent / "data" / f"{name[:-4]}.csv").open() as file:
                rows = list(csv.DictReader(file))
            metafunc.parametrize(name, rows, ids=["-".join(list(r.values())[:3]) for r in rows])

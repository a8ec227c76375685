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
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def data(root):
    return root / "tests/data"


@pytest.fixture
def numpy_path(monkeypatch):
    """A switch to the path of a small problem: numpy, scipy and Python in place of compiled loops.
    Only a loop that has no such form is compiled. The test fails if it leaves the path."""
    charge = compiled.stays_plain

    def switch():
        monkeypatch.setattr(compiled._account, "left", 1e9)
        monkeypatch.setattr(compiled, "stays_plain", lambda cost: cost < math.inf and charge(cost))

    yield switch
    assert compiled._account.left > 0


@pytest.fixture(autouse=True)
def loops(request):
    if getattr(request, "param", None) == "numpy":
        request.getfixturevalue("numpy_path")()


def pytest_collection_modifyitems(items):
    """Python is slow in 3D, so there the numpy path takes only the patch test on a grid."""

    def is_too_slow(item):
        given = item.callspec.params if hasattr(item, "callspec") else {}
        is_patch_test = "along_the_gradient" in item.name and given.get("background") == "grid"
        return given.get("loops") == "numpy" and given.get("dim") == 3 and not is_patch_test

    items[:] = [item for item in items if not is_too_slow(item)]


def pytest_generate_tests(metafunc):
    """An argument named `x_row` takes each row of data/x.csv. The conformance tests run on both
    paths."""
    if metafunc.definition.path.name == "test_conformance.py":
        metafunc.parametrize("loops", ["compiled", "numpy"], indirect=True)
    for name in metafunc.fixturenames:
        if name.endswith("_row"):
            with (Path(__file__).parent / "data" / f"{name[:-4]}.csv").open() as file:
                rows = list(csv.DictReader(file))
            metafunc.parametrize(name, rows, ids=["-".join(list(r.values())[:3]) for r in rows])

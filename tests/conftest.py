import csv
from pathlib import Path

import matplotlib
import pytest

from fddlm.base.compiled import compile_from_now

matplotlib.use("Agg")
compile_from_now()  # or the order of the tests would decide; test_compiled.py goes without


@pytest.fixture(scope="session")
def root():
    return Path(__file__).parents[1]


@pytest.fixture(scope="session")
def data(root):
    return root / "tests/data"


def pytest_generate_tests(metafunc):
    """An argument named `x_row` takes each row of data/x.csv."""
    for name in metafunc.fixturenames:
        if name.endswith("_row"):
            with (Path(__file__).parent / "data" / f"{name[:-4]}.csv").open() as file:
                rows = list(csv.DictReader(file))
            metafunc.parametrize(name, rows, ids=["-".join(list(r.values())[:3]) for r in rows])

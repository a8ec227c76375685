"""Which values of `--set` are one value, and which are a sweep."""

import pytest

from fddlm.problem_file.overrides import read_options


@pytest.mark.parametrize(
    ("option", "values"),
    [
        ("beta=1,2, 3", ["1", "2", "3"]),
        ("beta=[1, 2]", ["1", "2"]),
        ("beta=[[1,0],[0,2]]", ["[[1, 0], [0, 2]]"]),
        ("f=max(x, y),1", ["max(x, y)", "1"]),
        ("name='a, b'", ["a, b"]),
        ("box.lower=[0,1]", ["[0, 1]"]),
        ("box.lower=[0,1],[2,3]", ["[0, 1]", "[2, 3]"]),
        ("box.lower=[[0,1],[2,3]]", ["[0, 1]", "[2, 3]"]),
        ("box.lower[0]=[0,1]", ["0", "1"]),
        ("box.cells=[8,16]", ["[8, 16]"]),
        ("box.cells=8,16", ["8", "16"]),
        ("probes.0=[0,1]", ["[0, 1]"]),
        ("robin.top=[5,20]", ["[5, 20]"]),
        ("robin.top.h=[5,20]", ["5", "20"]),
        ("dirichlet.lower=[5,20]", ["5", "20"]),
    ],
)
def test_a_value_or_a_sweep(option, values):
    assert [setting.text for setting in read_options([option])[0]] == values

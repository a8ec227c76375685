"""Runs whose numbers overflow double precision."""

import numpy as np
import pytest

from fddlm import InputError
from fddlm.cli.overflow import refusing_overflow

PROBLEM = """\
box: {lower: [0, 0], upper: [1, 1], cells: 4}
beta: 1
f: 1
element: Q2-Q2-Nitsche
"""


@pytest.mark.parametrize("square", [np.square, lambda x: x**2], ids=["numpy", "python"])
def test_an_overflow_is_refused(square):
    before = np.geterr(), np.geterrcall()
    with pytest.raises(InputError, match="overflow double precision"), refusing_overflow():
        square(1e200)
    assert (np.geterr(), np.geterrcall()) == before


def test_an_overflow_that_the_code_expects_is_not():
    with refusing_overflow(), np.errstate(over="ignore"):
        assert np.square(1e200) == np.inf


def test_an_overflow_fails_only_its_own_run_of_a_sweep(cli):
    assert cli.run(PROBLEM, "f=1e200,1") == 2
    failed, solved = cli.table("sweep.csv")
    assert "overflow double precision" in failed["failure"]
    assert (solved["failure"], solved["warnings"]) == ("", "")

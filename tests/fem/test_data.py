"""The advice about a user's function that fails follows from its signature."""

import math

import numpy as np
import pytest

from fddlm import InputError
from fddlm.fem.data import Datum

ARGUMENTS = "it must take the arguments (x, y)"
EVOLVE = f"{ARGUMENTS}, or the problem be given to `evolve`"
ARRAYS = "it must work on arrays (use numpy's functions, and np.where for `if`)"


def fails_with_t_in_its_text(x, y):
    raise TypeError("unknown name 't'")


@pytest.mark.parametrize(
    ("function", "advice"),
    [
        (lambda x: x, ARGUMENTS),
        (lambda x, y, z: x, ARGUMENTS),
        (lambda x, y, z, t=0: x, ARGUMENTS),
        (lambda x, y, t: x, EVOLVE),
        (lambda *x, t: t, EVOLVE),
        (lambda x, y, t, rate: x, EVOLVE),
        (lambda x, t: math.sin(x), ARRAYS),
        (lambda x, y, *rest, t=0, **more: math.sin(x), ARRAYS),
        (fails_with_t_in_its_text, ARRAYS),
    ],
)
def test_advice(function, advice):
    with pytest.raises(InputError) as raised:
        Datum(function, "f")(np.ones((3, 2)))
    assert str(raised.value).endswith(advice)

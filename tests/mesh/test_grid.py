"""The checks of a grid's arguments."""

import numpy as np
import pytest

from fddlm import Grid, InputError


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (((0, 0), (1, 0), 4), "upper must exceed"),
        (((0, 0), (1, 1), 0), "cells"),
        (((0, 0), (1, 1), 2.5), "cells"),
        (((0, 0), (1, 1), (2, 2, 2)), "cells"),
        (((0, 0), (1, np.inf), 4), "finite"),
        (((0, 0), (1, 1, 1), 4), "upper"),
        (((1e15, 0), (1e15 + 1, 1), 4), "double precision"),
    ],
)
def test_bad_grids(arguments, message):
    with pytest.raises(InputError, match=message):
        Grid(*arguments)

"""The refusal of a run whose numbers overflow double precision, since its results would be void.

`refusing_overflow` stops a run at the first overflow in numpy or in Python's own arithmetic.
Compiled loops and LAPACK report none, so `require_finite` checks the results as well.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from typing import NoReturn

import numpy as np
from numpy.typing import ArrayLike

from fddlm.base.exceptions import InputError

_MESSAGE = (
    "the numbers overflow double precision: choose units in which lengths, coefficients and data "
    "are nearer to 1"
)


@contextmanager
def refusing_overflow() -> Iterator[None]:
    """Raise `InputError` at an overflow, unless an inner `np.errstate` expects and ignores it.

    numpy keeps this setting in a context variable. It reaches another thread only if that runs in
    a copy of this thread's context.
    """
    try:
        with np.errstate(over="call", call=_refuse):
            yield
    except OverflowError as error:
        raise InputError(_MESSAGE) from error


def _refuse(kind: str, flags: int) -> NoReturn:
    """Handle a floating-point error of numpy, which passes the arguments."""
    raise InputError(_MESSAGE)


def require_finite(results: ArrayLike) -> None:
    """Refuse results that are infinite or NaN."""
    if not np.isfinite(results).all():
        raise InputError(_MESSAGE)

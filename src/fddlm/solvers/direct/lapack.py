"""Access to scipy's BLAS and LAPACK from compiled loops.

The routines are those that scipy exports to Cython. As in Fortran, every argument is an address.
"""

import ctypes
from typing import Any

import llvmlite.binding
import numba
import numpy as np
from numba.extending import get_cython_function_address


def _address(library: str, name: str) -> int:
    return int(get_cython_function_address(f"scipy.linalg.cython_{library}", name))


def routine(library: str, name: str, argument_count: int) -> Any:
    """Return a routine of "blas" or "lapack" that compiled loops can call.

    It is linked by name. Its address changes from run to run, and would keep callers out of
    numba's cache.
    """
    symbol = f"fddlm_{name}"
    llvmlite.binding.add_symbol(symbol, _address(library, name))
    return numba.types.ExternalFunction(symbol, numba.void(*[numba.uintp] * argument_count))


def integer_type() -> np.dtype:
    """Find the type of the routines' integers, which scipy can be built with in 32 or 64 bits.

    LAPACK's `ilaver` writes the three numbers of its version. Each gets two 32-bit words that hold
    -1, and only a 64-bit number overwrites both.
    """
    ilaver = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 3)(_address("lapack", "ilaver"))
    words = np.full((3, 2), -1, dtype=np.int32)
    ilaver(*(number.ctypes.data for number in words))
    return np.dtype(np.int32 if words[0, 1] == -1 else np.int64)

"""The one way that hot loops are compiled.

Importing numba and loading its cache takes about a second, and filling the cache half a minute.
So a process starts plain: a loop runs as Python, or as its twin in numpy, with the same result.
Once the work done so would have paid for the loading, all loops are compiled from then on. Work
is reckoned from the sizes of arrays and not by a clock, so every run switches at the same call.

numba notices an edit only in the file of the cached function, so a compiled function calls
compiled functions of its own file alone. Named tuples and constants may come from other files,
because they are part of the name under which a function is cached.
"""

import functools
import hashlib
import math
import os
import threading
from collections.abc import Callable
from types import FunctionType
from typing import Any, TypeVar, cast

import numpy as np

from fddlm.base.progress import log

Function = TypeVar("Function", bound=Callable[..., Any])

# Seconds of plain work. Importing numba and loading 40 loops takes 1, and the paces err high.
_ALLOWANCE = 1.5
# Seconds for each entry of a call's arrays, from profiles of `fddlm solve` on small 2D problems.
_PYTHON_PACE, _NUMPY_PACE = 1e-6, 5e-8
_MOST_PLAIN_NODES = 18_000  # about where one 2D solve uses up the allowance
_LOCK = threading.Lock()


class _Account:
    def __init__(self) -> None:
        self.is_asked_for = os.environ.get("FDDLM_COMPILE") == "always"
        self.left = -math.inf if self.is_asked_for else _ALLOWANCE


_account = _Account()


def stays_plain(seconds: float) -> bool:
    """Whether work that takes about so long without compiled code should go without it."""
    with _LOCK:
        _account.left -= seconds
        is_affordable = _account.left >= 0
    # With NUMBA_DISABLE_JIT, numba would run loops as Python that only work when compiled.
    return is_affordable or bool(_numba().config.DISABLE_JIT)


def expect_nodes(count: float) -> None:
    """A problem that would outlast the allowance does not spend it first."""
    if count > _MOST_PLAIN_NODES:
        stays_plain(math.inf)


def compile_from_now() -> None:
    """For a process that is going to do much, or that times itself."""
    _account.is_asked_for, _account.left = True, -math.inf


def _entries(value: object) -> int:
    if isinstance(value, tuple):
        return sum(map(_entries, value))
    return value.size if isinstance(value, np.ndarray) else 1


class _Loop:
    def __init__(
        self,
        function: Any,
        twin: Callable[..., Any] | None,
        seconds: Callable[..., float] | None,
        **options: object,
    ) -> None:
        functools.update_wrapper(self, function)
        self._options = {"nogil": True, "error_model": "numpy"} | options
        self._function, self._twin, self._seconds = function, twin, seconds

    def __call__(self, *arguments: Any) -> Any:
        if _account.left >= 0 and stays_plain(self.plain_seconds(*arguments)):
            return self.plain(*arguments)
        return self.machine_code(*arguments)

    def plain_seconds(self, *arguments: Any) -> float:
        if self._seconds is not None:
            return self._seconds(*arguments)
        return _entries(arguments) * (_NUMPY_PACE if self._twin else _PYTHON_PACE)

    def plain(self, *arguments: Any) -> Any:
        with np.errstate(all="ignore"):  # as in compiled code
            return (self._twin or self._interpreted)(*arguments)

    @functools.cached_property
    def _interpreted(self) -> Callable[..., Any]:
        """The function, calling the functions of other loops directly."""
        names: dict[str, Any] = dict(self._function.__globals__)
        for name, value in names.items():
            if isinstance(value, _Loop):
                names[name] = FunctionType(value._function.__code__, names)
        return FunctionType(self._function.__code__, names)

    @functools.cached_property
    def machine_code(self) -> Any:
        numba, options = _numba(), self._options
        if numba.config.DISABLE_JIT:
            return self.plain
        # numba names the cache's files after the function.
        self._function.__qualname__ = f"{self._function.__name__}_{_digest(self._function)}"
        try:
            return numba.njit(cache=True, **options)(self._function)
        except RuntimeError:  # no folder to write a cache in
            return numba.njit(**options)(self._function)


def _digest(function: FunctionType) -> str:
    """Hash what numba freezes into the code of the function's file without watching it: the
    values of constants, and the order of the fields of named tuples."""
    frozen = []
    for name, value in sorted(function.__globals__.items()):
        if name.isupper() and isinstance(value, int | float):
            frozen.append(f"{name} = {value!r}")
        frozen += _tuple_fields(value)
    return hashlib.sha256(repr(frozen).encode()).hexdigest()[:8]


def _tuple_fields(kind: object) -> list[str]:
    """List the fields of a named tuple's class, and of the named tuples in it."""
    if not (isinstance(kind, type) and issubclass(kind, tuple)):
        return []
    inner = getattr(kind, "__annotations__", {}).values()
    return [*getattr(kind, "_fields", ()), *(name for own in inner for name in _tuple_fields(own))]


@functools.cache
def _numba() -> Any:
    import numba
    from numba.core import event
    from numba.extending import typeof_impl

    # A loop that another one calls has the type of its machine code.
    typeof_impl.register(_Loop)(lambda loop, context: numba.typeof(loop.machine_code))

    class Notice(event.Listener):
        def on_start(self, started: Any) -> None:
            own = started.data["dispatcher"].py_func.__module__ or ""
            if own.startswith("fddlm.") and not _account.is_asked_for:
                _say_once()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Notice())  # not raised for what the cache holds
    return numba


@functools.cache
def _say_once() -> None:
    log.warning("compiling fddlm's loops, which can take half a minute; later runs reuse them")


def compiled(function: Function) -> Function:
    """Compile once that pays, cache on disk, and release the interpreter lock."""
    return cast(Function, _Loop(function, None, None))


def compiled_or(
    twin: Callable[..., Any] | None = None, seconds: Callable[..., float] | None = None
) -> Callable[[Function], Function]:
    """As `compiled`. Until then `twin` does the same with numpy. `seconds` tells from a call's
    arguments how long it takes uncompiled, where the sizes of its arrays would mislead."""

    def decorated(function: Function) -> Function:
        return cast(Function, _Loop(function, twin, seconds))

    return decorated


def always_compiled(function: Function) -> Function:
    """For a loop that Python never runs. So its sums need not match Python's, and may be taken
    in any order."""
    freedoms = {"reassoc", "contract"}
    return cast(Function, _Loop(function, None, lambda *arguments: math.inf, fastmath=freedoms))

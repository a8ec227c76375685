"""Just-in-time compilation of hot loops by numba, put off until it pays.

Importing numba and loading its cache takes about a second, and filling the cache half a minute,
which is longer than a small problem takes. So a *loop*, a function that is decorated here, has two
forms that give the same result, to rounding:

- the *plain* form: the function run by Python, or a vectorized numpy version if one is given;
- the *machine code* that numba makes of the function.

A process starts with the plain forms and a budget of seconds. Each call is charged an estimate of
its time, and once the budget is spent all loops run as machine code. The estimates come from the
sizes of arrays and not from a clock, so every run switches at the same call. The environment
variable FDDLM_COMPILE=always sets the budget to nothing.

To write a loop, decorate it with `compiled`, `compiled_or` or `always_compiled`, and call it with
positional arguments. It may call other loops. From machine code they run as machine code, and from
a loop that Python is running they are run by Python too.

numba renews a cached function only when the function's own file changes. What the machine code
takes from other files (loops, numeric constants in capitals, named tuples) is therefore hashed
into the name under which it is cached. For that it must be imported by name, as in
`from module import name`. Anything else from another file, such as an array or a tuple, is not
watched, and should be passed as an argument. Files of loops must not import from each other in a
circle.
"""

import functools
import hashlib
import linecache
import math
import os
import threading
from collections.abc import Callable
from contextvars import ContextVar
from typing import Any, TypeVar, cast

import numpy as np

from fddlm.base.progress import log

Function = TypeVar("Function", bound=Callable[..., Any])

# Seconds of plain work. Importing numba and loading 40 loops takes 1, and the estimates err high.
_BUDGET_SECONDS = 1.5
# Seconds for each entry of a call's arrays, from profiles of `fddlm solve` on small 2D problems.
_PYTHON_SECONDS_PER_ENTRY = 1e-6
_NUMPY_SECONDS_PER_ENTRY = 5e-8
# About the number of nodes at which one 2D solve uses up the budget.
_MOST_PLAIN_NODES = 18_000


class _Budget:
    """The seconds that this process may still spend on plain forms. Negative once they are gone."""

    def __init__(self) -> None:
        self.lock = threading.Lock()
        self.is_waived = os.environ.get("FDDLM_COMPILE") == "always"  # so no notice is given
        self.seconds = -math.inf if self.is_waived else _BUDGET_SECONDS


_budget = _Budget()

# Whether this thread is inside a loop that Python is running.
_is_interpreting = ContextVar("is_interpreting", default=False)


def compiled(function: Function) -> Function:
    """Make a loop whose plain form is the function itself.

    The machine code is cached on disk, and releases the interpreter lock.
    """
    return cast(Function, _Loop(function))


def compiled_or(
    vectorized: Callable[..., Any] | None = None, seconds: Callable[..., float] | None = None
) -> Callable[[Function], Function]:
    """Return a decorator that makes a loop with a plain form, or a cost, of its own.

    `vectorized` does the same as the loop with numpy. `seconds` estimates the time of the plain
    form, where the sizes of the arrays would mislead. Both take the loop's arguments.
    """

    def decorator(function: Function) -> Function:
        return cast(Function, _Loop(function, vectorized, seconds))

    return decorator


def always_compiled(function: Function) -> Function:
    """Make a loop that only works as machine code, so that its first call spends the whole budget.

    Callers must ask `stays_plain` first, and take another way if it says so, as it always does with
    NUMBA_DISABLE_JIT. Its rounding need not match Python's, so the compiler may reorder sums and
    fuse products.
    """
    loop = _Loop(function, seconds=lambda *arguments: math.inf, fastmath={"reassoc", "contract"})
    return cast(Function, loop)


def stays_plain(seconds: float) -> bool:
    """Charge `seconds` of plain work to the budget, and return whether to do that work plainly.

    Call it directly to choose between a scipy routine and compiled code.
    """
    with _budget.lock:
        _budget.seconds -= seconds
        is_affordable = _budget.seconds >= 0
    # With NUMBA_DISABLE_JIT, numba would run loops as Python that only work when compiled.
    return is_affordable or bool(_numba().config.DISABLE_JIT)


def compile_if_large(count: float) -> None:
    """Switch to machine code at once if meshes of `count` nodes would outlast the budget."""
    if count > _MOST_PLAIN_NODES:
        stays_plain(math.inf)


def compile_from_now() -> None:
    """Switch to machine code with no message, in a process that does much or times itself."""
    _budget.is_waived = True
    _budget.seconds = -math.inf


class _Loop:
    """A function in its two forms. Calling it picks one. `options` go to `numba.njit`."""

    def __init__(
        self,
        function: Any,
        vectorized: Callable[..., Any] | None = None,
        seconds: Callable[..., float] | None = None,
        **options: object,
    ) -> None:
        functools.update_wrapper(self, function)
        self.function = function
        self._vectorized = vectorized
        self._seconds = seconds
        self._options = {"nogil": True, "error_model": "numpy"} | options

    def __call__(self, *arguments: Any) -> Any:
        if _is_interpreting.get():  # the calling loop has been charged for this call too
            return self.function(*arguments)
        if _budget.seconds >= 0 and stays_plain(self.plain_seconds(*arguments)):
            return self.plain(*arguments)
        return self.machine_code(*arguments)

    def plain_seconds(self, *arguments: Any) -> float:
        """Estimate the time that the plain form takes on these arguments."""
        if self._seconds is not None:
            return self._seconds(*arguments)
        per_entry = _NUMPY_SECONDS_PER_ENTRY if self._vectorized else _PYTHON_SECONDS_PER_ENTRY
        return _entry_count(arguments) * per_entry

    def plain(self, *arguments: Any) -> Any:
        """Run the plain form, whatever the budget."""
        with np.errstate(all="ignore"):  # machine code is silent too
            if self._vectorized is not None:
                return self._vectorized(*arguments)
            token = _is_interpreting.set(True)
            try:
                return self.function(*arguments)
            finally:
                _is_interpreting.reset(token)

    @functools.cached_property
    def machine_code(self) -> Any:
        """numba's dispatcher, which compiles, or loads from its cache, at the first call."""
        numba = _numba()
        if numba.config.DISABLE_JIT:
            return self.plain
        dependencies = repr(_unwatched_inputs(self.function.__globals__))
        digest = hashlib.sha256(dependencies.encode()).hexdigest()[:8]
        # numba names the cache's files after the function.
        self.function.__qualname__ = f"{self.function.__name__}_{digest}"
        try:
            return numba.njit(cache=True, **self._options)(self.function)
        except RuntimeError:  # no folder to write a cache in
            return numba.njit(**self._options)(self.function)


def _entry_count(value: object) -> int:
    """Count the entries of the arrays in nested tuples. Anything else counts as one."""
    if isinstance(value, tuple):
        return sum(map(_entry_count, value))
    return value.size if isinstance(value, np.ndarray) else 1


def _unwatched_inputs(module_globals: dict[str, Any]) -> list[str]:
    """List, as text, what numba builds into a module's machine code without watching it.

    That is the values of constants, the order of the fields of named tuples, and for each imported
    loop the source of its file with that file's own such inputs.
    """
    inputs = []
    for name, value in sorted(module_globals.items()):
        if name.isupper() and isinstance(value, int | float):
            inputs.append(f"{name} = {value!r}")
        elif isinstance(value, _Loop) and value.function.__globals__ is not module_globals:
            inputs += linecache.getlines(value.function.__code__.co_filename)
            inputs += _unwatched_inputs(value.function.__globals__)
        else:
            inputs += _tuple_fields(value)
    return inputs


def _tuple_fields(kind: object) -> list[str]:
    """List the fields of a named tuple's class, and of the named tuples in it."""
    if not (isinstance(kind, type) and issubclass(kind, tuple)):
        return []
    fields = list(getattr(kind, "_fields", ()))
    for field_type in getattr(kind, "__annotations__", {}).values():
        fields += _tuple_fields(field_type)
    return fields


@functools.cache
def _numba() -> Any:
    """Import numba, teach it about loops, and have it announce when it compiles."""
    import numba
    from numba.core import event
    from numba.extending import typeof_impl

    # A loop that another one calls has the type of its machine code.
    typeof_impl.register(_Loop)(lambda loop, context: numba.typeof(loop.machine_code))

    class Announcer(event.Listener):
        def on_start(self, started: Any) -> None:
            module = started.data["dispatcher"].py_func.__module__ or ""
            if module.startswith("fddlm.") and not _budget.is_waived:
                _announce_once()

        def on_end(self, ended: Any) -> None:
            pass

    event.register("numba:compile", Announcer())  # not raised for what the cache holds
    return numba


@functools.cache
def _announce_once() -> None:
    log.warning("compiling fddlm's loops, which can take half a minute; later runs reuse them")

"""A second process, for libraries that print, hang, crash or keep global state.

It starts on first use and serves later calls too. The caller's process keeps its streams, its
warning filters and its own use of the library, and can always be interrupted. Start at
`Worker.call`.

The process runs `worker_loop.py`, and the two talk through its standard streams:

1. The worker writes the line "ready".
2. The caller sends its `sys.path`, and the names of the modules that must not be imported.
3. For each call, the caller sends `(seconds, function, arguments)`, and the worker answers
   `(result, error)`. These messages, like that of step 2, are pickled.
"""

import atexit
import contextlib
import errno
import os
import pickle
import subprocess
import sys
import threading
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

from fddlm.base import worker_loop

Result = TypeVar("Result")

# Python starts in under 0.1 s; the rest is for a slow network file system.
_START_SECONDS = 30.0


class WorkerLost(RuntimeError):
    """The worker crashed, or ran out of time."""

    def __init__(self, timed_out: bool) -> None:
        super().__init__("it ran out of time" if timed_out else "it crashed")
        self.timed_out = timed_out


def _no_interpreter() -> OSError:
    return OSError(
        f"{sys.executable or 'sys.executable'} did not start a second Python process, which gmsh "
        "and meshio need: set sys.executable to a Python interpreter"
    )


def _becomes_ready(pipe: int) -> bool:
    """Wait for the worker's "ready", and return whether it came in time.

    What comes before it was printed by the interpreter's own start-up files, and is skipped.
    """
    ready = threading.Event()

    # A thread reads, since Windows cannot poll a pipe. It may outlast the wait, so it has a
    # descriptor of its own.
    def read(descriptor: int) -> None:
        with open(descriptor, "rb", buffering=0) as lines:
            if any(line.endswith(b"ready\n") for line in lines):
                ready.set()

    reader = threading.Thread(target=read, args=(os.dup(pipe),), daemon=True)
    reader.start()
    reader.join(_START_SECONDS)
    return ready.is_set()


class Worker:
    """A second Python process that runs functions, one at a time, and restarts if it has died.

    `without` names optional modules that the process must not import, so that it starts sooner.
    """

    def __init__(self, without: tuple[str, ...] = ()) -> None:
        self._without = without
        self._lock = threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._parents_processes: list[object] = []
        atexit.register(self._stop)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._leave_to_parent)

    def call(self, seconds: float, function: Callable[..., Result], *arguments: object) -> Result:
        """Return `function(*arguments)` as the worker computes it, or raise what it raises.

        Raise `WorkerLost` if the worker crashes or takes longer than `seconds`. The worker imports
        the function's module, which should therefore be light.
        """
        with self._lock:
            start = time.monotonic()
            try:
                if self._process is None or self._process.poll() is not None:
                    self._start()
                self._send((seconds, function, arguments))
                assert self._process and self._process.stdout
                result, error = pickle.load(self._process.stdout)
            except (EOFError, BrokenPipeError, pickle.UnpicklingError):
                self._stop()
                raise WorkerLost(timed_out=time.monotonic() - start >= seconds) from None
            except BaseException:  # such as Ctrl-C: the answer must not reach the next call
                self._stop()
                raise
        if error is not None:
            raise error
        return result

    def _start(self) -> None:
        """Start a new process, and take it through steps 1 and 2."""
        self._stop()
        # The executable of a frozen program is that program, and would run it a second time.
        is_python = Path(sys.executable or "").name.lower().startswith("python")
        if not sys.executable or (getattr(sys, "frozen", False) and not is_python):
            raise _no_interpreter()
        self._process = subprocess.Popen(
            [sys.executable, "-P", worker_loop.__file__],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
            start_new_session=True,  # the terminal's Ctrl-C is for the caller to act on
        )
        # None in sys.modules blocks an import, and what is blocked here is blocked there too.
        blocked = [name for name, module in sys.modules.copy().items() if module is None]
        assert self._process.stdout
        if not _becomes_ready(self._process.stdout.fileno()):
            raise _no_interpreter()
        # Only now: where SIGPIPE is not ignored, writing to a dead process would end this one.
        search_path = [str(entry) for entry in sys.path]
        self._send((search_path, [*self._without, *blocked]))

    def _send(self, message: Any) -> None:
        assert self._process and self._process.stdin
        try:
            self._process.stdin.write(pickle.dumps(message))
            self._process.stdin.flush()
        except OSError as error:
            if error.errno == errno.EINVAL:  # how Windows reports a pipe whose reader has died
                raise BrokenPipeError from error
            raise

    def _stop(self) -> None:
        process = self._process
        self._process = None
        if process is not None:
            with contextlib.suppress(OSError), process:  # closes the pipes, and waits
                process.kill()

    def _leave_to_parent(self) -> None:
        """Forget the process in a forked child, because it belongs to the parent."""
        self._parents_processes.append(self._process)  # collecting it would warn that it runs
        self._process = None
        self._lock = threading.Lock()

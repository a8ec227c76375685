"""A second process, for libraries that print, hang, crash or keep global state.

It starts on first use and serves later calls too. The caller's process keeps its streams, its
warning filters and its own use of the library, and can always be interrupted.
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

_START_SECONDS = 30.0  # Python starts in under 0.1 s; the rest is for a slow network file system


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
    """Wait for the worker's mark, for a limited time. What comes before it was printed by the
    interpreter's own start-up files."""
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
    """`without` names optional modules that the worker is to go without, to start sooner."""

    def __init__(self, without: tuple[str, ...] = ()) -> None:
        self._without, self._lock = without, threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._inherited: list[object] = []
        atexit.register(self._stop)
        if hasattr(os, "register_at_fork"):
            os.register_at_fork(after_in_child=self._leave_to_parent)

    def call(self, seconds: float, function: Callable[..., Result], *arguments: object) -> Result:
        """`function(*arguments)` within `seconds`. Its module should be quick to import."""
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
                raise WorkerLost(time.monotonic() - start >= seconds) from None
            except BaseException:  # such as Ctrl-C: the answer must not reach the next call
                self._stop()
                raise
        if error is not None:
            raise error
        return result

    def _start(self) -> None:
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
        blocked = [name for name, module in sys.modules.copy().items() if module is None]
        assert self._process.stdout
        if not _becomes_ready(self._process.stdout.fileno()):
            raise _no_interpreter()
        # Only now: where SIGPIPE is not ignored, writing to a dead process would end this one.
        self._send(([str(entry) for entry in sys.path], [*self._without, *blocked]))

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
        process, self._process = self._process, None
        if process is not None:
            with contextlib.suppress(OSError), process:  # closes the pipes, and waits
                process.kill()

    def _leave_to_parent(self) -> None:
        self._inherited.append(self._process)  # collecting it would warn that it still runs
        self._process, self._lock = None, threading.Lock()

"""Progress and warnings on standard error, and the encoding of standard output."""

import io
import logging
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from fddlm.base.exceptions import InputError
from fddlm.base.progress import log

_INTERVAL, _HEARTBEAT = 2.0, 15.0  # seconds
OVERFLOW = (
    "the numbers overflow double precision: choose units in which lengths, coefficients and data "
    "are nearer to 1"
)


def say(kind: str, message: object) -> None:
    """One line, whatever a name from the user's file holds."""
    text = "".join(c if c.isprintable() else " " for c in str(message))
    print(f"fddlm: {kind}: {text}", file=sys.stderr, flush=True)


@contextmanager
def escaped_output() -> Iterator[None]:
    """Write a character that standard output cannot encode as an escape, as standard error does."""
    stream = sys.stdout
    if not isinstance(stream, io.TextIOWrapper):
        yield
        return
    errors = stream.errors
    stream.reconfigure(errors="backslashreplace")
    try:
        yield
    finally:
        stream.reconfigure(errors=errors)


class _Latest(logging.Handler):
    def __init__(self, enabled: bool) -> None:
        super().__init__()
        self.message, self._enabled = "starting", enabled

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.WARNING:
            self.message = record.getMessage()
        elif self._enabled:
            say("note", record.getMessage())


@contextmanager
def progress(enabled: bool) -> Iterator[None]:
    """Say what is being done, once the work has lasted long enough for anyone to wonder."""
    latest, done, start = _Latest(enabled), threading.Event(), time.monotonic()

    def report() -> None:
        shown, shown_at = "", start
        while not done.wait(_INTERVAL):
            now = time.monotonic()
            if enabled and (latest.message != shown or now - shown_at > _HEARTBEAT):
                shown, shown_at = latest.message, now
                print(f"[{now - start:4.0f} s] {shown}", file=sys.stderr, flush=True)

    level, reporter = log.level, threading.Thread(target=report, daemon=True)
    log.setLevel(logging.INFO)
    log.addHandler(latest)
    reporter.start()
    try:
        yield
    finally:
        done.set()
        reporter.join()
        log.removeHandler(latest)
        log.setLevel(level)


@contextmanager
def notices() -> Iterator[list[str]]:
    """Collect warnings. They are printed at the end, unless an error has a line to say."""
    collected: list[str] = []

    def collect(message: Warning | str, *arguments: object, **keywords: object) -> None:
        if isinstance(message, RuntimeWarning) and str(message).startswith("overflow"):
            raise InputError(OVERFLOW)  # what follows from it would be no result
        if str(message) not in collected:
            collected.append(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.filterwarnings("always", "overflow", RuntimeWarning)
        warnings.showwarning = collect
        try:
            yield collected
        except OverflowError as error:
            raise InputError(OVERFLOW) from error
    for message in collected:
        say("warning", message)

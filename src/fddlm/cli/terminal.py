"""What the command tells the user beside its results: progress, warnings and errors.

All of these go to standard error. Progress comes from the messages of the `fddlm` logger.
"""

import io
import logging
import sys
import threading
import time
import warnings
from collections.abc import Iterator
from contextlib import contextmanager

from fddlm.base.progress import log

# Progress is shown at most this often, so a shorter run shows none. A choice of taste.
_PROGRESS_SECONDS = 2.0
# A message that has not changed is repeated after this long, as a sign of life. A choice of taste.
_REPEAT_SECONDS = 15.0


def say(kind: str, message: object) -> None:
    """Print an error, a warning or a note as one line, whatever characters the message holds."""
    text = "".join(character if character.isprintable() else " " for character in str(message))
    print(f"fddlm: {kind}: {text}", file=sys.stderr, flush=True)


@contextmanager
def escaped_output() -> Iterator[None]:
    """Write a character that standard output cannot encode as an escape, as standard error does."""
    stream = sys.stdout
    if not isinstance(stream, io.TextIOWrapper):
        yield
        return
    previous_handling = stream.errors
    stream.reconfigure(errors="backslashreplace")
    try:
        yield
    finally:
        stream.reconfigure(errors=previous_handling)


@contextmanager
def collected_warnings() -> Iterator[list[str]]:
    """Collect the text of each distinct warning in the list that is yielded.

    They are printed at the end. If an error ends the block, its line is the only one printed.
    """
    messages: list[str] = []

    def collect(message: Warning | str, *arguments: object, **keywords: object) -> None:
        if str(message) not in messages:
            messages.append(str(message))

    with warnings.catch_warnings():
        warnings.simplefilter("always", UserWarning)
        warnings.showwarning = collect
        yield messages
    for message in messages:
        say("warning", message)


class _ProgressHandler(logging.Handler):
    """A handler that keeps the latest progress message, and prints a logged warning as a note."""

    def __init__(self, shows_notes: bool) -> None:
        super().__init__()
        self.latest = "starting"
        self._shows_notes = shows_notes

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno < logging.WARNING:
            self.latest = record.getMessage()
        elif self._shows_notes:
            say("note", record.getMessage())


@contextmanager
def progress(enabled: bool) -> Iterator[None]:
    """Show what is being done, once the work has lasted long enough for anyone to wonder."""
    handler = _ProgressHandler(shows_notes=enabled)
    finished = threading.Event()
    reporter = threading.Thread(target=_report_progress, args=(handler, finished), daemon=True)
    previous_level = log.level
    log.setLevel(logging.INFO)
    log.addHandler(handler)
    if enabled:
        reporter.start()
    try:
        yield
    finally:
        finished.set()
        if enabled:
            reporter.join()
        log.removeHandler(handler)
        log.setLevel(previous_level)


def _report_progress(handler: _ProgressHandler, finished: threading.Event) -> None:
    """Print the latest message from time to time, until the work is `finished`."""
    start = time.monotonic()
    shown = ""
    shown_at = start
    while not finished.wait(_PROGRESS_SECONDS):
        now = time.monotonic()
        if handler.latest != shown or now - shown_at > _REPEAT_SECONDS:
            shown = handler.latest
            shown_at = now
            print(f"[{now - start:4.0f} s] {shown}", file=sys.stderr, flush=True)

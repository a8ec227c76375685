"""The `fddlm` logger, which takes all progress messages, and the timing of a solve's phases."""

import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager

log = logging.getLogger("fddlm")


class Stopwatch:
    """The wall-clock `seconds` spent in each named phase."""

    def __init__(self) -> None:
        self.seconds: dict[str, float] = {}

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Log the name, and add the time of the `with` block to that phase."""
        log.info("%s", name)
        start = time.perf_counter()
        try:
            yield
        finally:
            self.seconds[name] = self.seconds.get(name, 0.0) + time.perf_counter() - start

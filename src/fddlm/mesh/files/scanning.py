"""Numbers out of a file, read in bulk and without a warning from numpy."""

import re

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.mesh.files.contents import damaged

_CHUNK = 2**20  # bytes parsed at a time, which bounds the parser's own memory
_MOST_RUNS = 100  # of records of one length; past that they alternate, and a plain loop is quicker
_SPACE = re.compile(rb"\s|\Z")
_ONE_LINE = bytes.maketrans(
    b"\n\r\t\v\f\x1c\x1d\x1e\x1fDd", 9 * b" " + b"ee"
)  # Fortran writes 1.0D+3
_SPACES = b" \n\r\t"


def floats(text: bytes) -> Floats:
    """All the numbers in `text`, which holds nothing else but white space."""
    parts, start = [np.empty(0)], 0
    while start < len(text):
        space = _SPACE.search(text, min(start + _CHUNK, len(text)))
        end = space.end() if space else len(text)
        if line := text[start:end].translate(_ONE_LINE).strip():
            try:
                parts.append(np.loadtxt([line.decode("ascii")], ndmin=1, comments=None))
            except ValueError as error:
                word = re.search(r"'(.{1,30})' to float", str(error))
                raise damaged(f"{repr(word[1]) if word else 'a word'} is no number") from error
        start = end
    return np.concatenate(parts)


def whole(values: np.ndarray) -> Integers:
    if values.dtype.kind == "f" and not ((abs(values) < 2**53) & (values == np.rint(values))).all():
        raise damaged("a count or a label is not a whole number")
    return values.astype(np.int64, copy=False)


def integers(text: bytes) -> Integers:
    if text.translate(None, b"0123456789" + _SPACES) or not text.strip():
        return whole(floats(text))
    return np.fromstring(text, dtype=np.int64, sep=" ")


def end_of_words(text: bytes, start: int, count: int) -> int:
    """Where `count` words from `start` end; or past the text, if it has fewer."""
    while count > 0 and start < len(text):
        size = min(_CHUNK, 32 * count)
        ink = np.frombuffer(text[start : start + size + 1].ljust(size + 1), np.uint8) > 32
        ends = np.flatnonzero(ink[:-1] & ~ink[1:])
        if len(ends) >= count:
            return start + int(ends[count - 1]) + 1
        start, count = start + size, count - len(ends)
    return start if count == 0 else len(text) + 1


def repeats(data: np.ndarray, width: int, columns: slice) -> int:
    """How many records at the start of `data` agree with the first in these columns."""
    table, count = data[: len(data) // width * width].reshape(-1, width)[:, columns], 1
    while count < len(table):  # in growing steps, so that many short runs cost little
        if (differs := (table[count : 8 * count] != table[0]).any(axis=1)).any():
            return count + int(differs.argmax())
        count *= 8
    return max(1, len(table))


def record_starts(data: Integers, count: int) -> Integers:
    """Where each of `count` records starts, when each is its length and then that many numbers."""
    runs, place = list[Integers](), 0
    while place < len(data) and 0 <= data[place] < len(data) and len(runs) < _MOST_RUNS:
        width = int(data[place]) + 1
        runs.append(place + width * np.arange(repeats(data[place:], width, slice(1))))
        place += width * len(runs[-1])
    values, starts, step = data[place:].tolist(), list[int](), 0
    while step < len(values) and values[step] >= 0:
        starts.append(place + step)
        step += values[step] + 1
    result = np.concatenate([*runs, np.array(starts, dtype=np.int64)])
    if place + step != len(data) or len(result) != count:
        raise damaged("the cells do not match their count")
    return result


class Labels:
    """The rows of things that a file numbers in its own way, with gaps or out of order."""

    def __init__(self, labels: Integers, what: str) -> None:
        self._order, self._what = np.argsort(labels, kind="stable"), what
        self._sorted = labels[self._order]
        if (twice := self._sorted[1:] == self._sorted[:-1]).any():
            raise damaged(f"{what} {self._sorted[twice.argmax()]} is defined twice")
        self._dense = len(labels) and int(labels.max()) - int(labels.min()) == len(labels) - 1

    def find(self, labels: Integers) -> Integers:
        """The rows, with -1 for a label that is not there."""
        if len(self._order) == 0:
            return np.full(labels.shape, -1)
        places = labels - self._sorted[0] if self._dense else np.searchsorted(self._sorted, labels)
        places = np.clip(places, 0, len(self._order) - 1)
        return np.where(self._sorted[places] == labels, self._order[places], -1)

    def rows(self, labels: Integers) -> Integers:
        rows = self.find(labels)
        if (rows < 0).any():
            raise damaged(f"{self._what} {labels[rows < 0][0]} is used but not defined")
        return rows

    def in_range(self, first: int, last: int, step: int) -> Integers:
        within = slice(*np.searchsorted(self._sorted, [first, last + 1]))
        return self._order[within][(self._sorted[within] - first) % step == 0]

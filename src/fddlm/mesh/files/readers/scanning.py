"""The low-level parsing that the readers share: numbers in bulk, records and labels.

A mesh file can hold millions of numbers, so they are parsed by numpy and not one by one. A *word*
is a stretch of text between white space. A *record* is the run of numbers for one cell. A *label*
is the number by which a file refers to a node or an element; labels may have gaps and any order.
"""

import re

import numpy as np

from fddlm.base.arrays import Floats, Integers
from fddlm.mesh.files.contents import damaged

_CHUNK = 2**20  # the bytes that are parsed at a time, which bounds the parser's own memory
_BYTES_PER_WORD = 32  # more than a double takes in full, so one window mostly holds all its words
# Past this many runs of records of one length, the lengths alternate, and a plain loop is quicker.
_MAX_RUNS = 100
_MAX_QUOTED = 30  # the length of the longest word that an error message quotes
_SPACE_OR_END = re.compile(rb"\s|\Z")
# All that numpy could take for a line end becomes a space, and Fortran's 1.0D+3 becomes 1.0e+3.
_AS_ONE_LINE = bytes.maketrans(b"\n\r\t\v\f\x1c\x1d\x1e\x1fDd", 9 * b" " + b"ee")


def floats(text: bytes) -> Floats:
    """Parse text that holds only numbers and white space."""
    parts = [np.empty(0)]
    start = 0
    while start < len(text):
        space = _SPACE_OR_END.search(text, min(start + _CHUNK, len(text)))
        end = space.end() if space else len(text)
        line = text[start:end].translate(_AS_ONE_LINE).strip()
        if line:
            try:
                parts.append(np.loadtxt([line.decode("ascii")], ndmin=1, comments=None))
            except ValueError as error:
                raise damaged(f"{_first_non_number(line)} is no number") from error
        start = end
    return np.concatenate(parts)


def _first_non_number(line: bytes) -> str:
    """Quote the first word that is not a number, or say "a word" if it is not fit to print."""
    for word in line.split():
        try:
            float(word)
        except ValueError:
            if word.isascii() and len(word) <= _MAX_QUOTED:
                return repr(word.decode())
            break
    return "a word"


def integers(text: bytes) -> Integers:
    """Parse text that holds only whole numbers and white space."""
    # The quick parser does not report a bad word reliably, so it gets only plain digits.
    has_other_characters = bool(text.translate(None, b"0123456789 \n\r\t"))
    if has_other_characters or not text.strip():
        return as_integers(floats(text))
    return np.fromstring(text, dtype=np.int64, sep=" ")


def as_integers(values: np.ndarray) -> Integers:
    """Convert counts or labels to integers, and refuse any that are not exactly whole."""
    if values.dtype.kind == "f":
        is_whole = (abs(values) < 2**53) & (values == np.rint(values))
        if not is_whole.all():
            raise damaged("a count or a label is not a whole number")
    return values.astype(np.int64, copy=False)


def end_of_words(text: bytes, start: int, count: int) -> int:
    """Return where `count` words from `start` on end, or a place past the text if it has fewer."""
    while count > 0 and start < len(text):
        size = min(_CHUNK, _BYTES_PER_WORD * count)
        window = text[start : start + size + 1].ljust(size + 1)
        in_word = np.frombuffer(window, np.uint8) > ord(" ")
        last_characters = np.flatnonzero(in_word[:-1] & ~in_word[1:])
        if len(last_characters) >= count:
            return start + int(last_characters[count - 1]) + 1
        start += size
        count -= len(last_characters)
    return start if count == 0 else len(text) + 1


def leading_run(data: np.ndarray, width: int, columns: slice) -> int:
    """Count the leading records of `width` numbers that agree with the first in these columns.

    The result is at least 1. The search gallops, so that many short runs cost little.
    """
    record_count = len(data) // width
    keys = data[: record_count * width].reshape(-1, width)[:, columns]
    agreeing = 1
    while agreeing < record_count:
        differs = (keys[agreeing : 8 * agreeing] != keys[0]).any(axis=1)
        if differs.any():
            return agreeing + int(differs.argmax())
        agreeing *= 8
    return max(1, record_count)


def record_starts(data: Integers, count: int) -> Integers:
    """Return where each of `count` records starts. A record is a length n, and then n numbers."""
    runs: list[Integers] = []
    position = 0
    while position < len(data) and 0 <= data[position] < len(data) and len(runs) < _MAX_RUNS:
        width = int(data[position]) + 1
        run_length = leading_run(data[position:], width, slice(1))
        runs.append(position + width * np.arange(run_length))
        position += width * run_length

    # What is left is walked record by record.
    rest = data[position:].tolist()
    rest_starts = []
    offset = 0
    while offset < len(rest) and rest[offset] >= 0:
        rest_starts.append(position + offset)
        offset += rest[offset] + 1

    starts = np.concatenate([*runs, np.array(rest_starts, dtype=np.int64)])
    if position + offset != len(data) or len(starts) != count:
        raise damaged("the cells do not match their count")
    return starts


class LabelIndex:
    """A map from labels to their rows in the order of the file, by binary search.

    Its memory does not depend on how large the labels are. `noun` says in error messages what they
    are labels of.
    """

    def __init__(self, labels: Integers, noun: str) -> None:
        self._noun = noun
        self._rows = np.argsort(labels, kind="stable")
        self._sorted = labels[self._rows]
        is_repeat = self._sorted[1:] == self._sorted[:-1]
        if is_repeat.any():
            raise damaged(f"{noun} {self._sorted[is_repeat.argmax()]} is defined twice")
        self._has_no_gaps = (
            len(labels) > 0 and int(labels.max()) - int(labels.min()) == len(labels) - 1
        )

    def find(self, labels: Integers) -> Integers:
        """Return the row of each label, or -1 for one that is not defined."""
        if len(self._rows) == 0:
            return np.full(labels.shape, -1)
        if self._has_no_gaps:
            positions = labels - self._sorted[0]
        else:
            positions = np.searchsorted(self._sorted, labels)
        positions = np.clip(positions, 0, len(self._rows) - 1)
        return np.where(self._sorted[positions] == labels, self._rows[positions], -1)

    def rows(self, labels: Integers) -> Integers:
        """Return the row of each label, and refuse one that is not defined."""
        rows = self.find(labels)
        if (rows < 0).any():
            raise damaged(f"{self._noun} {labels[rows < 0][0]} is used but not defined")
        return rows

    def rows_in_range(self, first: int, last: int, step: int) -> Integers:
        """Return the rows of those labels among first, first + step, ..., last that are defined."""
        start, stop = np.searchsorted(self._sorted, [first, last + 1])
        is_on_step = (self._sorted[start:stop] - first) % step == 0
        return self._rows[start:stop][is_on_step]

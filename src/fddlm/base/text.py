"""Reading of text files, in the encodings and with the line ends that editors save.

Use `decode(read_bytes(path))`.
"""

import codecs
from pathlib import Path

from fddlm.base.atomic import PathLike
from fddlm.base.exceptions import InputError

# UTF-32 comes first, because its little-endian mark begins with that of UTF-16.
_BYTE_ORDER_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)


def marked_encoding(content: bytes) -> str | None:
    """Return the encoding that a byte-order mark declares, or None if there is no mark."""
    for mark, encoding in _BYTE_ORDER_MARKS:
        if content.startswith(mark):
            return encoding
    return None


def read_bytes(path: PathLike, limit: int = -1) -> bytes:
    """Read a file, or its first `limit` bytes.

    A failure is an `InputError`, in front of whose message the caller puts the file's name.
    """
    try:
        with Path(path).open("rb") as file:
            return file.read(limit)
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(f"cannot be read ({reason}): check the path") from error


def decode(content: bytes) -> str:
    """Decode by the byte-order mark, or else as UTF-8, and end each line with a line feed.

    Bytes that cannot be decoded become U+FFFD, for the caller to judge.
    """
    text = content.decode(marked_encoding(content) or "utf-8", errors="replace")
    text = text.replace("\r\n", "\n").replace("\r", "\n")
    return text.removesuffix("\x1a")  # the end-of-file mark of DOS

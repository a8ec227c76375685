"""The arrays of VTK's XML files: text, base64 or raw, inline or appended, and compressed."""

import base64
import lzma
import re
import zlib
from collections.abc import Callable
from typing import Any
from xml.etree import ElementTree

import numpy as np

from fddlm.base.exceptions import InputError
from fddlm.base.memory import require_memory
from fddlm.mesh.files.contents import damaged
from fddlm.mesh.files.scanning import floats, integers

_INFLATERS: dict[str, Callable[[], Any]] = {
    "vtkZLibDataCompressor": zlib.decompressobj,
    "vtkLZMADataCompressor": lzma.LZMADecompressor,
}


def _encoded_size(size: int) -> int:
    return -(-size // 3) * 4


class Document:
    def __init__(self, content: bytes) -> None:
        self._appended, self._raw = memoryview(b""), False
        if (start := content.find(b"<AppendedData")) >= 0:  # raw bytes are not XML
            opening = re.compile(rb"[^>]*>\s*_?").match(content, start)
            if opening is None:
                raise damaged("AppendedData ends early")
            self._appended, self._raw = memoryview(content)[opening.end() :], b"raw" in opening[0]
            content = content[:start] + b"</VTKFile>"
        if b"<!ENTITY" in content[:65536]:
            raise InputError("defines XML entities, which VTK never writes: export it again")
        try:
            self.root = ElementTree.fromstring(content.lstrip())
        except ElementTree.ParseError as error:
            raise damaged(f"its XML has {error}") from error
        self._order = ">" if self.root.get("byte_order") == "BigEndian" else "<"
        self._word = self._type(self.root.get("header_type", "UInt32"))
        self._compressor = self.root.get("compressor", "")

    def _type(self, name: str) -> np.dtype:
        if not re.fullmatch(r"u?int(8|16|32|64)|float(32|64)", name.lower()):
            raise damaged(f"an array has the type {name[:20]!r}")
        return np.dtype(self._order + np.dtype(name.lower()).str[1:])

    def array(self, element: ElementTree.Element | None, what: str) -> np.ndarray:
        if element is None:
            raise damaged(f"it has no {what}")
        kind, form = self._type(element.get("type", "")), element.get("format", "ascii")
        # Notes on an array may stand before its values or after them.
        text = "".join([element.text or "", *(child.tail or "" for child in element)]).encode()
        if form == "ascii":
            return (
                floats(text).astype(kind.newbyteorder("=")) if kind.kind == "f" else integers(text)
            )
        if form == "appended":
            data = self._unpacked(self._appended[int(element.get("offset", 0)) :], self._raw)
        else:
            data = self._unpacked(memoryview(text.translate(None, b" \t\r\n")), raw=False)
        return np.frombuffer(data, kind).astype(kind.newbyteorder("="), copy=False)

    def _unpacked(self, source: memoryview, raw: bool) -> bytes:
        """A header of sizes comes first. In base64 it may be encoded with the data, or apart."""

        def read(start: int, size: int) -> bytes:
            part = source[start : start + (size if raw else _encoded_size(size))]
            data = bytes(part) if raw else base64.b64decode(part)
            if len(data) < size:
                raise damaged("an array ends early")
            return data[:size]

        def header(words: int) -> list[int]:
            return list(np.frombuffer(read(0, words * self._word.itemsize), self._word).tolist())

        if len(source) == 0:
            return b""
        words = 3 + header(1)[0] if self._compressor else 1
        sizes, length = header(words), words * self._word.itemsize
        size = sum(sizes[3:]) if self._compressor else sizes[0]
        if raw:
            data = read(length, size)
        elif length % 3 == 0 or source[_encoded_size(length) - 1] == ord("="):
            data = read(_encoded_size(length), size)
        else:
            data = read(0, length + size)[length:]
        return self._inflated(data, sizes[1], sizes[3:]) if self._compressor else data

    def _inflated(self, data: bytes, block_size: int, sizes: list[int]) -> bytes:
        if self._compressor not in _INFLATERS:
            raise InputError(
                f"is compressed with {self._compressor[:40]}, which is not read: save it with "
                "ZLib, LZMA or no compression"
            )
        require_memory(2.0 * block_size * len(sizes), "unpacking an array", "use fewer cells")
        parts, start = [], 0
        for size in sizes:
            inflater = _INFLATERS[self._compressor]()
            try:
                parts.append(inflater.decompress(data[start : start + size], block_size + 1))
            except (zlib.error, lzma.LZMAError) as error:
                raise damaged(error) from error
            if not inflater.eof:
                raise damaged("a compressed array does not match its size")
            start += size
        return b"".join(parts)

"""The syntax of Abaqus input files: keywords, parameters, data lines and included files."""

import re
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from fddlm.base.arrays import Floats
from fddlm.base.exceptions import InputError
from fddlm.base.text import decode, read_bytes
from fddlm.mesh.files.contents import damaged

_MOST_INCLUDES = 1000
_FIELDS = re.compile(r'(?:"[^"]*"|[^,])+')


class Card(NamedTuple):
    keyword: str  # in upper case and without spaces, as are the parameters' keys
    parameters: dict[str, str]
    data: str

    def name(self, key: str) -> str:
        if not self.parameters.get(key):
            raise damaged(f"*{self.keyword} lacks its parameter {key}")
        return self.parameters[key]

    def rows(self) -> list[list[str]]:
        lines = (line.rstrip(", \t") for line in self.data.split("\n"))
        return [[w.strip().replace('"', "") for w in line.split(",")] for line in lines if line]

    def reals(self, width: int) -> Floats:
        """The first `width` numbers of each line. A blank is zero."""
        table = np.zeros((0, width))
        if self.data.strip():
            try:
                table = np.loadtxt(self.data.split("\n"), delimiter=",", ndmin=2, comments=None)
            except ValueError:  # blanks, or lines of different lengths
                rows = [(row + [""] * width)[:width] for row in self.rows()]
                table = np.array(
                    [[float(w.lower().replace("d", "e") or 0) for w in r] for r in rows]
                )
                table = table.reshape(-1, width)
        return np.pad(table[:, :width], ((0, 0), (0, max(0, width - table.shape[1]))))


def _head(line: str) -> tuple[str, dict[str, str]]:
    keyword, *parameters = _FIELDS.findall(line) or [""]
    pairs = (parameter.partition("=") for parameter in parameters)
    named = {"".join(k.split()).upper(): value.strip().replace('"', "") for k, _, value in pairs}
    return "".join(keyword.split()).upper(), named


def _flat(text: str, folders: list[Path], opened: list[Path]) -> str:
    """Without comments, and with each included file in its place."""

    def included(line: re.Match[str]) -> str:
        keyword, parameters = _head(line[1])
        wanted = ("INCLUDE", "NODE", "ELEMENT", "NSET", "ELSET")
        if keyword not in wanted or "INPUT" not in parameters:
            return line[0]
        name = parameters["INPUT"].replace("\\", "/")
        path = next((f / name for f in folders if (f / name).is_file()), None)
        if path is None:
            raise InputError(
                f"*{keyword} names the file {name}, which is not there: put it beside this one, "
                "or remove the line if it holds no part of the mesh"
            )
        opened.append(path)
        if len(opened) > _MOST_INCLUDES or len(folders) > 10:
            raise InputError(f"*INCLUDE goes round in a circle at {name}: write one flat file")
        inner = _flat(decode(read_bytes(path)), [*folders, path.parent], opened)
        return inner if keyword == "INCLUDE" else line[0] + inner

    text = re.sub(r"\n[ \t]*\*\*.*", "", "\n" + text)
    # A keyword line that ends in a comma goes on, if the next line holds a parameter.
    more = r"(?:(?<=,)[ \t]*\n(?=[^\n*]*=|[ \t]*(?i:generate|internal|unsorted)\b).*)*"
    text = re.sub(r"\n[ \t]*\*.*(?<![ \t])" + more, lambda m: "\n" + m[0].replace("\n", ""), text)
    return re.sub(r"\n[ \t]*\*(.*)", included, text)


def cards(text: str, folder: Path) -> Iterator[Card]:
    for card in re.split(r"\n[ \t]*\*", _flat(text, [folder], []))[1:]:
        head, _, data = card.partition("\n")
        yield Card(*_head(head), data)

"""Tables as LaTeX, for the packages booktabs and longtable."""

import unicodedata

import pandas as pd

from fddlm.study.formatting import format_cell

_ESCAPES = {c: "\\" + c for c in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    "[": "{[}",  # after a line break, these two would be read as its arguments
    "*": "{*}",
    "\n": " ",
    '"': "''",
    "ß": r"\ss{}",
    "æ": r"\ae{}",
    "Æ": r"\AE{}",
    "ø": r"\o{}",
    "Ø": r"\O{}",
    "ł": r"\l{}",
    "Ł": r"\L{}",
    "\N{EN DASH}": "--",
    "\N{EM DASH}": "---",
    "\N{RIGHT SINGLE QUOTATION MARK}": "'",
}
_MATHEMATICS = {
    "\N{MINUS SIGN}": "-",
    "\N{MULTIPLICATION SIGN}": r"\times",
    "\N{GREEK SMALL LETTER LAMDA}": r"\lambda",
    "\N{GREEK CAPITAL LETTER LAMDA}": r"\Lambda",
    "\N{GREEK SMALL LETTER FINAL SIGMA}": r"\varsigma",
    "\N{GREEK SMALL LETTER OMICRON}": "o",
    "°": r"{}^\circ",
    "±": r"\pm",
    "·": r"\cdot",
    "≤": r"\le",
    "≥": r"\ge",
    "≈": r"\approx",
    "→": r"\to",
    "∞": r"\infty",
}
_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa mu nu xi pi rho sigma tau upsilon "
    "phi chi psi omega Gamma Delta Theta Xi Pi Sigma Upsilon Phi Psi Omega"
)
_MATHEMATICS |= {
    unicodedata.lookup(f"GREEK {size} LETTER {name}"): "\\" + name
    for name in _GREEK.split()
    for size in ["SMALL" if name.islower() else "CAPITAL"]
}
_ACCENTS = dict(
    zip("\u0300\u0301\u0302\u0303\u0304\u0308\u030a\u030c\u0327", "`'^~=\"rvc", strict=True)
)
_SCRIPTS = {"<sub>": r"\textsubscript", "<super>": r"\textsuperscript"}


def _spelled(character: str) -> str:
    if character in _ESCAPES or (character.isascii() and character.isprintable()):
        return _ESCAPES.get(character, character)
    if character in _MATHEMATICS:
        return f"${_MATHEMATICS[character]}$"
    kind, *codes = unicodedata.decomposition(character).split() or [""]
    if kind.startswith("<"):  # a variant of other characters
        return _SCRIPTS.get(kind, "") + "{" + escaped("".join(chr(int(c, 16)) for c in codes)) + "}"
    base, *marks = list(unicodedata.normalize("NFD", character))
    if base != character and not marks:
        return _spelled(base)
    if base.isascii() and len(marks) == 1 and marks[0] in _ACCENTS:
        return f"\\{_ACCENTS[marks[0]]}{{{base}}}"
    return f"(U+{ord(character):04X})"


def escaped(text: str) -> str:
    """In ASCII, which every TeX reads. A character that its fonts lack is given by its number."""
    return "".join(map(_spelled, unicodedata.normalize("NFC", text)))


def latex_table(table: pd.DataFrame, columns: str | None = None) -> str:
    """`columns` is the column specification; numbers are right-aligned by default."""
    numeric = [pd.api.types.is_numeric_dtype(table[name]) for name in table]
    columns = columns or "".join("r" if is_number else "l" for is_number in numeric)

    def line(cells: list[str]) -> str:
        return " & ".join(map(escaped, cells)) + r" \\"

    rows = [[format_cell(*cell) for cell in row.items()] for row in table.to_dict("records")]
    return "\n".join(
        [
            r"% \usepackage{booktabs,longtable}",
            rf"\begin{{longtable}}{{{columns}}}",
            r"\toprule",
            line(list(table.columns)),
            r"\midrule\endhead",
            *map(line, rows),
            r"\bottomrule",
            "\\end{longtable}\n",
        ]
    )

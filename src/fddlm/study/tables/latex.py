"""Tables as LaTeX, for the packages booktabs and longtable. Start at `latex_table`.

A user's problem may have any name, so `escaped` spells any Unicode text in ASCII that every TeX
can compile. To spell a further character, add it to one of the dicts here.
"""

import unicodedata
from collections.abc import Iterable

import pandas as pd

from fddlm.study.tables.formatting import format_rows

# The characters that have a spelling in text mode.
_ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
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
# The characters that have a spelling in math mode.
_MATH_SYMBOLS = {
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
# The Greek letters that LaTeX and Unicode call by the same name. Unicode spells lambda otherwise.
_SMALL_GREEK = (
    "alpha beta gamma delta epsilon zeta eta theta iota kappa mu nu xi pi rho sigma tau upsilon "
    "phi chi psi omega"
)
_CAPITAL_GREEK = "Gamma Delta Theta Xi Pi Sigma Upsilon Phi Psi Omega"
_MATH_SYMBOLS |= {
    unicodedata.lookup(f"GREEK SMALL LETTER {name}"): "\\" + name for name in _SMALL_GREEK.split()
}
_MATH_SYMBOLS |= {
    unicodedata.lookup(f"GREEK CAPITAL LETTER {name}"): "\\" + name
    for name in _CAPITAL_GREEK.split()
}
_ACCENT_COMMANDS = {
    "\N{COMBINING GRAVE ACCENT}": r"\`",
    "\N{COMBINING ACUTE ACCENT}": r"\'",
    "\N{COMBINING CIRCUMFLEX ACCENT}": r"\^",
    "\N{COMBINING TILDE}": r"\~",
    "\N{COMBINING MACRON}": r"\=",
    "\N{COMBINING DIAERESIS}": '\\"',
    "\N{COMBINING RING ABOVE}": r"\r",
    "\N{COMBINING CARON}": r"\v",
    "\N{COMBINING CEDILLA}": r"\c",
}
# By the tag of a Unicode compatibility decomposition.
_SCRIPT_COMMANDS = {"<sub>": r"\textsubscript", "<super>": r"\textsuperscript"}


def latex_table(table: pd.DataFrame, column_spec: str | None = None) -> str:
    """Return a `longtable`. Without a `column_spec`, numbers align right and text left."""
    if column_spec is None:
        is_numeric = [pd.api.types.is_numeric_dtype(table[name]) for name in table]
        column_spec = "".join("r" if numeric else "l" for numeric in is_numeric)
    lines = [
        r"% \usepackage{booktabs,longtable}",
        rf"\begin{{longtable}}{{{column_spec}}}",
        r"\toprule",
        _row(table.columns),
        r"\midrule\endhead",
        *(_row(cells) for cells in format_rows(table)),
        r"\bottomrule",
        r"\end{longtable}",
    ]
    return "\n".join(lines) + "\n"


def _row(cells: Iterable[str]) -> str:
    return " & ".join(escaped(cell) for cell in cells) + r" \\"


def escaped(text: str) -> str:
    """Spell text for LaTeX in ASCII. A character that its fonts lack is given by its code point."""
    return "".join(_spelling(character) for character in unicodedata.normalize("NFC", text))


def _spelling(character: str) -> str:
    if character in _ESCAPES:
        return _ESCAPES[character]
    if character.isascii() and character.isprintable():
        return character
    if character in _MATH_SYMBOLS:
        return f"${_MATH_SYMBOLS[character]}$"

    # A variant of other characters, such as a subscript 2, decomposes as "<sub> 0032".
    decomposition = unicodedata.decomposition(character)
    if decomposition.startswith("<"):
        tag, *code_points = decomposition.split()
        plain = "".join(chr(int(code_point, 16)) for code_point in code_points)
        return _SCRIPT_COMMANDS.get(tag, "") + "{" + escaped(plain) + "}"

    base, *accents = list(unicodedata.normalize("NFD", character))
    if base != character and not accents:  # a second code for one character, such as the ohm sign
        return _spelling(base)
    if base.isascii() and len(accents) == 1 and accents[0] in _ACCENT_COMMANDS:
        return _ACCENT_COMMANDS[accents[0]] + "{" + base + "}"
    return f"(U+{ord(character):04X})"

"""From a formula as people type or paste it, such as `2·x² + √y`, to Python's syntax.

`as_python` rewrites the text by substitutions, and does not parse it. If the result does not parse,
`syntax_advice` guesses from the original text what the user meant. A new spelling goes in the
first, and a new common mistake in `_COMMON_MISTAKES`.
"""

import re
from collections.abc import Container

_TYPOGRAPHIC_SIGNS = str.maketrans(
    {
        **dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-"),
        **dict.fromkeys("\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}\N{DOT OPERATOR}", "*"),
        **dict.fromkeys("“”\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}", " "),
        **{"÷": "/", "≤": "<=", "≥": ">=", "≠": "!=", "π": " pi "},
    }
)
# These apply in order. & and | become words, since Python binds the signs more tightly than the
# comparisons in `x > 0 & y > 0`.
_OPERATOR_SPELLINGS = {"^": "**", "&&": "&", "||": "|", "&": " and ", "|": " or "}
_SUPERSCRIPTS = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_FROM_SUPERSCRIPTS = str.maketrans(_SUPERSCRIPTS, "0123456789-+")

# A number that is not part of a name. Its exponent may have Fortran's D.
_NUMBER = r"(?<![\w.])(?:\d[\d_]*\.?[\d_]*|\.\d+)(?:[eEdD][-+]?\d+)?"
# The sign or the word for degrees, unless they are those of a temperature, as in 20 °C.
DEGREES = r"\s*(?:[°º]|deg(?:rees?)?\b)(?!\s*[CFK]\b)"
# A trigonometric function, and its argument up to the next bracket or less.
_TRIGONOMETRIC_START = r"\b(?:sin|cos|tan)\s*\([^()]*?"
# A word, a degree sign or a percent sign after a number, which may be a unit. The group is that.
_AFTER_A_NUMBER = rf"(?>{_NUMBER})\s*\[?([^\W\d]+|[°%](?!\s*[\w(])|°)"

# A pattern in the typed text, and the advice for it. The first match counts.
_COMMON_MISTAKES = (
    # key:value
    (r"^[A-Za-z_]\w*:\S", "put a space after the colon"),
    # 5# a comment
    (r"#", "put a space before the # of a comment"),
    # 1,5; 2,5
    (r";", "separate the numbers of a list with commas, and write decimals with a point"),
    # x = 1
    (r"(?<![<>=!])=(?!=)", "write == to compare, and `key: value` to set a value"),
    # 1 000 000
    (r"^[-+]?\d{1,3}([ '.]\d{3})+([.,]\d+)?$", "write a number without gaps, as 1000000 or 1e6"),
    # 0.5 1.5
    (r"^[-+\d.e]+(\s+[-+\d.e]+)+$", "write a list in square brackets, as [1, 2]"),
    # |x|
    (r"(^|[-+*/(])\s*\|", "write abs(x) for |x|"),
)


def as_python(text: str, is_angle: bool) -> str:
    """Rewrite a formula in Python's syntax. `is_angle` says that the whole of it is an angle."""
    source = " ".join(text.translate(_TYPOGRAPHIC_SIGNS).split())
    for spelling, meaning in _OPERATOR_SPELLINGS.items():
        source = source.replace(spelling, meaning)
    source = re.sub(r"\b(?:np|numpy|math)\.(?=[a-z])", "", source)  # np.sin becomes sin
    source = re.sub(f"[{_SUPERSCRIPTS}]+", _as_power, source)
    source = re.sub(r"√\s*(?=\()", " sqrt", source)  # √(x + 1)
    source = re.sub(rf"√\s*({_NUMBER}|\w+)", r" sqrt(\1)", source)  # √x
    source = re.sub(_NUMBER, _as_decimal, source)
    return _in_radians(source, is_angle).strip()


def _as_power(superscripts: re.Match[str]) -> str:
    return f"**({superscripts[0].translate(_FROM_SUPERSCRIPTS)})"


def _as_decimal(number: re.Match[str]) -> str:
    """Write a number with e for its exponent, and without the leading zeros that Python refuses."""
    text = number[0].lower().replace("d", "e")
    text = re.sub(r"^0+(?=\d)", "", text)
    return text + " "  # which keeps Python from reading 0x10 or 2j, and from warning about `1if`


def _in_radians(source: str, is_angle: bool) -> str:
    """Convert degrees that must be an angle's. Others may be a temperature's, and do not parse."""
    if is_angle:
        source = re.sub(rf"({_NUMBER}){DEGREES}", r"(\1*pi/180)", source)
        return re.sub(r"(?<=[\w)])\s+rad(?:ians?)?\b", "", source)
    return re.sub(rf"({_TRIGONOMETRIC_START})({_NUMBER}){DEGREES}", r"\1(\2*pi/180)", source)


def syntax_advice(text: str, known_names: Container[str]) -> str:
    """Say how to correct a formula that does not parse. `known_names` are not taken for units."""
    for pattern, advice in _COMMON_MISTAKES:
        if re.search(pattern, text.strip()):
            return advice
    if text.count("(") != text.count(")"):
        return "close its brackets; inside [...] or {...}, put a formula with commas in quotes"
    for word in re.findall(_AFTER_A_NUMBER, text):
        if word not in known_names and word not in ("and", "or", "π"):
            return (
                f"numbers carry no units, so leave out {word[:20]!r} and give all values in one "
                "system of units"
            )
    if re.search(r"[-+*/^<>]\s*$", text):
        return "it ends in an operator"
    return "write products with *, as in 2*x, and a function's arguments in brackets"

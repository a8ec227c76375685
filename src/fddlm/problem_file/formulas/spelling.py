"""From a formula as people type it to Python's syntax, and what to say when that fails."""

import re
from collections.abc import Container

# & and | become words, or `x > 0 & y > 0` would bind as Python binds it.
_SPELLINGS = {"^": "**", "&&": "&", "||": "|", "&": " and ", "|": " or "}
_SIGNS = str.maketrans(
    {
        **dict.fromkeys("\N{MINUS SIGN}\N{EN DASH}", "-"),
        **dict.fromkeys("\N{MULTIPLICATION SIGN}\N{MIDDLE DOT}\N{DOT OPERATOR}", "*"),
        **dict.fromkeys("“”\N{LEFT SINGLE QUOTATION MARK}\N{RIGHT SINGLE QUOTATION MARK}", " "),
        **{"÷": "/", "≤": "<=", "≥": ">=", "≠": "!=", "π": " pi "},
    }
)
_RAISED = "⁰¹²³⁴⁵⁶⁷⁸⁹⁻⁺"
_LOWERED = str.maketrans(_RAISED, "0123456789-+")
_NUMBER = r"(?<![\w.])(?:\d[\d_]*\.?[\d_]*|\.\d+)(?:[eEdD][-+]?\d+)?"
DEGREES = r"\s*(?:[°º]|deg(?:rees?)?\b)(?!\s*[CFK]\b)"


def as_python(text: str, angles: bool) -> str:
    """`angles` says that degrees can only be those of an angle, and not of a temperature."""
    source = " ".join(text.translate(_SIGNS).split())
    for spelling, meaning in _SPELLINGS.items():
        source = source.replace(spelling, meaning)
    source = re.sub(r"\b(?:np|numpy|math)\.(?=[a-z])", "", source)
    source = re.sub(f"[{_RAISED}]+", lambda m: f"**({m[0].translate(_LOWERED)})", source)
    source = re.sub(r"√\s*(?=\()", " sqrt", source)
    source = re.sub(rf"√\s*({_NUMBER}|\w+)", r" sqrt(\1)", source)
    # The space keeps Python from reading 0x10 or 2j, and from warning about `1if`.
    source = re.sub(_NUMBER, lambda m: _decimal(m[0]) + " ", source)
    if angles:
        source = re.sub(rf"({_NUMBER}){DEGREES}", r"(\1*pi/180)", source)
        source = re.sub(r"(?<=[\w)])\s+rad(?:ians?)?\b", "", source)
    elif re.search(r"\b(?:sin|cos|tan)\s*\(", source):
        inside = rf"(\b(?:sin|cos|tan)\s*\([^()]*?)({_NUMBER}){DEGREES}"
        source = re.sub(inside, r"\1(\2*pi/180)", source)
    return source.strip()


def _decimal(number: str) -> str:
    return re.sub(r"^0+(?=\d)", "", number.lower().replace("d", "e"))


def mend_for(text: str, names: Container[str]) -> str:
    """For a formula that does not parse. `names` are those that it may use."""
    suffixes = re.findall(rf"(?>{_NUMBER})\s*\[?([^\W\d]+|[°%](?!\s*[\w(])|°)", text)
    units = [word for word in suffixes if word not in names and word not in ("and", "or", "π")]
    for pattern, mend in (
        (r"^[A-Za-z_]\w*:\S", "put a space after the colon"),
        (r"#", "put a space before the # of a comment"),
        (r"\d,\d.*;|;", "part the numbers of a list with commas, and write decimals with a point"),
        (r"(?<![<>=!])=(?!=)", "write == to compare, and `key: value` to set a value"),
        (
            r"^[-+]?\d{1,3}([ '.]\d{3})+([.,]\d+)?$",
            "write a number without gaps, as 1000000 or 1e6",
        ),
        (r"^[-+\d.e]+(\s+[-+\d.e]+)+$", "write a list in square brackets, as [1, 2]"),
        (r"(^|[-+*/(])\s*\|", "write abs(x) for |x|"),
    ):
        if re.search(pattern, text.strip()):
            return mend
    if text.count("(") != text.count(")"):
        return "close its brackets; inside [...] or {...}, put a formula with commas in quotes"
    if units:
        return (
            f"numbers carry no units, so leave out {units[0][:20]!r} and give all values in one "
            "system of units"
        )
    if re.search(r"[-+*/^<>]\s*$", text):
        return "it ends in an operator"
    return "write products with *, as in 2*x, and a function's arguments in brackets"

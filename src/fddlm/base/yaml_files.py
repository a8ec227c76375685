"""Reading of YAML as people type it, with errors that name the line and the likely typo.

Start at `read_yaml`. It returns dicts, lists, None and `Text`, and leaves it to the caller to turn
a text into a number, by `as_number`. That avoids the guesses of YAML 1.1, by which 1e4 is text,
010 is 8 and `no` is false. The stages are:

1. PyYAML composes the text into a graph of nodes. If it cannot, `_syntax_error` looks for the typo.
2. `_survey` finds the nodes that aliases repeat, and the text that stands within brackets.
3. `_Converter` turns the nodes into values. It refuses a repeated key, where an ordinary loader
   would keep the last. On the way, `_sequence_items` and `_mapping_pairs` deal with commas that
   YAML has taken for separators: that of a point (x, y), and a decimal comma.

To explain another typo that YAML cannot parse, add it to `_TYPOS`.
"""

import itertools
import re
from collections import Counter
from typing import Any, NamedTuple

import yaml

from fddlm.base.atomic import PathLike
from fddlm.base.exceptions import InputError
from fddlm.base.text import decode, read_bytes

# These three bound the time and the memory that a file can take. They lie far above what a
# problem file needs, and were not tuned.
_MOST_BYTES = 2**22
_MOST_DEPTH = 20
_MOST_VALUES = 1_000_000

_INTEGER = re.compile(r"[-+]?[0-9]{1,30}\Z")
_DECIMAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?\Z")
_SPECIAL_FLOATS = {".inf": "inf", "+.inf": "inf", "-.inf": "-inf", ".nan": "nan"}

_NO_SPACE_AFTER_COLON = "has no space after its colon: write `key: value`"
# Typos that YAML reports lines later, or as something else: how the line looks, and what to say.
_TYPOS = (
    (r" *(- +)?[A-Za-z_]\w*:[^\s:/\\]", _NO_SPACE_AFTER_COLON),
    (r" *(- +)?[A-Za-z_]\w* *=(?!=)", "has = for a colon: write `key: value`"),
    (r" *-[A-Za-z_]\w*:", "has no space after its dash: write `- key: value`"),
    (r"[^#\n]*\N{FULLWIDTH COLON}", "has a full-width colon: write a plain one"),
)


class Text(str):
    """A key or a value, with its line in the file."""

    line = 0
    holds_anchor = False  # for a key: whether an alias repeats its value


def as_number(text: str) -> int | float | str:
    """Return the decimal number that a text spells, or else the text."""
    word = text.strip().replace("\N{MINUS SIGN}", "-")
    if _INTEGER.match(word):
        return int(word)
    if _DECIMAL.match(word):
        return float(word.lower().replace("d", "e"))  # Fortran writes 1.0D+3
    if word.lower() in _SPECIAL_FLOATS:
        return float(_SPECIAL_FLOATS[word.lower()])
    return text


def read_yaml(path: PathLike) -> Any:
    """Read a file into dicts, lists, None and `Text`."""
    content = read_bytes(path, _MOST_BYTES + 1)
    if len(content) > _MOST_BYTES:
        raise InputError(f"is larger than {_MOST_BYTES >> 20} MB: put long outlines in a mesh file")
    return parse_yaml(decode(content))


def parse_yaml(text: str) -> Any:
    """Parse a text into dicts, lists, None and `Text`."""
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    text = re.sub(r"(?m)(?<=\S)[ \t]+$|^[ \t]+$", "", text)  # blanks at the ends of lines
    tab_indents = [match.start() for match in re.finditer(r"(?m)^ *\t[ \t]*[^\s#]", text)]
    try:
        root = yaml.compose(text.replace("\t", " "), yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        looks_like_json = re.search(r"(?m)^\{", text)
        if tab_indents and not looks_like_json:
            raise _tab_error(text, tab_indents[0]) from error
        raise _syntax_error(text, error) from error
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError("is not readable as YAML: save it as plain UTF-8 text") from error
    if root is None:
        return None
    survey = _survey(root)
    for offset in tab_indents:  # within brackets, as in JSON, indentation means nothing
        if offset >= len(survey.is_bracketed) or not survey.is_bracketed[offset]:
            raise _tab_error(text, offset)
    return _Converter(survey.uses).convert(root, depth=0)


def _tab_error(text: str, offset: int) -> InputError:
    line = text.count("\n", 0, offset) + 1
    return InputError(f"line {line} is indented with a tab: use spaces")


def _syntax_error(text: str, error: yaml.MarkedYAMLError) -> InputError:
    """Return the error for the first known typo up to where PyYAML failed, or else its reason."""
    mark = error.problem_mark or error.context_mark
    lines_read = text.split("\n")[: mark.line + 1] if mark else []
    for number, line in enumerate(lines_read, start=1):
        for pattern, complaint in _TYPOS:
            if re.match(pattern, line):
                return InputError(f"line {number} {complaint}")
    place = f"line {mark.line + 1}" if mark else "the file"
    brackets = ""
    # PyYAML has no field for this: its context names brackets "flow" sequences and mappings.
    if error.context_mark and "flow" in (error.context or ""):
        brackets = f", in the brackets opened on line {error.context_mark.line + 1}"
    return InputError(
        f"{place} is not valid YAML ({error.problem}{brackets}): check the indentation and "
        "brackets, and put formulas in quotes"
    )


class _Survey(NamedTuple):
    """What must be known of the whole document before its nodes are converted."""

    uses: Counter[int]  # by a node's id: how often it occurs, which aliases make more than once
    is_bracketed: bytearray  # by character: 1 if it stands within [] or {}


def _survey(root: yaml.Node) -> _Survey:
    uses = Counter[int]()
    is_bracketed = bytearray(root.end_mark.index)
    stack = [root]
    while stack:
        node = stack.pop()
        uses[id(node)] += 1
        if uses[id(node)] > 1 or not isinstance(node, yaml.CollectionNode):
            continue
        if node.flow_style:
            start, end = node.start_mark.index, node.end_mark.index
            is_bracketed[start:end] = b"\1" * (end - start)
        if isinstance(node, yaml.SequenceNode):
            stack += node.value
        else:
            stack += itertools.chain(*node.value)
    return _Survey(uses, is_bracketed)


class _Converter:
    """Turns nodes into values, and counts them, since aliases can expand a file without bound."""

    def __init__(self, uses: Counter[int]) -> None:
        self._uses = uses
        self._count = 0

    def convert(self, node: yaml.Node, depth: int) -> Any:
        self._count += 1
        if depth > _MOST_DEPTH or self._count > _MOST_VALUES:
            raise InputError(
                f"line {_line(node)} is nested or repeated too much: write it out plainly"
            )
        if isinstance(node, yaml.ScalarNode):
            return _scalar(node)
        if isinstance(node, yaml.SequenceNode):
            return [self.convert(item, depth + 1) for item in _sequence_items(node)]
        return self._mapping(node, depth)

    def _mapping(self, node: yaml.Node, depth: int) -> dict[str, Any]:
        """Convert a mapping. Its own keys override those that the merge key `<<` brings in."""
        inherited: dict[str, Any] = {}
        mapping: dict[str, Any] = {}
        for key_node, value_node in _mapping_pairs(node):
            key = self.convert(key_node, depth + 1)
            value = self.convert(value_node, depth + 1)
            line = _line(key_node)
            if key == "<<":
                inherited = _merged(inherited, value, line)
            elif not isinstance(key, Text):
                raise InputError(f"line {line} has a key that is not a name")
            elif key in mapping:
                raise InputError(f"line {line} repeats the key {key!r}: keep one of the two")
            else:
                key.holds_anchor = self._uses[id(value_node)] > 1
                mapping[key] = value
        return {key: value for key, value in inherited.items() if key not in mapping} | mapping


def _scalar(node: yaml.ScalarNode) -> Text | None:
    if "\N{REPLACEMENT CHARACTER}" in node.value:
        raise InputError(f"line {_line(node)} is not in UTF-8: save the file as UTF-8")
    is_quoted = bool(node.style)
    if not is_quoted and node.value.lower() in ("", "~", "null"):
        return None
    text = Text(node.value)
    text.line = _line(node)
    return text


def _merged(inherited: dict[str, Any], value: Any, line: int) -> dict[str, Any]:
    """Add the value of a merge key: one mapping, which wins, or a list, where the earlier wins."""
    if isinstance(value, dict):
        return inherited | value
    if not isinstance(value, list) or not all(isinstance(source, dict) for source in value):
        raise InputError(f"line {line} merges what has no keys: write `<<: *name`")
    for source in value:
        inherited = source | inherited
    return inherited


def _sequence_items(node: yaml.SequenceNode) -> list[yaml.Node]:
    """List the items, with each point (x, y) as one. Refuse a point with decimal commas."""
    items: list[yaml.Node] = []
    for item in node.value:
        if node.flow_style and items and _has_open_parenthesis(items[-1]) and _is_unquoted(item):
            items[-1] = _rejoined(items[-1], item)
        else:
            items.append(item)
    # [0,5, 1,5] gives twice the items of a point, with every other comma inside a number.
    in_number = [_is_decimal_comma(*pair) for pair in itertools.pairwise(items)]
    if len(items) in (4, 6) and all(in_number[::2]) and not any(in_number[1::2]):
        raise _decimal_comma_error(items[0], items[1])
    return items


def _mapping_pairs(node: yaml.Node) -> list[tuple[yaml.Node, yaml.Node]]:
    """List the keys with their values, with each point (x, y) as one value.

    Within braces, what follows a stray comma comes out as a key that has no value.
    """
    pairs: list[tuple[yaml.Node, yaml.Node]] = []
    for key, value in node.value:
        is_lone_key = isinstance(key, yaml.ScalarNode) and _is_unquoted(value, r"\Z")
        if is_lone_key and pairs:
            last_key, last_value = pairs[-1]
            if _has_open_parenthesis(last_value):
                pairs[-1] = last_key, _rejoined(last_value, key)
                continue
            if _is_decimal_comma(last_value, key):
                raise _decimal_comma_error(last_value, key)
        if is_lone_key and _is_unquoted(key, r"\w+:\S"):
            raise InputError(f"line {_line(key)} {_NO_SPACE_AFTER_COLON}")
        pairs.append((key, value))
    return pairs


def _line(node: yaml.Node) -> int:
    return node.start_mark.line + 1


def _is_unquoted(node: yaml.Node, pattern: str = "") -> bool:
    """Tell whether a node is a scalar without quotes whose text begins with the pattern."""
    if not isinstance(node, yaml.ScalarNode) or node.style:
        return False
    return re.match(pattern, node.value) is not None


def _has_open_parenthesis(node: yaml.Node) -> bool:
    """Tell whether a node is the start of a point (x, y) that YAML has cut at its comma."""
    return _is_unquoted(node, r"\(") and node.value.count("(") > node.value.count(")")


def _rejoined(first: yaml.Node, second: yaml.Node) -> yaml.Node:
    """Join two scalars by the comma that separated them."""
    text = f"{first.value}, {second.value}"
    return yaml.ScalarNode(first.tag, text, first.start_mark, second.end_mark)


def _is_decimal_comma(before: yaml.Node, after: yaml.Node) -> bool:
    """Tell whether two nodes are digits with a comma and no space between them."""
    if after.start_mark.index != before.end_mark.index + 1:
        return False
    return _is_unquoted(before, r"[-+]?\d+\Z") and _is_unquoted(after, r"\d+([eE][-+]?\d+)?\Z")


def _decimal_comma_error(before: yaml.Node, after: yaml.Node) -> InputError:
    return InputError(
        f"line {_line(before)} has a comma in {before.value},{after.value}: write "
        f"decimals with a point, as {before.value}.{after.value}, and thousands with no comma"
    )

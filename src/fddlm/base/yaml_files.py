"""YAML as people type it."""

import itertools
import re
from collections import Counter
from typing import Any

import yaml

from fddlm.base.atomic import PathLike
from fddlm.base.exceptions import InputError
from fddlm.base.text import decode, read_bytes

_LARGEST_FILE = 2**22
_DEEPEST = 20
_MOST_VALUES = 1_000_000
_INTEGER = re.compile(r"[-+]?[0-9]{1,30}\Z")
_DECIMAL = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eEdD][-+]?[0-9]+)?\Z")
_WORDS = {".inf": "inf", "+.inf": "inf", "-.inf": "-inf", ".nan": "nan"}


# Slips that YAML reports lines later, or as something else: how a line looks, and what to say.
_SLIPS = (
    (r" *(- +)?[A-Za-z_]\w*:[^\s:/\\]", "has no space after its colon: write `key: value`"),
    (r" *(- +)?[A-Za-z_]\w* *=(?!=)", "has = for a colon: write `key: value`"),
    (r" *-[A-Za-z_]\w*:", "has no space after its dash: write `- key: value`"),
    (r"[^#\n]*\N{FULLWIDTH COLON}", "has a full-width colon: write a plain one"),
)


class Text(str):
    """A key or a value, with its line in the file."""

    line = 0
    holds_anchor = False  # for a key: whether an alias repeats its value


def as_number(text: str) -> int | float | str:
    """The decimal number that a text spells, or else the text."""
    word = text.strip().replace("\N{MINUS SIGN}", "-")
    if _INTEGER.match(word):
        return int(word)
    if _DECIMAL.match(word):
        return float(word.lower().replace("d", "e"))  # Fortran writes 1.0D+3
    return float(_WORDS[word.lower()]) if word.lower() in _WORDS else text


def read_yaml(path: PathLike) -> Any:
    """Dicts, lists, None and text: the caller knows which texts are numbers.

    That avoids YAML 1.1's guesses, by which 1e4 is text, 010 is 8 and `no` is false. A repeated
    key is an error, where a plain loader would keep the last.
    """
    content = read_bytes(path, _LARGEST_FILE + 1)
    if len(content) > _LARGEST_FILE:
        raise InputError(
            f"is larger than {_LARGEST_FILE >> 20} MB: put long outlines in a mesh file"
        )
    return parse_yaml(decode(content))


def parse_yaml(text: str) -> Any:
    text = text.replace("\N{NO-BREAK SPACE}", " ")
    text = re.sub(r"(?m)(?<=\S)[ \t]+$|^[ \t]+$", "", text)
    tabs = [match.start() for match in re.finditer(r"(?m)^ *\t[ \t]*[^\s#]", text)]
    try:
        root = yaml.compose(text.replace("\t", " "), yaml.BaseLoader)
    except yaml.MarkedYAMLError as error:
        if tabs and not re.search(r"(?m)^\{", text):
            raise _indented_by_tab(text, tabs[0]) from error
        raise _not_yaml(text, error) from error
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError("is not readable as YAML: save it as plain UTF-8 text") from error
    if root is None:
        return None
    uses, bracketed = _survey(root)
    for place in tabs:  # within brackets, as in JSON, indentation means nothing
        if not bracketed[place : place + 1].strip(b"\0"):
            raise _indented_by_tab(text, place)
    return _plain(root, 0, [0], uses)


def _indented_by_tab(text: str, place: int) -> InputError:
    line = text.count("\n", 0, place) + 1
    return InputError(f"line {line} is indented with a tab: use spaces")


def _not_yaml(text: str, error: yaml.MarkedYAMLError) -> InputError:
    mark = error.problem_mark or error.context_mark
    for number, line in enumerate(text.split("\n")[: mark.line + 1 if mark else 0], start=1):
        for pattern, slip in _SLIPS:
            if re.match(pattern, line):
                return InputError(f"line {number} {slip}")
    place = f"line {mark.line + 1}" if mark else "the file"
    opened = error.context_mark if "flow" in (error.context or "") else None
    since = f", in the brackets opened on line {opened.line + 1}" if opened else ""
    return InputError(
        f"{place} is not valid YAML ({error.problem}{since}): check the indentation and brackets, "
        "and put formulas in quotes"
    )


def _survey(root: yaml.Node) -> tuple[Counter[int], bytearray]:
    """How often each node is used, by its id; and which characters stand within brackets."""
    uses, bracketed, waiting = Counter[int](), bytearray(root.end_mark.index), [root]
    while waiting:
        uses[id(node := waiting.pop())] += 1
        if uses[id(node)] == 1 and isinstance(node, yaml.CollectionNode):
            start, end = node.start_mark.index, node.end_mark.index
            if node.flow_style:
                bracketed[start:end] = b"\1" * (end - start)
            is_list = isinstance(node, yaml.SequenceNode)
            waiting += node.value if is_list else itertools.chain(*node.value)
    return uses, bracketed


def _is_bare(node: yaml.Node, pattern: str) -> bool:
    return (
        isinstance(node, yaml.ScalarNode) and not node.style and bool(re.match(pattern, node.value))
    )


def _splits_a_decimal(before: yaml.Node, after: yaml.Node) -> bool:
    tight = after.start_mark.index == before.end_mark.index + 1
    return tight and _is_bare(before, r"[-+]?\d+\Z") and _is_bare(after, r"\d+([eE][-+]?\d+)?\Z")


def _decimal_comma(before: yaml.Node, after: yaml.Node) -> InputError:
    return InputError(
        f"line {before.start_mark.line + 1} has a comma in {before.value},{after.value}: write "
        f"decimals with a point, as {before.value}.{after.value}, and thousands with no comma"
    )


def _is_open(node: yaml.Node) -> bool:
    """Whether this is the start of a point (x, y), which YAML has cut at its comma."""
    return _is_bare(node, r"\(") and node.value.count("(") > node.value.count(")")


def _rejoined(first: yaml.Node, second: yaml.Node) -> yaml.Node:
    text = f"{first.value}, {second.value}"
    return yaml.ScalarNode(first.tag, text, first.start_mark, second.end_mark)


def _items(node: yaml.SequenceNode) -> list[yaml.Node]:
    items: list[yaml.Node] = []
    for item in node.value:
        if node.flow_style and items and _is_open(items[-1]) and _is_bare(item, ""):
            item = _rejoined(items.pop(), item)
        items.append(item)
    splits = [_splits_a_decimal(*pair) for pair in itertools.pairwise(items)]
    if len(items) in (4, 6) and all(splits[::2]) and not any(splits[1::2]):  # [0,5, 1,5]
        raise _decimal_comma(*items[:2])
    return items


def _pairs(node: yaml.Node) -> list[tuple[yaml.Node, yaml.Node]]:
    pairs: list[tuple[yaml.Node, yaml.Node]] = []
    for key, value in node.value:
        if _is_bare(value, r"\Z") and isinstance(key, yaml.ScalarNode):
            if pairs and _is_open(pairs[-1][1]):
                pairs[-1] = pairs[-1][0], _rejoined(pairs[-1][1], key)
                continue
            if pairs and _splits_a_decimal(pairs[-1][1], key):
                raise _decimal_comma(pairs[-1][1], key)
            if _is_bare(key, r"\w+:\S"):
                raise InputError(f"line {key.start_mark.line + 1} {_SLIPS[0][1]}")
        pairs.append((key, value))
    return pairs


def _plain(node: yaml.Node, depth: int, count: list[int], uses: Counter[int]) -> Any:
    count[0] += 1  # aliases can make a small file expand without bound
    line = node.start_mark.line + 1
    if depth > _DEEPEST or count[0] > _MOST_VALUES:
        raise InputError(f"line {line} is nested or repeated too much: write it out plainly")
    if isinstance(node, yaml.ScalarNode):
        if "\N{REPLACEMENT CHARACTER}" in node.value:
            raise InputError(f"line {line} is not in UTF-8: save the file as UTF-8")
        text = Text(node.value)
        text.line = line
        return None if not node.style and text.lower() in ("", "~", "null") else text
    if isinstance(node, yaml.SequenceNode):
        return [_plain(item, depth + 1, count, uses) for item in _items(node)]
    inherited: dict[str, Any] = {}
    mapping: dict[str, Any] = {}
    for key_node, value_node in _pairs(node):
        key, value = (_plain(part, depth + 1, count, uses) for part in (key_node, value_node))
        line = key_node.start_mark.line + 1
        if key == "<<":
            for source in value if isinstance(value, list) else [value]:
                if not isinstance(source, dict):
                    raise InputError(f"line {line} merges what has no keys: write `<<: *name`")
                inherited = source | inherited if isinstance(value, list) else inherited | source
        elif not isinstance(key, Text):
            raise InputError(f"line {line} has a key that is not a name")
        elif key in mapping:
            raise InputError(f"line {line} repeats the key {key!r}: keep one of the two")
        else:
            key.holds_anchor = uses[id(value_node)] > 1
            mapping[key] = value
    return {key: value for key, value in inherited.items() if key not in mapping} | mapping

"""The command's option `--set KEY=VALUE`, which overrides a value of the problem file.

KEY is a path such as `inclusions[0].beta2`, and VALUE is YAML. An option with several values asks
for a *sweep*. They may be separated by commas, as in `beta=1,2`. They may also form a list that is
nested deeper than a value of that key can be, as in `f=[1,2]`.

`read_options` parses the options, and `with_overrides` applies one value of each to the file's
content. A new key that takes a list must be added to `_LIST_DEPTHS`, or its value is read as a
sweep.
"""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from fddlm.base.exceptions import InputError, unknown_name, warn
from fddlm.base.yaml_files import parse_yaml
from fddlm.problem_file.entries import Entry, prefixing_errors
from fddlm.problem_file.keys import KEYS

# One step of a path: `.name`, `[3]`, `["name"]` or `['name']`.
_PATH_STEP = r"""\.?([^.\[\]]+)|\[(\d+)\]|\["([^"]+)"\]|\['([^']+)'\]"""
# A quoted text, a bracket or a comma.
_PUNCTUATION = r""""[^"]*"|'[^']*'|[][(){},]"""
# How many lists deep a single value of a key may be. For any other key that is 0.
_LIST_DEPTHS = {
    **dict.fromkeys(("lower", "upper", "cells", "center", "centre", "semi_axes", "from", "to"), 1),
    **dict.fromkeys(("times", "initial", "inclusions", "lines", "robin"), 1),
    **dict.fromkeys(("probes", "vertices", "beta", "beta2"), 2),
    "holes": 3,
}
_OTHER_SPELLING = {"center": "centre", "centre": "center"}


@dataclass(frozen=True)
class Override:
    """One value for one key."""

    key: str  # as typed
    value: Any  # text, a list or a dict, as `read_yaml` gives it; None removes the key

    def __str__(self) -> str:
        return f"{self.key}={self.text}"

    @property
    def text(self) -> str:
        """The value, written on one line."""
        return _as_text(self.value)

    @property
    def path(self) -> list[str]:
        """The steps of the key, as ["inclusions", "0", "beta2"]."""
        return ["".join(groups) for groups in re.findall(_PATH_STEP, self.key)]


# Parsing the options


def read_options(options: Sequence[str]) -> list[list[Override]]:
    """Parse each `KEY=VALUE` into its overrides: one, or one for each value of a sweep."""
    overrides = [_read_option(option) for option in options]
    paths = [values[0].path for values in overrides]
    for index, path in enumerate(paths):
        if any(earlier[: len(path)] == path for earlier in paths[:index]):
            raise InputError(f"--set {options[index]} undoes an earlier --set: keep one of them")
    return overrides


def _read_option(option: str) -> list[Override]:
    key, equals_sign, values_text = option.partition("=")
    key = key.strip()
    with prefixing_errors(f"--set {option}"):
        is_a_path = key and not re.sub(_PATH_STEP, "", key)
        if not equals_sign or not is_a_path:
            raise InputError("write key=value, as beta=2 or inclusions[0].beta2=10")
        texts = _split_at_outer_commas(values_text)
        if not all(texts):
            raise InputError("a value is missing: give one, or `null` to remove the key")
        overrides = [Override(key, _without_line_numbers(parse_yaml(text))) for text in texts]
    if len(overrides) == 1 and _is_a_sweep_list(overrides[0]):
        return [Override(key, value) for value in overrides[0].value]
    return overrides


def _split_at_outer_commas(text: str) -> list[str]:
    """Split a text at the commas that are outside all brackets and quotes."""
    parts = []
    part_start = 0
    depth = 0
    for match in re.finditer(_PUNCTUATION, text):
        token = match[0]
        if token in ("[", "(", "{"):
            depth += 1
        elif token in ("]", ")", "}"):
            depth -= 1
        elif token == "," and depth == 0:
            parts.append(text[part_start : match.start()].strip())
            part_start = match.end()
    parts.append(text[part_start:].strip())
    return parts


def _is_a_sweep_list(override: Override) -> bool:
    """Tell whether the value is a list that the key cannot take as a single value."""
    depth = _list_depth(override.value)
    path = override.path
    # Below these keys come the user's own names, which must not be looked up in `_LIST_DEPTHS`.
    if path[0] in ("definitions", "dirichlet", "neumann"):
        return depth > 0
    if path[0] == "robin" and len(path) == 2 and path[1] not in ("h", "ambient", "0", "1"):
        return depth > 1  # a side takes a pair

    # Each index at the end of the path, as in `box.lower[0]`, uses up one level of the key's list.
    index_count = 0
    while len(path) > 1 and path[-1].isdecimal():
        path = path[:-1]
        index_count += 1
    key = path[-1]
    if key in ("beta", "beta2") and index_count == 0:
        return depth not in (0, 2)  # a number or a tensor, but no flat list
    if key == "initial" and len(path) > 1:
        return depth > 0  # only the top-level key takes a pair
    return depth > max(0, _LIST_DEPTHS.get(key, 0) - index_count)


def _list_depth(value: Any) -> int:
    depth = 0
    while isinstance(value, list) and value:
        value = value[0]
        depth += 1
    return depth


def _without_line_numbers(value: Any) -> Any:
    """Turn the parser's texts into plain ones, or errors would give their lines as the file's."""
    if isinstance(value, dict):
        return {str(key): _without_line_numbers(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_line_numbers(item) for item in value]
    return None if value is None else str(value)


def _as_text(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_as_text(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_as_text, value)) + "]"
    return "null" if value is None else str(value)


# Applying them


def with_overrides(root: Entry, overrides: Sequence[Override]) -> Entry:
    """Return the entry of the whole file, with the overrides applied in order."""
    for override in overrides:
        root.mapping()  # raises unless the file is a mapping
        with prefixing_errors(f"--set {override.key}"):
            path = _full_path(override.path, root.content.get("definitions"))
            root = replace(root, content=_replaced(root.content, path, override.value))
    return root


def _full_path(path: list[str], definitions: Any) -> list[str]:
    """Expand the bare name of a definition to `definitions.NAME`.

    A definition that the file lacks is refused, since nothing in the file could use it.
    """
    defined = list(definitions) if isinstance(definitions, dict) else []
    first = path[0]
    if first == "definitions" and len(path) > 1 and path[1] not in defined:
        raise unknown_name("definition", path[1], defined)
    if first not in KEYS:
        if first not in defined:
            raise unknown_name("key or definition", first, [*KEYS, *defined])
        return ["definitions", *path]
    if len(path) == 1 and first in defined:
        warn(
            f"--set {first} sets the key of that name: for the definition, write "
            f"definitions.{first}",
            UserWarning,
        )
    return path


def _replaced(content: Any, path: list[str], value: Any) -> Any:
    """Return a copy of `content` with the value at `path` replaced, or removed if it is None.

    Every list and dict along the path is copied, because YAML's aliases may share them.
    """
    step, *remaining_path = path
    container: Any
    key: int | str
    if Entry(content).is_list:
        container = [item.content for item in Entry(content).items()]
        key = _list_index(step, len(container))
    elif isinstance(content, dict):
        container = dict(content)
        key = _key_as_in_file(step, container)
        if key not in container and value is None:
            raise unknown_name("key", step, container)
        container.setdefault(key, {})
    else:
        raise InputError(f"the file has a single value where {step!r} would be: set it as a whole")

    if remaining_path:
        container[key] = _replaced(container[key], remaining_path, value)
    elif value is None:
        del container[key]
    else:
        container[key] = value
    return container


def _list_index(step: str, length: int) -> int:
    if not step.isdecimal() or int(step) >= length:
        raise InputError(f"the list has {length} item(s), counted from 0, and no {step!r}")
    return int(step)


def _key_as_in_file(key: str, content: dict[str, Any]) -> str:
    """Return "center" or "centre" as the file spells it, and any other key as it is."""
    other_spelling = _OTHER_SPELLING.get(key, key)
    if key not in content and other_spelling in content:
        return other_spelling
    return key

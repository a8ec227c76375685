"""Values that the command line puts in the place of a problem file's: `--set key=value`."""

import copy
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

from fddlm.base.exceptions import InputError, unknown_name, warn
from fddlm.base.yaml_files import parse_yaml
from fddlm.problem_file.entries import Entry, about
from fddlm.problem_file.keys import KEYS

_STEP = r"""\.?([^.\[\]]+)|\[(\d+)\]|\["([^"]+)"\]|\['([^']+)'\]"""
# How many lists deep a key's own value may be. One that is deeper is a sweep.
_DEPTHS = {
    **dict.fromkeys(("lower", "upper", "cells", "center", "centre", "semi_axes", "from", "to"), 1),
    **dict.fromkeys(("times", "initial", "inclusions", "lines", "robin"), 1),
    **{"probes": 2, "vertices": 2, "beta": 2, "beta2": 2, "holes": 3},
}


@dataclass(frozen=True)
class Override:
    key: str  # as typed
    value: Any  # as `read_yaml` gives it; None removes the key

    def __str__(self) -> str:
        return f"{self.key}={self.text}"

    @property
    def text(self) -> str:
        return _spelled(self.value)

    @property
    def path(self) -> list[str]:
        return ["".join(groups) for groups in re.findall(_STEP, self.key)]


def read_options(options: Sequence[str]) -> list[list[Override]]:
    """The values of each `--set`."""
    result = [_read_option(option) for option in options]
    paths = [values[0].path for values in result]
    for index, path in enumerate(paths):
        if any(earlier[: len(path)] == path for earlier in paths[:index]):
            raise InputError(f"--set {options[index]} undoes an earlier --set: keep one of them")
    return result


def _read_option(option: str) -> list[Override]:
    """One setting, or one for each value of a sweep."""
    key, equals, text = (part.strip() for part in option.partition("="))
    with about(f"--set {option}"):
        if not equals or not key or re.sub(_STEP, "", key):
            raise InputError("write key=value, as beta=2 or inclusions[0].beta2=10")
        if not all(texts := _split(text)):
            raise InputError("a value is missing: give one, or `null` to remove the key")
        settings = [Override(key, _unplaced(parse_yaml(text))) for text in texts]
    if len(settings) == 1 and _lists_values(settings[0]):
        return [Override(key, value) for value in settings[0].value]
    return settings


def _split(text: str) -> list[str]:
    """At the commas outside brackets and quotes."""
    depth, cuts = 0, [-1]
    for mark in re.finditer(r""""[^"]*"|'[^']*'|[][(){},]""", text):
        depth += (mark[0] in "[({") - (mark[0] in "])}")
        if mark[0] == "," and depth == 0:
            cuts.append(mark.start())
    return [text[a + 1 : b].strip() for a, b in zip(cuts, [*cuts[1:], len(text)], strict=True)]


def _lists_values(setting: Override) -> bool:
    depth, value, path = 0, setting.value, setting.path
    while isinstance(value, list) and value:
        depth, value = depth + 1, value[0]
    if path[0] in ("definitions", "dirichlet", "neumann"):  # names of the user's follow
        return depth > 0
    if path[0] == "robin" and len(path) == 2 and path[1] not in ("h", "ambient", "0", "1"):
        return depth > 1
    indices = 0
    while len(path) > 1 and path[-1].isdecimal():
        path, indices = path[:-1], indices + 1
    if path[-1] in ("beta", "beta2") and not indices:
        return depth not in (0, 2)
    if path[-1] == "initial" and len(path) > 1:  # an inclusion's own is no pair
        return depth > 0
    return depth > max(0, _DEPTHS.get(path[-1], 0) - indices)


def _unplaced(value: Any) -> Any:
    """Without line numbers, which would be taken for the file's."""
    if isinstance(value, dict):
        return {str(key): _unplaced(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_unplaced(item) for item in value]
    return None if value is None else str(value)


def _spelled(value: Any) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key}: {_spelled(item)}" for key, item in value.items()) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_spelled, value)) + "]"
    return "null" if value is None else str(value)


def with_settings(root: Entry, settings: Sequence[Override]) -> Entry:
    for setting in settings:
        root.mapping()  # its checks
        with about(f"--set {setting.key}"):
            path = _in_full(setting.path, root.content.get("definitions"))
            root = replace(root, content=_replaced(root.content, path, setting.value))
    return root


def _in_full(path: list[str], definitions: Any) -> list[str]:
    """A definition may go by its bare name. A new one would change nothing, so is a slip."""
    names = list(definitions) if isinstance(definitions, dict) else []
    if path[0] == "definitions" and len(path) > 1 and path[1] not in names:
        raise unknown_name("definition", path[1], names)
    if path[0] not in KEYS:
        if path[0] not in names:
            raise unknown_name("key or definition", path[0], [*KEYS, *names])
        return ["definitions", *path]
    if len(path) == 1 and path[0] in names:
        warn(
            f"--set {path[0]} sets the key of that name: for the definition, write "
            f"definitions.{path[0]}",
            UserWarning,
        )
    return path


def _replaced(content: Any, path: list[str], value: Any) -> Any:
    step, rest = path[0], path[1:]
    key: Any = step
    if Entry(content).is_list:
        content = [item.content for item in Entry(content).items()]
        if not step.isdecimal() or (key := int(step)) >= len(content):
            raise InputError(
                f"the list has {len(content)} item(s), counted from 0, and no {step!r}"
            )
    elif isinstance(content, dict):
        content, other = copy.copy(content), {"center": "centre", "centre": "center"}.get(step)
        key = other if other in content and step not in content else step
        if key not in content and value is None:
            raise unknown_name("key", step, content)
        content.setdefault(key, {})
    else:
        raise InputError(f"the file has a single value where {step!r} would be: set it as a whole")
    if rest:
        content[key] = _replaced(content[key], rest, value)
    elif value is None:
        del content[key]
    else:
        content[key] = value
    return content

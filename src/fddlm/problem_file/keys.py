"""The keys at the top of a problem file, and those that are a user's own."""

import difflib
from dataclasses import replace

from fddlm.base.yaml_files import Text
from fddlm.problem_file.entries import Entry, line_of
from fddlm.problem_file.materials import PROPERTIES

_FIRST = (
    *("version", "name", "definitions", "box", "background", "beta", "f", "inclusions"),
    *("dirichlet", "neumann", "exact", "element", "solver", "probes", "tolerance", "max_unknowns"),
)
_OF_TRANSIENTS = ("times", "initial", "step", "capacity")
KEYS = (*_FIRST, "robin", "lines", *_OF_TRANSIENTS)


def without_own_keys(root: Entry) -> Entry:
    """Less the keys that are only there to hold an anchor."""
    if not isinstance(content := root.content, dict):
        return root
    return replace(root, content={k: v for k, v in content.items() if not _is_own(k, content)})


def _is_own(key: str, content: dict[str, object]) -> bool:
    if not (isinstance(key, Text) and key.holds_anchor):
        return False
    if key in KEYS and key not in _FIRST:
        # Release 0.1 left these names to its users, as in `step: &step 0.05`.
        is_alias = line_of(content[key], key.line) < key.line
        is_transient = "times" in content and "initial" in content
        return not is_alias and not (key in _OF_TRANSIENTS and is_transient)
    return not difflib.get_close_matches(key.lower(), _FIRST, cutoff=0.7)


def top_entries(root: Entry) -> dict[str, Entry]:
    for key, entry in root.mapping().items():
        if key in PROPERTIES and key not in KEYS:
            raise entry.fault("belongs to an inclusion: move it into an entry of `inclusions`")
    return root.mapping(KEYS, required=("beta",))

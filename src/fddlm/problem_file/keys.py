"""The keys at the top level of a problem file.

A new key is listed in `_LATER_KEYS`, and read in `reading.py`. Any other key is refused, with one
exception: a user may add a key of their own to hold a YAML anchor, as in `steel: &steel {...}`.
"""

import difflib
from dataclasses import replace

from fddlm.base.yaml_files import Text
from fddlm.problem_file.entries import Entry, line_of
from fddlm.problem_file.materials import PROPERTY_READERS

# The keys of release 0.1.
_ORIGINAL_KEYS = (
    "version",
    "name",
    "definitions",
    "box",
    "background",
    "beta",
    "f",
    "inclusions",
    "dirichlet",
    "neumann",
    "exact",
    "element",
    "solver",
    "probes",
    "tolerance",
    "max_unknowns",
)
_TRANSIENT_KEYS = ("times", "initial", "step", "capacity")
# A file for release 0.1 may use one of these names for an anchor of its own, and must still work.
_LATER_KEYS = ("robin", "lines", *_TRANSIENT_KEYS)
KEYS = (*_ORIGINAL_KEYS, *_LATER_KEYS)

# A key this similar to a known one (by difflib, from 0 to 1) is a misspelling of it. Not tuned.
_MISSPELLING_SIMILARITY = 0.7


def top_entries(root: Entry) -> dict[str, Entry]:
    """Return the file's entries by key, and refuse a key that is unknown or misplaced."""
    for key, entry in root.mapping().items():
        if key in PROPERTY_READERS and key not in KEYS:
            raise entry.error("belongs to an inclusion: move it into an entry of `inclusions`")
    return root.mapping(KEYS, required=("beta",))


def without_anchor_keys(root: Entry) -> Entry:
    """Remove the user's own top-level keys, which are there only to hold an anchor."""
    content = root.content
    if not isinstance(content, dict):
        return root
    remaining = {key: value for key, value in content.items() if not _is_anchor_key(key, content)}
    return replace(root, content=remaining)


def _is_anchor_key(key: str, content: dict[str, object]) -> bool:
    # `holds_anchor` is set for the key of an anchor, and also for the key of an alias of it.
    if not (isinstance(key, Text) and key.holds_anchor):
        return False
    if key not in _LATER_KEYS:
        similar = difflib.get_close_matches(
            key.lower(), _ORIGINAL_KEYS, cutoff=_MISSPELLING_SIMILARITY
        )
        return not similar

    # `step: &step 0.05` is the user's own, but `robin: *air` and a transient's `step` are ours.
    is_alias = line_of(content[key], key.line) < key.line
    is_transient = "times" in content and "initial" in content
    belongs_to_transient = is_transient and key in _TRANSIENT_KEYS
    return not is_alias and not belongs_to_transient

"""The limits that Linux's control groups, version 1 or 2, set on this process.

A container or a batch job may be limited at any level from its own group up to the root.
"""

import math
from collections.abc import Iterator
from pathlib import Path, PurePosixPath

_ROOT = Path("/")


def _text(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:  # not Linux, or no such controller
        return ""


def _mounts(controller: str, unified: bool) -> list[tuple[str, str]]:
    """Each place where the hierarchy shows: the group at its top, and the folder."""
    mounts = []
    for line in _text(_ROOT / "proc/self/mountinfo").splitlines():
        own, _, system = (part.split() for part in line.partition(" - "))
        if len(own) < 5 or len(system) < 3:
            continue
        if system[0] == ("cgroup2" if unified else "cgroup") and (
            unified or controller in system[2].split(",")
        ):
            mounts.append((own[3], own[4].replace("\\040", " ")))
    return [*mounts, ("/", "/sys/fs/cgroup" if unified else f"/sys/fs/cgroup/{controller}")]


def _folders(controller: str) -> Iterator[Path]:
    """Of the process's own group, and of each group above it."""
    for line in (_text(_ROOT / "proc/self/cgroup") or "0::/").splitlines():
        _, controllers, name = [*line.split(":", 2), "", ""][:3]
        if controllers and controller not in controllers.split(","):
            continue
        for top, mount in dict.fromkeys(_mounts(controller, unified=not controllers)):
            group = PurePosixPath(name)
            below = group.relative_to(top) if group.is_relative_to(top) else PurePosixPath()
            yield from (_ROOT / mount.lstrip("/") / level for level in (below, *below.parents))


def free_memory(own: int) -> float:
    """The bytes left under the tightest limit, for a process that holds `own` bytes."""
    free = math.inf
    for folder in _folders("memory"):
        limit = (_text(folder / "memory.max") or _text(folder / "memory.limit_in_bytes")).strip()
        if limit.isdigit():
            # Not the group's whole usage, which counts cached files that would be given up.
            rows = (line.split() for line in _text(folder / "memory.stat").splitlines())
            held = [int(row[1]) for row in rows if row and row[0] in ("anon", "total_rss")]
            free = min(free, int(limit) - max([own, *held]))
    return free


def core_quota() -> float:
    """How many cores' worth of time the process may use."""
    cores = math.inf
    for folder in _folders("cpu"):
        old = (_text(folder / f"cpu.cfs_{name}_us") for name in ("quota", "period"))
        words = (_text(folder / "cpu.max") or " ".join(old)).split()
        if len(words) == 2 and all(word.isdigit() and int(word) for word in words):
            cores = min(cores, int(words[0]) / int(words[1]))
    return cores

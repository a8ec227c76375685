"""The memory and the cores that this process may use, and refusal of work that would not fit.

Call `require_memory` before a large allocation. The limits come from the machine, from the
process's address space, and from Linux's control groups (cgroups, version 1 or 2), by which
containers and batch systems confine a job. Groups form a tree, and a limit may be set on any group
from the process's own up to the root. The kernel's `cgroups(7)` page describes the files.
"""

import math
import os
from collections.abc import Iterator
from pathlib import Path, PurePosixPath
from typing import NamedTuple

import psutil

from fddlm.base.exceptions import InputError

# The environment variable by which a user states the available memory.
_OVERRIDE = "FDDLM_MEMORY_GB"
# Bytes that are granted without a look at the system, which takes time. Not tuned.
_ALWAYS_AVAILABLE = 2**26
# The root of the file system, which tests replace.
_ROOT = Path("/")


def require_memory(needed: float, what: str, remedy: str) -> None:
    """Raise `InputError` unless `needed` bytes are available.

    The message names the work by `what`, and tells the user the `remedy`.
    """
    if needed <= _ALWAYS_AVAILABLE:
        return
    available = available_bytes()
    if needed > available:
        raise InputError(
            f"{what} needs about {needed / 1e9:.3g} GB of memory and "
            f"{available / 1e9:.3g} GB is available: {remedy}, or set {_OVERRIDE} if there is more"
        )


def available_bytes() -> float:
    """Return the free memory, within the limits of the container or job and of the process."""
    stated = os.environ.get(_OVERRIDE, "").strip()
    if stated:
        return 1e9 * _parse_gigabytes(stated)
    process = psutil.Process()
    used = process.memory_info()
    limits = [psutil.virtual_memory().available, cgroup_free_bytes(used.rss)]
    if hasattr(psutil, "RLIMIT_AS"):
        address_space, _ = process.rlimit(psutil.RLIMIT_AS)
        if address_space != psutil.RLIM_INFINITY:
            limits.append(address_space - used.vms)
    return float(max(0, min(limits)))


def _parse_gigabytes(text: str) -> float:
    try:
        size = float(text)
    except ValueError:
        size = math.nan
    if not size > 0:
        raise InputError(
            f"{_OVERRIDE} must be a positive number of gigabytes, or inf, not {text!r}"
        )
    return min(size, 1e9)  # finite, so that an estimate that overflows is still refused


def cgroup_free_bytes(resident: int) -> float:
    """Return the bytes left under the tightest cgroup, for a process that holds `resident`."""
    free = math.inf
    for folder in _cgroup_folders("memory"):
        limit = _read(folder / "memory.max") or _read(folder / "memory.limit_in_bytes")
        if limit.strip().isdigit():
            free = min(free, int(limit) - max(resident, _anonymous_bytes(folder)))
    return free


def _anonymous_bytes(folder: Path) -> int:
    """Return what a group holds apart from cached files, which the kernel would give up."""
    rows = (line.split() for line in _read(folder / "memory.stat").splitlines())
    return max((int(row[1]) for row in rows if row and row[0] in ("anon", "total_rss")), default=0)


def cgroup_core_quota() -> float:
    """Return how many cores' worth of time the tightest cgroup allows."""
    cores = math.inf
    for folder in _cgroup_folders("cpu"):
        text = _read(folder / "cpu.max")
        if not text:  # version 1
            text = _read(folder / "cpu.cfs_quota_us") + " " + _read(folder / "cpu.cfs_period_us")
        words = text.split()
        if len(words) == 2 and all(word.isdigit() and int(word) > 0 for word in words):
            quota, period = map(int, words)
            cores = min(cores, quota / period)
    return cores


class _Mount(NamedTuple):
    """A place in the file system where a subtree of the groups is visible."""

    top_group: str
    folder: str


def _cgroup_folders(controller: str) -> Iterator[Path]:
    """Yield the folders of the process's group and of each group above it.

    `controller` is "memory" or "cpu".
    """
    for line in (_read(_ROOT / "proc/self/cgroup") or "0::/").splitlines():
        # A line reads "id:controllers:group", and version 2 names no controllers.
        controllers, _, name = line.partition(":")[2].partition(":")
        if controllers and controller not in controllers.split(","):
            continue
        group = PurePosixPath(name)
        for mount in _cgroup_mounts(controller, is_version_2=not controllers):
            relative = PurePosixPath()
            if group.is_relative_to(mount.top_group):
                relative = group.relative_to(mount.top_group)
            for level in (relative, *relative.parents):
                yield _ROOT / mount.folder.lstrip("/") / level


def _cgroup_mounts(controller: str, is_version_2: bool) -> list[_Mount]:
    """List the mounts of a controller's groups: those that the kernel lists, and the usual one."""
    mounts = []
    for line in _read(_ROOT / "proc/self/mountinfo").splitlines():
        # A line reads "id parent device root folder ... - type source options".
        before, _, after = line.partition(" - ")
        mount_fields = before.split()
        system_fields = after.split()
        if len(mount_fields) < 5 or len(system_fields) < 3:
            continue
        if is_version_2:
            matches = system_fields[0] == "cgroup2"
        else:
            matches = system_fields[0] == "cgroup" and controller in system_fields[2].split(",")
        if matches:
            mounts.append(_Mount(mount_fields[3], mount_fields[4].replace("\\040", " ")))
    mounts.append(_Mount("/", "/sys/fs/cgroup" if is_version_2 else f"/sys/fs/cgroup/{controller}"))
    return list(dict.fromkeys(mounts))


def _read(path: Path) -> str:
    try:
        return path.read_text(errors="replace")
    except OSError:  # not Linux, or no such controller
        return ""

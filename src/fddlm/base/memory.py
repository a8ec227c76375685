"""Refusal of work that the machine's memory cannot hold."""

import os

import psutil

from fddlm.base import cgroups
from fddlm.base.exceptions import InputError

_OVERRIDE = "FDDLM_MEMORY_GB"
_ALWAYS_AVAILABLE = 2**26


def available_bytes() -> float:
    """Free memory, within the limits of the container or job and of the process."""
    if stated := os.environ.get(_OVERRIDE, "").strip():
        return 1e9 * _gigabytes(stated)
    process = psutil.Process()
    used = process.memory_info()
    limits = [psutil.virtual_memory().available, cgroups.free_memory(used.rss)]
    if hasattr(psutil, "RLIMIT_AS"):
        address_space = process.rlimit(psutil.RLIMIT_AS)[0]
        if address_space != psutil.RLIM_INFINITY:
            limits.append(address_space - used.vms)
    return float(max(0, min(limits)))


def _gigabytes(text: str) -> float:
    try:
        if (size := float(text)) > 0:
            return min(size, 1e9)  # finite, so that what overflows is still refused
    except ValueError:
        pass
    raise InputError(f"{_OVERRIDE} must be a positive number of gigabytes, or inf, not {text!r}")


def require_memory(needed: float, what: str, mend: str) -> None:
    if needed > _ALWAYS_AVAILABLE and needed > (available := available_bytes()):
        raise InputError(
            f"{what} needs about {needed / 1e9:.3g} GB of memory and "
            f"{available / 1e9:.3g} GB is available: {mend}, or set {_OVERRIDE} if there is more"
        )

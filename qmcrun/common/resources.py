"""The cores and memory that this process may use."""

import contextlib
import os
from pathlib import Path

from qmcrun.common.errors import InputError

CGROUP = Path("/sys/fs/cgroup")


def usable_cores() -> int:
    """Cores left to this process by its affinity mask and its container's quota."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
    with contextlib.suppress(OSError, ValueError):
        quota, period = map(int, (CGROUP / "cpu.max").read_text().split())
        cores = min(cores or 1, -(-quota // period))
    return cores or 1


def usable_memory() -> float:
    """Bytes of physical memory, or the container's limit if that is lower."""
    limits = [float("inf")]
    with contextlib.suppress(AttributeError, OSError, ValueError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with contextlib.suppress(OSError, ValueError):
        limits.append(int((CGROUP / "memory.max").read_text()))
    return min(limits)


def require_memory(needed: float, what: str, fix: str) -> None:
    """Refuse `what` at once if its `needed` bytes cannot fit."""
    available = usable_memory()
    if needed > available:
        raise InputError(
            f"{what} needs about {needed / 1e9:.3g} GB of memory, and this machine has "
            f"{available / 1e9:.3g} GB. {fix}"
        )

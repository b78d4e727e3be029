"""The cores and memory that this process may use."""

import math
import os
import re
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path

from qmcrun.common import cgroups
from qmcrun.common.errors import InputError


def affinity(process: int = 0) -> set[int]:
    """The cores on which a process may be scheduled; 0 is this one."""
    if hasattr(os, "sched_getaffinity"):
        return os.sched_getaffinity(process)
    return set(range(os.cpu_count() or 1))


def within_quota(cores: set[int]) -> int:
    """How many of these cores the quota of this job or container can keep busy."""
    return max(1, math.ceil(min(len(cores), cgroups.cpu_limit())))


def usable_cores() -> int:
    """Cores left to this process by its affinity mask and its quota."""
    return within_quota(affinity())


def _memory_limits() -> Iterator[tuple[float, str]]:
    """Each limit in bytes, with words that lead up to it."""
    yield cgroups.memory_limit(), "this job or container is limited to"
    with suppress(AttributeError, OSError, ValueError):
        yield os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"), "this machine has"
    with suppress(ImportError):  # Windows
        import resource

        for kind, flag, counter in (
            (resource.RLIMIT_AS, "-v", "VmSize"),
            (resource.RLIMIT_DATA, "-d", "VmData"),
        ):
            limit, _ = resource.getrlimit(kind)
            if limit != resource.RLIM_INFINITY:
                yield max(0, limit - _mapped(counter)), f"`ulimit {flag}` leaves"


def _mapped(counter: str) -> int:
    """Bytes that count against a ulimit already. Libraries alone map hundreds of MB."""
    with suppress(OSError):
        status = Path("/proc/self/status").read_text(errors="replace")
        if found := re.search(rf"^{counter}:\s*(\d+) kB", status, re.MULTILINE):
            return 1024 * int(found[1])
    return 0


def usable_memory() -> float:
    """Bytes of physical memory, or what a job's, container's or shell's limit allows."""
    return min(_memory_limits())[0]


def require_memory(needed: float, what: str, fix: str) -> None:
    """Refuse `what` at once if its `needed` bytes cannot fit."""
    available, limit = min(_memory_limits())
    if needed > available:
        raise InputError(
            f"{what} needs about {needed / 1e9:.3g} GB of memory, and {limit} "
            f"{available / 1e9:.3g} GB. {fix}"
        )

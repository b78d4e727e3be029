"""Keeping a second run out of a results directory."""

import contextlib
import errno
import sys
import time
from collections.abc import Iterator
from pathlib import Path

from qmcrun.common.errors import InputError
from qmcrun.common.files import explaining_failure

LOCK = ".qmcrun.lock"
LOCK_PATIENCE = 0.5  # seconds; mpiexec returns before the ranks that it killed are gone


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)


def _is_held(descriptor: int) -> bool:
    """Take the lock, or report that another process has it."""
    try:
        _lock(descriptor)
    except OSError as error:
        return error.errno in (errno.EAGAIN, errno.EACCES)  # others mean a disk without locks
    return False


@contextlib.contextmanager
def locked(path: Path) -> Iterator[None]:
    """Keep other runs out. The system releases the lock even if this process is killed."""
    with explaining_failure(path):
        path.mkdir(parents=True, exist_ok=True)
        file = (path / LOCK).open("ab")
    with file:
        deadline = time.monotonic() + LOCK_PATIENCE
        while _is_held(file.fileno()):
            if time.monotonic() > deadline:
                raise InputError(
                    f"another run is using {path}. Wait for it, or choose another directory."
                )
            time.sleep(0.02)
        yield

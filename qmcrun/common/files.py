"""Writing files so that a crash or a full disk never harms what is already there."""

import errno
import functools
import itertools
import os
import secrets
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from qmcrun.common.errors import InputError, QmcrunError

PARTIAL_SUFFIX = ".qmcrun-partial"
# What file systems answer if they do not sync directories.
CANNOT_SYNC = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF)


@contextmanager
def explaining_failure(directory: Path) -> Iterator[None]:
    """Turn the system's refusal to prepare a results directory into advice."""
    try:
        yield
    except (OSError, ValueError) as error:
        reason = getattr(error, "strerror", None) or error
        raise InputError(
            f"cannot write to {directory}: {reason}. Choose another with --out."
        ) from error


@contextmanager
def replacing(path: Path, permissions: int = 0o666) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is complete and on disk."""
    partial = path.with_name(f".{secrets.token_hex(6)}{PARTIAL_SUFFIX}")
    try:
        with open(partial, "wb", opener=functools.partial(os.open, mode=permissions)) as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
        _sync_directory(path.parent)
    except OSError as error:
        raise QmcrunError(
            f"cannot write {path}: {error.strerror or error}. Files already written are unharmed; "
            "check the folder, its permissions and the free space."
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def _sync_directory(directory: Path) -> None:
    """Put a rename on disk, or a power cut could undo it and yet keep a later one."""
    try:
        descriptor = os.open(directory, os.O_RDONLY)
    except PermissionError:  # on Windows, or in a folder that cannot be listed
        return
    try:
        os.fsync(descriptor)
    except OSError as error:
        if error.errno not in CANNOT_SYNC:
            raise
    finally:
        os.close(descriptor)


def write_columns(path: Path, columns: Mapping[str, ArrayLike], notes: Sequence[str] = ()) -> None:
    """Write a `.dat` file: `#` lines with the notes and then the column names, and exact floats."""
    header = [*(line for note in notes for line in note.splitlines()), " ".join(columns)]
    cells = (map(str, np.asarray(column).tolist()) for column in columns.values())
    rows = map(" ".join, zip(*cells, strict=True))
    with replacing(path) as file:
        file.writelines(f"# {line}\n".encode(errors="replace") for line in header)
        while some := list(itertools.islice(rows, 4096)):  # a row at a time is slower
            file.write("\n".join([*some, ""]).encode())

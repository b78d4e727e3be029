"""Writing files so that a crash or a full disk never harms what is already there."""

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
def replacing(path: Path) -> Iterator[BinaryIO]:
    """Open a file that takes the place of `path` only once it is complete and on disk."""
    partial = path.with_name(f".{secrets.token_hex(6)}{PARTIAL_SUFFIX}")
    try:
        with partial.open("wb") as file:
            yield file
            file.flush()
            os.fsync(file.fileno())
        partial.replace(path)
    except OSError as error:
        raise QmcrunError(
            f"cannot write {path}: {error.strerror or error}. Files already written are unharmed; "
            "check the folder, its permissions and the free space."
        ) from error
    finally:
        with suppress(OSError):
            partial.unlink()


def write_columns(path: Path, columns: Mapping[str, ArrayLike], notes: Sequence[str] = ()) -> None:
    """Write a `.dat` file: `#` lines with the notes and then the column names, and exact floats."""
    header = [*(line for note in notes for line in note.splitlines()), " ".join(columns)]
    rows = zip(*(np.asarray(column).tolist() for column in columns.values()), strict=True)
    with replacing(path) as file:
        file.writelines(f"# {line}\n".encode(errors="replace") for line in header)
        file.writelines((" ".join(map(str, row)) + "\n").encode() for row in rows)

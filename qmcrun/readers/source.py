"""Opening a file or standard input, compressed or not, and reading it in pieces."""

import bz2
import gzip
import io
import lzma
import re
import sys
import zlib
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from qmcrun.common.errors import InputError
from qmcrun.readers.text import detect_encoding

HEAD_BYTES = 2**16
PIECE_CHARACTERS = 2**20

COMPRESSIONS = {rb"\x1f\x8b\x08": gzip, rb"BZh\d1AY": bz2, rb"\xfd7zXZ": lzma}
FOREIGN_FORMATS = {
    b"PK\x03\x04": "a zip archive, a spreadsheet or an .npz file",
    b"\xd0\xcf\x11\xe0": "a spreadsheet",
    b"\x89HDF": "an HDF5 file",
    b"\x28\xb5\x2f\xfd": "compressed with zstd",
}


@dataclass(frozen=True)
class Source:
    name: str
    head: bytes  # the first bytes, which `stream` still holds
    stream: io.BufferedReader

    def pieces(self) -> Iterator[str]:
        """The text in pieces of whole lines, with `\\n` line ends."""
        for start, kind in FOREIGN_FORMATS.items():
            if self.head.startswith(start):
                raise InputError(f"{self.name} is {kind}. Save the numbers as text, CSV or .npy.")
        encoding = detect_encoding(self.head)
        if encoding is None:
            raise InputError(
                f"{self.name} is not a text file. "
                "If it is a series of raw doubles, `qmcrun blocking --binary` reads it."
            )
        # A damaged character is harmless in a comment, and in a row it is refused with its line.
        with io.TextIOWrapper(self.stream, encoding, errors="replace") as text:
            while piece := text.read(PIECE_CHARACTERS):
                yield piece + text.readline()


class _Rewound(io.RawIOBase):
    """A stream with its first bytes put back, as a pipe cannot seek."""

    def __init__(self, head: bytes, rest: Any) -> None:
        self.head, self.rest = io.BytesIO(head), rest

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any) -> int:
        return self.head.readinto(buffer) or self.rest.readinto(buffer)


@contextmanager
def opened(path: Path | str) -> Iterator[Source]:
    """The decompressed content of `path`; `-` is standard input. Failures become InputError."""
    piped = str(path) == "-"
    name = "standard input" if piped else str(path)
    if piped and sys.stdin is None:
        raise InputError("standard input is closed. Pipe the numbers in, or name a file.")
    try:
        with ExitStack() as stack:
            source = _source(
                name, sys.stdin.buffer if piped else stack.enter_context(Path(path).open("rb"))
            )
            for start, module in COMPRESSIONS.items():
                if re.match(start, source.head):
                    source = _source(name, stack.enter_context(module.open(source.stream)))
            yield source
    except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
        raise InputError(
            f"{name}: the compressed data are damaged or cut off. Copy or compress the file again."
        ) from error
    except IsADirectoryError as error:
        raise InputError(f"{name} is a folder. Name a file in it, such as energies.dat.") from error
    except OSError as error:
        raise InputError(f"cannot read {name}: {error.strerror or error}.") from error


def _source(name: str, stream: Any) -> Source:
    head = stream.read(HEAD_BYTES)
    return Source(name, head, io.BufferedReader(_Rewound(head, stream), HEAD_BYTES))

"""Reading .npy files and raw doubles."""

import tokenize
import warnings

import numpy as np
from numpy.typing import NDArray

from qmcrun.common.errors import InputError
from qmcrun.readers.source import Source
from qmcrun.readers.text import detect_encoding

NPY_MARK = b"\x93NUMPY"


class ArrayTable:
    """The numbers of a binary file, as rows and columns."""

    def __init__(self, source: Source) -> None:
        self.name = source.name
        self.warnings: list[str] = []
        array = _load_npy(source) if source.head.startswith(NPY_MARK) else self._load_raw(source)
        fields = array.dtype.names or ()
        types = [array.dtype[field] for field in fields] or [array.dtype]
        if any(kind.kind not in "fiu" for kind in types):
            raise InputError(f"{self.name} holds {array.dtype} values. Save real numbers.")
        if array.size == 0:
            raise InputError(f"{self.name} is empty of data.")
        if array.ndim > (1 if fields else 2):
            raise InputError(
                f"{self.name} holds an array of shape {array.shape}. Save rows and columns."
            )
        if fields:
            array = np.column_stack([array[field] for field in fields])
        self.values = array if array.ndim == 2 else array.reshape(-1, 1)
        self.names: tuple[str, ...] = fields or ("",) * self.values.shape[1]

    def read(self, columns: list[int]) -> NDArray[np.float64]:
        """The values in `columns` (from 0), shaped (rows, columns)."""
        with np.errstate(all="ignore"):
            values = self.values[:, columns].astype(float, copy=False)
        if not np.isfinite(values).all():
            row, column = np.argwhere(~np.isfinite(values))[0]
            raise InputError(
                f"{self.name}, row {row + 1}, column {columns[column] + 1}: {values[row, column]} "
                "is not a finite number. Find out why, then correct it."
            )
        return values

    def _load_raw(self, source: Source) -> NDArray:
        start = source.head[:1024]
        encoding = detect_encoding(start)
        text = start.decode(encoding, errors="replace") if encoding else ""
        if "\n" in text and sum(c.isascii() for c in text) > 0.95 * len(text):
            raise InputError(f"{self.name} is text, not raw doubles. Leave out --binary.")
        data = source.stream.read()
        count, spare = divmod(len(data), 8)
        values = np.frombuffer(data, "<f8", count)
        # Bytes of another type or order give doubles of absurd size.
        with np.errstate(invalid="ignore"):
            sizes = np.abs(values[:10_000])
            absurd = np.isfinite(sizes) & ((sizes > 1e100) | ((sizes < 1e-100) & (sizes > 0)))
        if absurd.sum() > len(sizes) / 10:
            raise InputError(
                f"{self.name} gives values such as {values[absurd.argmax()]:.3g}, so it is not "
                "plain little-endian doubles. Write it without record marks, or as text or .npy."
            )
        if spare:
            self.warnings.append(
                f"{self.name}: the last value is cut off ({spare} of 8 bytes), and was left out. "
                "Check that the file holds doubles."
            )
        return values


def _load_npy(source: Source) -> NDArray:
    class Unseekable:
        """Keeps numpy from asking the stream for a file descriptor."""

        read = source.stream.read

    try:
        with warnings.catch_warnings(action="ignore"):  # about headers of old versions
            return np.lib.format.read_array(Unseekable(), allow_pickle=False)
    except (ValueError, TypeError, SyntaxError, OverflowError, tokenize.TokenError) as error:
        raise InputError(
            f"{source.name}: the .npy file is damaged, cut off or holds Python objects. "
            "Save an array of numbers with numpy.save."
        ) from error

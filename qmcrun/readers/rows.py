"""Reading the rows of a text table: by numpy where a piece is regular, else line by line."""

import math
import re
import warnings
from collections.abc import Iterator
from itertools import chain

import numpy as np
from numpy.typing import NDArray

from qmcrun.common.errors import InputError
from qmcrun.readers.dialect import OneNumberOrTwo, content, is_spreadsheet_error
from qmcrun.readers.layout import LONGEST_ROW, find_layout
from qmcrun.readers.source import Source

Array = NDArray[np.float64]

# If plain rows have begun by this line, the search for the layout stops there.
LAYOUT_LINES = 10_000
# Characters after which lines with words in them are taken for the table itself.
LONGEST_LOG = 8_000_000


class TextTable:
    """A table whose layout is known, and whose chosen columns can be read once."""

    def __init__(
        self, source: Source, decimal: str | None = None, expect_columns: bool = False
    ) -> None:
        self.name = source.name
        self.warnings: list[str] = []
        self.dropped_line: int | None = None
        # A series can spare a row. A whole table, such as a matrix, cannot.
        self._or_drop = "" if expect_columns else ", or put # before the line"
        self._pieces = source.pieces()
        lines = _opening_lines(self._pieces)
        try:
            self.layout = find_layout(_layout_lines(lines), self.name, decimal)
        except OneNumberOrTwo:
            if not expect_columns:
                raise
            self.layout = find_layout(_layout_lines(lines), self.name, ".")
        self._first_lines = lines[self.layout.start :]

    @property
    def is_one_line(self) -> bool:
        return not any(content(line[:200]) for line in self._first_lines[1:])

    def read(self, columns: list[int]) -> Array:
        """The values in `columns` (from 0), shaped (rows, columns)."""
        # A buffer that grows in place needs half the memory of joining parts at the end.
        data = bytearray()
        number, recent = self.layout.start + 1, list[str]()
        for lines in chain([self._first_lines], (piece.split("\n") for piece in self._pieces)):
            # What follows the last line end is empty, except in a file that stops within a line.
            *whole, unfinished = lines
            part = self._read_regular(whole, columns)
            data += (self._read_each(whole, number, columns) if part is None else part).tobytes()
            number, recent = number + len(whole), (recent + whole[-200:])[-200:]
            if content(unfinished) and not self._is_cut_off(unfinished, recent, number):
                data += self._read_each([unfinished], number, columns).tobytes()
        return np.frombuffer(data).reshape(-1, len(columns))

    def read_line(self) -> Array:
        """The values of a table that is one line."""
        dialect, parts, count = self.layout.dialect, [], 0
        for text in _slices(content(self._first_lines[0]), dialect.delimiter):
            values = self._load([text], np.dtype(float))
            if values is None or not np.isfinite(values).all():
                cells = enumerate(dialect.split(text), count + 1)
                line = self.layout.start + 1
                values = np.array([self._value(cell, line, f"value {i}") for i, cell in cells])
            parts.append(values)
            count += len(values)
        if any(content(line) for piece in self._pieces for line in piece.split("\n")):
            raise InputError(f"{self.name}: a very long line is not alone. Write a value a line.")
        return np.concatenate(parts)

    def _load(self, lines: list[str], dtype: np.dtype) -> NDArray | None:
        dialect = self.layout.dialect
        text = original = "\n".join(lines)
        if "#" in text and ("1.#" in text or any(map(is_spreadsheet_error, lines))):
            return None
        if '""' in text:  # numpy would join it to the digits beside it
            return None
        if dialect.decimal == ",":
            if "." in text or dialect.delimiter == ",":
                return None
            text = text.replace(",", ".")
        text = text.replace("D", "E").replace("d", "e")
        try:
            with warnings.catch_warnings(action="ignore"):  # a piece may be all comments
                return np.loadtxt(
                    lines if text == original else text.split("\n"),
                    dtype=dtype,
                    delimiter=dialect.delimiter,
                    quotechar='"' if '"' in text else None,
                    ndmin=1,
                )
        except ValueError:
            return None

    def _read_regular(self, lines: list[str], columns: list[int]) -> Array | None:
        """Numpy's reading of `lines`, or None if any of them needs a closer look."""
        layout, delimiter = self.layout, self.layout.dialect.delimiter
        padding = 0
        if delimiter and lines:
            padding = len(lines[-1]) - len(lines[-1].rstrip(delimiter))
        # Other columns are counted, which finds broken rows, but not converted, which takes time.
        wanted = set(columns)
        fields = [(f"c{i}", "f8" if i in wanted else "U1") for i in range(layout.width + padding)]
        rows = self._load(lines, np.dtype(fields))
        if rows is None or any(rows[name].any() for name, _ in fields[layout.width :]):
            return None
        # A first cell that is not converted could hide a comment mark or a quote left open.
        if 0 not in wanted and np.isin(rows["c0"], list("%!/@`")).any():
            return None
        if any(line.count('"') % 2 for line in lines if '"' in line):
            return None
        values = np.column_stack([rows[f"c{i}"] for i in columns])
        return values if np.isfinite(values).all() else None

    def _read_each(self, lines: list[str], first_number: int, columns: list[int]) -> Array:
        layout, values = self.layout, []
        last_needed = max(i for i, numeric in enumerate(layout.numeric) if numeric)
        for number, line in enumerate(lines, first_number):
            text = content(line)
            if not text or text == layout.header:
                continue
            cells = layout.dialect.split(text)
            if layout.dialect.delimiter and (
                len(cells) > last_needed or text.count(layout.dialect.delimiter) >= layout.width - 1
            ):
                cells += [""] * (layout.width - len(cells))
            if len(cells) != layout.width:
                raise InputError(
                    f"{self.name}, line {number}: {_quoted(text)} has {len(cells)} "
                    f"cell{'s' * (len(cells) != 1)}, and the other rows have {layout.width}. "
                    f"Mend it{self._or_drop}."
                )
            values += [self._value(cells[i], number, f"column {i + 1}") for i in columns]
        return np.array(values, dtype=float).reshape(-1, len(columns))

    def _value(self, cell: str, line: int, place: str) -> float:
        value = self.layout.dialect.number(cell)
        if value is not None and math.isfinite(value):
            return value
        if value is not None:
            problem = (
                f"{_quoted(cell)} is not a finite number. "
                f"Find out why, then correct it{self._or_drop}."
            )
        elif not cell:
            problem = f"the cell is empty. Fill it{self._or_drop}."
        else:
            example = f"-1234{self.layout.dialect.decimal}5"
            problem = (
                f"{_quoted(cell)} is not a plain number such as {example}. Mend it{self._or_drop}."
            )
        raise InputError(f"{self.name}, line {line}, {place}: {problem}")

    def _is_cut_off(self, line: str, before: list[str], number: int) -> bool:
        """Judge a last line that has no line end by the rows before it, and warn if it is short."""
        dialect, width = self.layout.dialect, self.layout.width
        cells = dialect.split(content(line))
        if dialect.delimiter and line.count(dialect.delimiter) >= len(cells) >= width:
            return False  # a separator closes the last cell
        rows = (dialect.split(content(row)) for row in before[-200 if width < 50 else -5 :])
        ends = [row[-1] for row in rows if len(row) == width]
        if not ends or not cells or len(cells) > width:
            return False
        last = cells[-1]
        if not self.layout.numeric[-1] and not any(self.layout.numeric[len(cells) - 1 :]):
            return False
        if not any(map(dialect.number, cells)) and re.search(r"[^\W\d_]{2}", line):
            return False  # a footer or a NaN, to be refused
        tails = {_tail_length(cell) for cell in ends}
        cut = (
            len(cells) < width
            or (dialect.number(last) is None and dialect.number(last + "0") is not None)
            or (len(ends) >= 8 and len(tails) == 1 and _tail_length(last) < min(tails))
        )
        where = f"{self.name}, line {number}: the last line, {_quoted(line.strip())},"
        if cut:
            self.dropped_line = number
            self.warnings.append(f"{where} is cut off, and was left out.")
        elif len(ends) >= 3 and _tail_length(last) < min(tails):
            self.warnings.append(f"{where} is short and may be cut off. It was used as it is.")
        return cut


def _opening_lines(pieces: Iterator[str]) -> list[str]:
    """Read past any log, and on to a second row, which shows that a long line is not alone."""
    lines, characters, rows = [""], 0, 0
    for piece in pieces:
        lines[-1:] = new = piece.split("\n")
        characters += len(piece)
        latest = [text for line in new[-LAYOUT_LINES:] if (text := content(line[:200]))]
        rows += len(latest)
        in_log = not latest or any(re.search(r"[^\W\d_]{3}", text) for text in latest[-50:])
        if rows > 1 and (not in_log or characters > LONGEST_LOG):
            break
    return lines


def _layout_lines(lines: list[str]) -> list[str]:
    """The lines that show the layout: all of them, unless the first thousands are plainly rows."""
    late = lines[LAYOUT_LINES - 50 : LAYOUT_LINES]
    if len(late) == 50 and all(re.fullmatch(r"[-+.,;\sEeDd\d]*\d[\s,;]*", line) for line in late):
        return lines[:LAYOUT_LINES]
    return lines


def _slices(line: str, delimiter: str | None) -> Iterator[str]:
    """A long line in parts that end between cells."""
    separator = re.compile(re.escape(delimiter) if delimiter else r"\s")
    start = 0
    while match := separator.search(line, start + LONGEST_ROW):
        yield line[start : match.start()]
        start = match.end()
    yield line[start:]


def _tail_length(cell: str) -> int:
    """The characters from the decimal mark on, which a fixed format keeps constant."""
    return len(cell.lstrip("+-0123456789"))


def _quoted(text: str) -> str:
    return repr(text if len(text) <= 60 else text[:57] + "...")

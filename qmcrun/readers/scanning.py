"""One pass over a file, which finds all its tables whatever the format."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from qmcrun.common.errors import InputError
from qmcrun.readers import json_data
from qmcrun.readers.binary import read_array
from qmcrun.readers.bulk import LONGEST_ROW, read_line
from qmcrun.readers.dialect import (
    LIKE_NUMBER,
    NOT_FINITE,
    RULE,
    TOUCHING,
    OneNumberOrTwo,
    content,
    quoted,
)
from qmcrun.readers.found import SAMPLE_ROWS, ArrayTable, Found, Picker, Unreadable
from qmcrun.readers.layout import Layout, find_layout, is_word
from qmcrun.readers.lines import Lines
from qmcrun.readers.matrix_market import BANNER, read_matrix_market
from qmcrun.readers.pairs import PairLog, split_pairs
from qmcrun.readers.rows import FEWEST_ROWS, TextTable
from qmcrun.readers.source import Source

ARMADILLO = re.compile(r"\AARMA_MAT_TXT_\w+[ \t]*\n[\d \t]+")
# The lines above a table that may name its columns.
LONGEST_HEADER = 1000
# Parsed JSON takes several times the memory of its text.
DOCUMENT_COPIES = 3


@dataclass(frozen=True)
class Hints:
    """What the user has said about a file."""

    binary: bool = False
    dtype: str | None = None
    decimal: str | None = None
    whole: bool = False  # it is a table of several columns, of which every row is needed


def find_tables(source: Source, pick: Picker, hints: Hints) -> list[Found]:
    """At least one table. Those laid out in rows come first, in the order of the file."""
    if table := read_array(source, hints.binary, hints.dtype):
        return [table]
    pieces = source.pieces()
    start = next(pieces, "").lstrip("\ufeff")
    if start.startswith(("ARMA_CUB", "ARMA_SPM", "ARMA_FLD")):
        raise InputError(f"{source.name}: of Armadillo's types, save a dense vector or matrix.")
    pieces = chain([ARMADILLO.sub("\n", start)], pieces)
    if BANNER.match(start):
        return [read_matrix_market(_whole_text(pieces, source), source.name, source.meter)]
    if json_data.is_document(start):
        text = _whole_text(pieces, source)
        if tables := json_data.read_document(text, source.name):
            return tables
        pieces = iter([text])
    return _Scan(source, Lines(pieces), pick, hints).run()


def _whole_text(pieces: Iterator[str], source: Source) -> str:
    parts = []
    for piece in pieces:
        source.meter.hold(DOCUMENT_COPIES * len(piece))
        parts.append(piece)
    return "".join(parts)


class _Scan:
    """Each line continues the latest table, names its own values, starts a table, or is text."""

    def __init__(self, source: Source, lines: Lines, pick: Picker, hints: Hints) -> None:
        self.name, self.meter = source.name, source.meter
        self.lines, self.pick, self.hints = lines, pick, hints
        self.tables: list[Found] = []
        self.latest: TextTable | None = None
        self.above: list[str] = []  # the lines since the last row
        self.after_prose = False

    def run(self) -> list[Found]:
        lines, pairs = self.lines, PairLog(self.name, self.hints.decimal, self.meter)
        text, digits = False, ""
        while (line := lines.peek()) is not None:
            if len(line) > LONGEST_ROW and _are_numbers(content(line[:1000])):
                self._read_long_lines()
            elif self.latest and self._continues(self.latest):
                self.latest.take(lines)
            elif not pairs.add(line, lines.number, lines.is_unfinished) and (
                sample := _sample_rows(lines)
            ):
                self._start_table(sample)
            else:
                said = content(line[:LONGEST_ROW])
                text |= bool(said)
                if not digits and re.search(r"\d", said):
                    digits = f", line {lines.number}: {quoted(said)} and its like form no table"
                self._pass(line[:LONGEST_ROW])
                continue
            self.above, self.after_prose = [], False
        for table in self.tables:
            if isinstance(table, TextTable):
                table.finish(self.hints.whole)
        if tables := [*(table for table in self.tables if table.rows), *pairs.tables()]:
            return tables
        if digits:
            raise InputError(f"{self.name}{digits}. Write rows of plain numbers, without units.")
        raise InputError(f"{self.name} {'holds no numbers' if text else 'is empty of data'}.")

    def _continues(self, table: TextTable) -> bool:
        if self.after_prose:
            return table.resumes(self.above, self.lines)
        return table.claims(self.lines) and not table.is_renamed(self.above)

    def _pass(self, line: str) -> None:
        self.after_prose = self.after_prose or bool(self.latest and self.latest.is_prose(line))
        self.above.append(line)
        if len(self.above) > 2 * LONGEST_HEADER:
            del self.above[:LONGEST_HEADER]
        self.lines.advance()

    def _layout(self, sample: list[str]) -> Layout:
        place = self.above, sample, self.lines.number, self.name
        try:
            return find_layout(*place, self.hints.decimal)
        except OneNumberOrTwo:
            if not self.hints.whole:
                raise
            return find_layout(*place, ".")

    def _start_table(self, sample: list[str]) -> None:
        lines, earlier = self.lines, self.latest
        try:
            layout = self._layout(sample)
        except InputError as error:
            if len(sample) >= SAMPLE_ROWS:
                raise  # no other table will matter more
            self.tables.append(Unreadable(self.name, error, len(sample), lines.number))
            self.latest = None
            lines.advance(len(sample))
            return
        if earlier and not any(layout.names) and layout.numeric == earlier.layout.numeric:
            layout = replace(layout, names=earlier.layout.names)  # perhaps it goes on
        self.latest = table = TextTable(self.name, layout, self.pick, self.meter)
        self.tables.append(table)
        for number, line in enumerate(self.above, lines.number - len(self.above)):
            if number < layout.start:
                table.below_text |= table.is_prose(line)
            elif content(line):
                table.add(line, number)
        lines.advance(max(0, layout.start - lines.number))
        table.take(lines)

    def _read_long_lines(self) -> None:
        lines, first, rows = self.lines, self.lines.number, []
        start = re.sub(r"[\s;,][^\s;,]*$", "", (lines.peek() or "")[:10_000])
        dialect = self._layout([start]).dialect
        while (line := lines.peek()) is not None:
            if text := content(line):
                if not _are_numbers(text[:1000]):
                    break
                rows.append(read_line(text, dialect, f"{self.name}, line {lines.number}"))
                if len(rows[-1]) != len(rows[0]):
                    raise InputError(
                        f"{self.name}, line {lines.number} has {len(rows[-1])} values, and line "
                        f"{first} has {len(rows[0])}. Write a value a line, or rows of one length."
                    )
            lines.advance()
        self.latest = None
        values = rows[0] if len(rows) == 1 else np.array(rows)
        self.tables.append(ArrayTable(self.name, values, line=first))


def _sample_rows(lines: Lines) -> list[str]:
    """The first lines of the table that starts at the current line; nothing if none does.

    A line of numbers starts one. A line with words as well needs others of its shape below it.
    """
    first = content((lines.peek() or "")[:LONGEST_ROW])
    shape = _shape(first)
    if worded := not _are_numbers(first):
        if not shape:
            return []
        shapes = list(map(_shape, lines.upcoming(FEWEST_ROWS)))
        if shapes.count(shape) < len(shapes) or len(shapes) < 2 or len(first) > 10_000:
            return []
    sample: list[str] = []
    widths: list[int] = []
    starts: list[int] = []
    while len(widths) < (SAMPLE_ROWS if len(first) < 1000 else 6):
        if (line := lines.peek(len(sample))) is None or len(sample) > 10 * SAMPLE_ROWS:
            break
        if text := content(line):
            if not ((not worded and _are_numbers(text)) or (shape and _shape(text) == shape)):
                break
            widths.append(len(_cells(text)))
            starts.append(len(sample))
            before, after = widths[:-FEWEST_ROWS], set(widths[-FEWEST_ROWS:])
            if len(before) > 1 and len(after) == 1 and after.isdisjoint(before):
                return sample[: starts[-FEWEST_ROWS]]  # another table follows at once
        sample.append(line)
    return sample


def _cells(text: str) -> list[str]:
    text = text.strip(" |")
    delimiter = next((mark for mark in ";|\t," if mark in text), None)
    if delimiter == "," and " " in text and re.fullmatch(r"(\s*[-+]?\d+(,\d\S*)?(\s|$))+", text):
        delimiter = None  # decimal commas
    if delimiter is None or (delimiter == "\t" and _are_numbers(text)):
        return TOUCHING.sub(" ", text).split()
    return text.split(delimiter)


def _shape(text: str) -> tuple[int, ...]:
    """The places of the numbers among a line's cells."""
    if not re.search(r"\d", text) or split_pairs(text):
        return ()
    cells = (cell.strip(" \"'") for cell in _cells(text))
    return tuple(
        i
        for i, cell in enumerate(cells)
        if LIKE_NUMBER.fullmatch(cell) or NOT_FINITE.fullmatch(cell)
    )


def _are_numbers(text: str) -> bool:
    """Has a line digits or NaN, and no word?"""
    if not re.search(r"\d|nan|inf", text, re.IGNORECASE) or RULE.fullmatch(text):
        return False
    return not any(map(is_word, re.split(r"[\s,;|\"']+", text)))

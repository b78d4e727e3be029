"""Reading one series, and its weights, from whatever a Monte Carlo code wrote."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from qmcrun.common.errors import InputError
from qmcrun.readers.binary import NPY_MARK, ArrayTable
from qmcrun.readers.columns import Column, choose_column, find_column
from qmcrun.readers.layout import LIKE_NUMBER, SAMPLE_ROWS, Layout
from qmcrun.readers.rows import TextTable
from qmcrun.readers.source import opened

__all__ = ["Series", "read_series"]


@dataclass(frozen=True)
class Series:
    file: str
    column: int  # from 1
    column_name: str  # empty without a header
    values: NDArray[np.float64]
    weights: NDArray[np.float64] | None
    first_line: int | None  # of the table, if a title or log above it was passed over
    warnings: tuple[str, ...]


def read_series(
    path: Path | str,
    column: str | None = None,
    weights: str | None = None,
    *,
    binary: bool = False,
    decimal: str | None = None,
) -> Series:
    """One column of a file; `-` is standard input. Columns go by name, or by number from 1.

    `binary` reads raw doubles. `decimal` is "." or ",", for files that leave it open.
    """
    with opened(path) as source:
        table: ArrayTable | TextTable
        line, first_line = None, None
        if binary or source.head.startswith(NPY_MARK):
            table = ArrayTable(source)
            if len(table.values) == 1 and not any(table.names):
                table.values, table.names = table.values.T, ("",)
            columns = [
                Column(i, name, tuple(map(float, table.values[:SAMPLE_ROWS, i])))
                for i, name in enumerate(table.names)
            ]
        else:
            table = TextTable(source, decimal)
            layout = table.layout
            first_line = layout.start + 1 if layout.ignored else None
            # Under a header of several names, a single line is a row.
            named = layout.width > 1 and any(layout.names)
            if table.is_one_line and not named:
                line = table.read_line()
                columns = [Column(0, "", tuple(map(float, line[:SAMPLE_ROWS])))]
            else:
                columns = _text_columns(layout)

        name = table.name
        weight = None if weights is None else find_column(columns, weights, "--weights", name)
        if column is None:
            chosen = choose_column([c for c in columns if c is not weight], name)
        else:
            chosen = find_column(columns, column, "--column", name)
        if chosen is weight:
            raise InputError(f"{name}: column {chosen} cannot be both the series and its weights.")
        positions = [chosen.position, *([weight.position] if weight else [])]
        values = table.read(positions) if line is None else line[:, None]

    warnings = list(table.warnings)
    if len(columns) == 1 and _starts_with_count(values[:, 0]):
        values = values[1:]
        warnings.append(f"{name}: the first number, {len(values)}, counts the rest: left out.")
    if column is None and chosen.counts_up and len(values) > 2:
        warnings.append(f"{name}: column {chosen} counts up like an index. Is it the right one?")
    if weight:
        _check_weights(values[:, 1], weight, name)
    else:
        warnings += [
            f"{name}: column {other} is not used. For a weighted mean, "
            f"pass --weights {other.position + 1}."
            for other in columns
            if other.key in ("weight", "weights") and other is not chosen
        ]
    return Series(
        file=name,
        column=chosen.position + 1,
        column_name=chosen.name,
        values=values[:, 0],
        weights=values[:, 1] if weight else None,
        first_line=first_line,
        warnings=tuple(warnings),
    )


def _text_columns(layout: Layout) -> list[Column]:
    rows = [row + [""] * (layout.width - len(row)) for row in layout.sample]
    columns = []
    for i, name in enumerate(layout.names):
        numbers = [layout.dialect.number(row[i]) for row in rows]
        sample = tuple(number for number in numbers if number is not None)
        # Numbers that we cannot read stay candidates, lest another column win by default.
        numeric = layout.numeric[i] or any(LIKE_NUMBER.fullmatch(row[i]) for row in rows)
        columns.append(Column(i, name, sample, numeric or bool(sample)))
    return columns


def _starts_with_count(values: NDArray[np.float64]) -> bool:
    count = len(values) - 1
    return bool(count >= 8 and values[0] == count and np.abs(values[1:]).max() < count / 2)


def _check_weights(weights: NDArray[np.float64], column: Column, name: str) -> None:
    if weights.min() < 0:
        row = int(np.argmax(weights < 0))
        raise InputError(
            f"{name}: row {row + 1} of the data has the negative weight {weights[row]:g}. "
            f"Is column {column} the right one for --weights?"
        )
    if not weights.any():
        raise InputError(f"{name}: every weight in column {column} is zero. Check --weights.")

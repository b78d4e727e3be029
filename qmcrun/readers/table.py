"""Reading a whole table of numbers."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from qmcrun.common.errors import InputError
from qmcrun.readers.binary import NPY_MARK, ArrayTable
from qmcrun.readers.rows import TextTable
from qmcrun.readers.source import opened

__all__ = ["Table", "read_table"]


@dataclass(frozen=True)
class Table:
    names: tuple[str, ...]  # one for each column; "1", "2", ... where the file gives none
    values: NDArray[np.float64]  # (rows, columns), all finite


def read_table(path: Path | str) -> Table:
    """Every column of a text or .npy file; `-` is standard input.

    Anything but a complete table of finite numbers raises InputError, naming the line.
    """
    with opened(path) as source:
        table: ArrayTable | TextTable
        if source.head.startswith(NPY_MARK):
            table = ArrayTable(source)
            names, columns = table.names, list(range(len(table.names)))
        else:
            table = TextTable(source, expect_columns=True)
            names, sample = table.layout.names, table.layout.sample
            # A spreadsheet pads a table with empty columns.
            columns = [i for i in range(len(names)) if any(any(row[i : i + 1]) for row in sample)]
        values = table.read(columns)
    if isinstance(table, TextTable) and table.dropped_line:
        raise InputError(
            f"{table.name}, line {table.dropped_line}: the last line is cut off. "
            "Complete it and end it with a line break."
        )
    return Table(tuple(names[i] or str(k) for k, i in enumerate(columns, 1)), values)

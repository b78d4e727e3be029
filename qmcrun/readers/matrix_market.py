"""Matrix Market files, through scipy."""

import io
import re

import numpy as np

from qmcrun.common.errors import InputError
from qmcrun.readers.binary import array_table
from qmcrun.readers.dialect import quoted
from qmcrun.readers.found import ArrayTable
from qmcrun.readers.source import Meter

BANNER = re.compile(r"\s*%%MatrixMarket", re.IGNORECASE)
ENTRIES = {"integer": r"[-+]?\d+", "real": r"[-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?"}


def read_matrix_market(text: str, name: str, meter: Meter) -> ArrayTable:
    from scipy.io import mminfo, mmread

    # In lower case, without comments, and with Fortran's exponents made plain.
    banner, _, body = BANNER.sub("", text, 1).lower().partition("\n")
    body = re.sub(r"(?m)^[ \t]*%.*", "", body).replace("d", "e")
    tidy = re.sub(r"(?<!e)\+", "", re.sub(r"(?m)^\s+", "", body))
    data = f"%%MatrixMarket{banner}\n{tidy}\n".encode()
    try:
        rows, columns, _, form, field, symmetry = mminfo(io.BytesIO(data))
        if field == "complex":
            raise InputError(f"{name} holds complex values. Save a real matrix.")
        meter.require(8 * rows * columns)
        _check_entries(body, form, field, name)
        matrix = mmread(io.BytesIO(data)) if rows and columns else np.empty((0, 0))
    except (ValueError, OverflowError) as error:
        reason = re.sub(r"^Line \d+: ", "", str(error)).rstrip(".")
        raise InputError(
            f"{name} is no valid Matrix Market file ({reason}). Check its first line, its line of "
            "sizes and the number of entries."
        ) from error
    if not isinstance(matrix, np.ndarray):
        places = matrix.row.astype(np.int64) * columns + matrix.col
        if symmetry != "general" and len(np.unique(places)) < len(places):
            raise InputError(
                f"{name} is marked {symmetry}, but gives an entry twice. Keep one triangle only."
            )
        matrix = matrix.toarray()
    return array_table(name, matrix)


def _check_entries(body: str, form: str, field: str, name: str) -> None:
    """scipy reads as much of an entry as it can, so that 2,5 would pass for 2."""
    cells = [r"\d+", r"\d+"] * (form == "coordinate")
    cells += [ENTRIES.get(field, ENTRIES["real"])] * (field != "pattern")
    entry = re.compile(r"\s+".join(cells))
    lines = ((number, line.strip()) for number, line in enumerate(body.split("\n"), 2))
    for number, line in [(number, line) for number, line in lines if line][1:]:
        if not entry.fullmatch(line):
            raise InputError(
                f"{name}, line {number}: {quoted(line)} is no entry of a {field} matrix in "
                f"{form} form. Mend it."
            )

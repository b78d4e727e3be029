"""How a line divides into cells, and how a cell spells a number."""

import csv
import re
from dataclasses import dataclass

from qmcrun.common.errors import InputError

COMMENT_MARKS = ("#", "%", "!", "//", "@", "```")
# Spaces, separators, stray byte-order marks and DOS's end-of-file mark: nothing to read.
FILLER = " \t\f\v\xa0\ufeff\x1a,;\"'"

# Fortran writes D or Q for E, and drops the letter before a three-digit exponent.
NUMBER = re.compile(
    r"(?P<digits>[-+]?(?:\d+(?:\.\d*)?|\.\d+))"
    r"(?:[edq](?P<power>[-+]?\d+)|(?<=\.\d|\d\d)(?P<bare>[-+]\d{3}))?",
    re.ASCII | re.IGNORECASE,
)
NOT_FINITE = re.compile(r"[-+]?(nanq?(\(\w*\))?|inf(inity)?|1\.#\w+|\*{3,}|∞)", re.IGNORECASE)
MISSING = re.compile(r"n/?a|null|none|\?+|#[A-Z/0]+[!?]?", re.IGNORECASE)
# A `#` inside a cell, as in 1.#INF or #DIV/0!, starts no comment.
TRAILING_COMMENT = re.compile(r"(?<!1\.)#(?![A-Z/0]+[!?]|N/A)|\s(!|//|%\s*\w)")
WORD = re.compile(r"\"([^\"]*)\"(?!\S)|(\S+)")
DECIMAL_COMMA = re.compile(r"[-+−]?\d+,\d+([eEdD][-+]?\d+)?")


class OneNumberOrTwo(InputError):
    """Nothing tells whether a row such as 3,14 is one number or two."""


@dataclass(frozen=True)
class Dialect:
    delimiter: str | None = None  # None: any run of white space
    decimal: str = "."

    def split(self, line: str) -> list[str]:
        """The cells of a line, without quotes, padding or empty cells at its end."""
        if self.delimiter is None:
            if '"' not in line:
                return line.split()
            return [quoted.strip() or bare for quoted, bare in WORD.findall(line)]
        cells = line.split(self.delimiter)
        if '"' in line and max(map(len, cells)) < 1000 and line.count('"') % 2 == 0:
            try:
                cells = next(csv.reader([line], delimiter=self.delimiter, skipinitialspace=True))
            except csv.Error:
                return [line]
        cells = [cell.strip() for cell in cells]
        while cells and not cells[-1]:
            cells.pop()
        return cells

    def number(self, cell: str) -> float | None:
        """The value of a cell: NaN if it spells anything not finite, None if it is no number."""
        cell = cell.replace("−", "-").strip("'")
        if NOT_FINITE.fullmatch(cell):
            return float("nan")
        if self.decimal == ",":
            if "." in cell:
                return None
            cell = cell.replace(",", ".")
        match = NUMBER.fullmatch(cell)
        if match is None or (match["bare"] and "." not in cell):
            return None
        return float(f"{match['digits']}e{match['power'] or match['bare'] or 0}")


def content(line: str) -> str:
    """A line without its comment, or the brackets of a printed list. Empty if nothing is left."""
    bare = line.lstrip(FILLER)
    if not bare or (bare.startswith(COMMENT_MARKS) and not is_spreadsheet_error(bare)):
        return ""
    if any(mark in line for mark in "#!/%") and (comment := TRAILING_COMMENT.search(line)):
        line = line[: comment.start()]
    line = line.strip(" \ufeff\x1a")
    if line.count("[") != line.count("]") or (line[:1], line[-1:]) == ("[", "]"):
        line = line.strip("[]")
    return line if line.strip(FILLER) else ""


def is_spreadsheet_error(text: str) -> bool:
    return text.lstrip().startswith(("#N/A", "#DIV/0!", "#NUM!", "#VALUE!", "#REF!", "#NAME?"))


def detect_dialect(rows: list[str], above: str, decimal: str | None, name: str) -> Dialect:
    """The dialect of the sample `rows`. `above` is the line over them, which may name columns."""
    recent = rows[-50:]

    def usual(mark: str) -> bool:
        return 2 * sum(mark in row.strip() for row in recent) > len(recent)

    def with_decimal(delimiter: str | None) -> Dialect:
        cells = [cell for row in rows for cell in Dialect(delimiter).split(row)]
        commas = [cell for cell in cells if DECIMAL_COMMA.fullmatch(cell)]
        points = sum("." in cell and bool(NUMBER.fullmatch(cell)) for cell in cells)
        if decimal or len(commas) <= points:
            return Dialect(delimiter, decimal or ".")
        if delimiter != ";" and all(re.fullmatch(r"-?[1-9]\d{0,2},\d{3}", c) for c in commas):
            raise InputError(
                f"{name}: the comma in {commas[0]!r} may mark decimals or thousands. "
                "Save plain numbers such as 1234.5; `qmcrun blocking` also takes --decimal comma."
            )
        return Dialect(delimiter, ",")

    for delimiter in ";|":
        if usual(delimiter):
            return with_decimal(delimiter)
    words = [row.replace('"', " ").split() for row in recent]
    if usual("\t"):
        tabbed, spaced = Dialect("\t"), Dialect(None)
        aligned = len({row.rstrip().count("\t") for row in recent}) > len(set(map(len, words)))
        spread = any(
            len(parts := spaced.split(cell)) > 1 and all(map(NUMBER.fullmatch, parts))
            for cell in tabbed.split(recent[-1])
        )
        if not any(word.endswith(",") for word in words[-1]):
            return with_decimal(None if aligned or spread else "\t")
    with_commas = [[word for word in row if "," in word] for row in words]
    as_decimals = sum(all(map(DECIMAL_COMMA.fullmatch, row)) for row in with_commas if row)
    if 2 * as_decimals <= sum(map(bool, with_commas)):
        return with_decimal("," if usual(",") else None)
    if decimal:
        return Dialect("," if decimal == "." else None, decimal)
    if not usual(",") or 2 * sum(len(row) > 1 for row in words) > len(words) or usual('"'):
        return with_decimal(None)

    # Rows such as 3,14 are one number or two.
    if "," in above and len(Dialect(",").split(above)) == 2:
        return Dialect(",")
    if len(above.split()) == 1 or any(re.search(r"\d,0\d|-0,", row) for row in rows):
        return with_decimal(None)
    raise OneNumberOrTwo(
        f"{name}: a row such as {recent[-1][:40]!r} may be one number or two. Pass --decimal comma "
        "or --decimal point, or put a line with the column names on top."
    )

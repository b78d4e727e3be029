"""Deciding which column of a table the user means."""

import difflib
import re
from dataclasses import dataclass

import numpy as np

from qmcrun.common.errors import InputError

# Matched against a name in lower case, without its unit, spaces and punctuation.
ENERGY = re.compile(
    r"(local|loc|total|tot|mean|avg|block|vmc|dmc)?(e|en|ene|energy|energies|energie|energi)"
    r"(l|loc|local|tot|total|mean|avg|vmc|dmc)?(ha|hartree|au|ev|ry)?"
)
COUNTER = re.compile(
    r"(mc)?(i|n|t|id|idx|index|row|step|iter|iteration|cycle|sweep|block|sample|time)s?"
    r"(no|nr|number)?"
)


@dataclass(frozen=True)
class Column:
    position: int  # from 0
    name: str
    sample: tuple[float, ...]  # its first numbers
    numeric: bool = True

    def __str__(self) -> str:
        return f"{self.position + 1}" + (f" ({self.name[:40]})" if self.name else "")

    @property
    def key(self) -> str:
        return re.sub(r"(?<=.)[(\[].*[)\]]$|[\W_]", "", self.name.casefold())

    @property
    def counts_up(self) -> bool:
        """Does it rise in even steps, as an index or a time does? Restarts and gaps may occur."""
        with np.errstate(all="ignore"):
            steps = np.diff(self.sample)
            if len(steps) == 0 or not steps.any():
                return False
            if all(value.is_integer() for value in self.sample) and (steps >= 0).all():
                return True
            usual = np.sort(steps)[len(steps) // 2]
            even = np.abs(steps - usual) <= 0.02 * abs(usual)
        return bool(len(steps) > 1 and usual != 0 and even.mean() > 0.75)

    @property
    def is_index(self) -> bool:
        return self.counts_up or bool(COUNTER.fullmatch(self.key))


def find_column(columns: list[Column], wanted: str, flag: str, file: str) -> Column:
    """The column with the name `wanted`, or with that number (from 1)."""
    wanted = wanted.strip()
    if re.fullmatch(r"[-+]?[0-9]{1,9}", wanted):
        if 1 <= int(wanted) <= len(columns):
            return columns[int(wanted) - 1]
        hint = " Columns count from 1."
    else:
        key = Column(0, wanted, ()).key
        found = (
            [column for column in columns if wanted and column.name == wanted]
            or [column for column in columns if wanted and column.name.lower() == wanted.lower()]
            or [column for column in columns if key and column.key == key]
        )
        if len(found) == 1:
            return found[0]
        if found:
            raise InputError(
                f"{file}: {wanted!r} names several columns. Give {flag} a number: {_listed(found)}."
            )
        close = difflib.get_close_matches(wanted, [column.name for column in columns], n=1)
        hint = f" Did you mean {close[0]!r}?" if close else ""
    raise InputError(
        f"{file} has no column {wanted!r} for {flag}.{hint} Its columns: {_listed(columns)}."
    )


def choose_column(columns: list[Column], file: str) -> Column:
    """The only column, the only energy, or the only column that is no index."""
    numeric = [column for column in columns if column.numeric]
    if len(columns) == 1:
        return columns[0]
    energies = [c for c in columns if ENERGY.fullmatch(c.key) and not c.counts_up]
    candidates = energies or [column for column in numeric if not column.is_index]
    if len(candidates) == 1:
        return candidates[0]
    if not columns:
        raise InputError(f"{file} has no column besides the weights.")
    problem = "several columns could be the series" if candidates else "no column looks like data"
    raise InputError(f"{file}: {problem}. Choose one with --column: {_listed(columns)}.")


def _listed(columns: list[Column]) -> str:
    def described(column: Column) -> str:
        if column.name or not column.sample:
            return str(column)
        return f"{column} ({'an index' if column.counts_up else f'starts {column.sample[0]:g}'})"

    return ", ".join(map(described, columns[:40])) + (", ..." if len(columns) > 40 else "")

"""Finding the table in a text: where it starts, its columns and their names."""

import re
from collections import defaultdict
from dataclasses import dataclass

from qmcrun.common.errors import InputError
from qmcrun.readers.dialect import FILLER, MISSING, Dialect, content, detect_dialect

SAMPLE_ROWS = 400
# No table has rows this long: such a line is a whole series, and its start is sample enough.
LONGEST_ROW = 2**20
RULE = re.compile(r"[-=_~+|:*#\s]*")
UNIT = re.compile(r"[(\[].*[)\]]|ha|hartree|ry|ev|a\.?u\.?|s|fs|-", re.IGNORECASE)
LIKE_NUMBER = re.compile(r"[-+−(]?[$€£]?\.?\d[\d.,' \xa0\u202f]*([eEdD][-+]?\d*)?[-)%]?")


@dataclass(frozen=True)
class Layout:
    dialect: Dialect
    start: int  # lines above the first row
    names: tuple[str, ...]  # one for each column; empty strings without a header
    numeric: tuple[bool, ...]  # false for a column of labels, dates or nothing
    header: str  # the header line, which joined files repeat
    sample: list[list[str]]  # the cells of the first rows
    ignored: int  # lines above the table that are neither comments nor its header

    @property
    def width(self) -> int:
        return len(self.names)


def find_layout(lines: list[str], name: str, decimal: str | None = None) -> Layout:
    """The layout of the table that the last of `lines` belong to."""
    texts = {i: text for i, line in enumerate(lines) if (text := content(_shortened(line)))}
    rows = [i for i, text in texts.items() if _may_hold_numbers(text)]
    if not rows:
        raise InputError(f"{name} holds no numbers." if texts else f"{name} is empty of data.")
    # A log may precede the table, so the latest rows are the surest guide.
    recent = rows[-SAMPLE_ROWS if len(lines[rows[-1]]) < 1000 else -5 :]
    plain = [i for i in recent if not re.search(r"[^\W\d_]{2}", texts[i])]
    guides = plain if 2 * len(plain) >= len(recent) or recent[-1] in plain else recent
    above = next((line for line in reversed(lines[: _top(texts, guides[0])]) if line.strip()), "")
    dialect = detect_dialect([texts[i] for i in guides], _uncommented(above), decimal, name)

    def shape(index: int) -> tuple[bool, ...]:
        return tuple(dialect.number(cell) is not None for cell in dialect.split(texts[index]))

    votes: dict[tuple[bool, ...], float] = defaultdict(float)
    for index in recent[-50:]:
        if any(found := shape(index)):
            votes[found] += (sum(found) / len(found)) ** 2
    if not votes:
        first = next((i for i in rows if re.match(r"[\s\"']*[-+−]?\.?\d", texts[i])), rows[0])
        raise InputError(f"{name}, line {first + 1}: {_why_no_number(texts[first])}")
    numeric = max(votes, key=lambda found: (votes[found], len(found)))
    start = next(index for index in rows if shape(index) == numeric)

    # Damaged rows at the top belong to the table, where they will be refused, not to its title.
    for index in reversed([i for i in texts if i < start]):
        if not _is_row(dialect.split(texts[index]), numeric, dialect):
            break
        start = index
    _refuse_row_as_header(lines, start, numeric, dialect, name)
    header_index, names = _find_header(lines, start, dialect, len(numeric))
    if header_index is None and dialect.delimiter:
        # The header may name last columns that most rows leave empty.
        width = texts[recent[-1]].count(dialect.delimiter) + 1
        wider_index, wider = _find_header(lines, start, dialect, width)
        if (
            width > len(numeric)
            and wider_index is not None
            and dialect.delimiter in lines[wider_index]
        ):
            header_index, names = wider_index, wider
            numeric += (False,) * (width - len(numeric))
    ignored = [i for i in texts if i < start and i != header_index and not RULE.fullmatch(texts[i])]
    _refuse_earlier_table([i for i in ignored if all(shape(i))], start, name)
    sampled = [i for i in rows if i >= start][: len(recent)]
    return Layout(
        dialect=dialect,
        start=start,
        names=names,
        numeric=numeric,
        header="" if header_index is None else content(lines[header_index]),
        sample=[dialect.split(texts[i]) for i in sampled],
        ignored=len(ignored),
    )


def _why_no_number(text: str) -> str:
    text, shown = text.strip(), repr(text.strip()[:60])
    cells = re.split(r"[\s,;|]+", text.strip("\"',;| "))
    if len(cells) > 1 and all(Dialect().number(cell) is not None for cell in cells):
        if text[0] in "\"'" and text.count(text[0]) == 2 and text.rstrip(",;|")[-1] == text[0]:
            return f"the whole row {shown} is in quotes, and so one cell. Remove the quotes."
        if text[-1] in ",;|" and text.count(text[-1]) == 1:
            return (
                f"the row {shown} is separated by spaces, but ends in {text[-1]!r}. "
                "Remove that from every row, or put it between all numbers."
            )
    return (
        f"no number in {shown}. Write plain numbers such as -1234.5, without units or thousands "
        "separators."
    )


def _shortened(line: str) -> str:
    if len(line) <= LONGEST_ROW:
        return line
    return re.sub(r"[\s;,][^\s;,]*$", "", line[:10_000])


def _may_hold_numbers(text: str) -> bool:
    return bool(re.search(r"\d|\b(nan|inf)", text, re.IGNORECASE))


def _top(texts: dict[int, str], index: int) -> int:
    """The first of the run of lines, up to `index`, that start like a number."""
    while re.match(r"\s*[-+]?\d", texts.get(index - 1, "")):
        index -= 1
    return index


def _uncommented(line: str) -> str:
    return re.sub(r"^[\s\ufeff]*(#+|%+|!+|//)[ ]*", "", line)


def _is_row(cells: list[str], numeric: tuple[bool, ...], dialect: Dialect) -> bool:
    """Is a line just above the table a row of it, however broken?"""
    if len(cells) > 1 and cells == ["", *map(str, range(len(cells) - 1))]:
        return False  # pandas numbers the columns that have no name
    if len(cells) == 1 and RULE.fullmatch(cells[0]) and len(numeric) > 1:
        return False
    numbers = [
        dialect.number(cell) is not None or bool(LIKE_NUMBER.fullmatch(cell)) for cell in cells
    ]
    if all(number or not cell for number, cell in zip(numbers, cells, strict=True)):
        return True
    if len(cells) == len(numeric) and all(
        number or not cell or MISSING.fullmatch(cell)
        for number, cell in zip(numbers, cells, strict=True)
    ):
        return True
    if len(cells) > len(numeric) > 1:
        return tuple(numbers[: len(numeric)]) == numeric
    if len(cells) != len(numeric):
        return numbers[0] and not (cells[0].isdigit() and cells[-1][:2].isalpha())  # "64 walkers"
    if len(cells) == 1:
        return bool(re.match(r"[-+]?(\d*|[OoIl])\.\d\S*$", cells[0]))
    if True not in numeric or (numeric[0] and not numbers[0] and sum(numbers) < 2):
        return False  # a title such as "Run 5"
    return 2 * sum(a and b for a, b in zip(numbers, numeric, strict=True)) >= sum(numeric)


def _refuse_row_as_header(
    lines: list[str], start: int, numeric: tuple[bool, ...], dialect: Dialect, name: str
) -> None:
    """Between a header and the table, a line with some numbers in their places is a broken row."""
    broken = None
    for index in range(start - 1, -1, -1):
        if RULE.fullmatch(lines[index].strip(FILLER)):
            continue
        text = content(_shortened(lines[index]))
        cells = dialect.split(text)
        numbers = [dialect.number(cell) is not None for cell in cells]
        if len(cells) == len(numeric) and cells[0] and any(map(min, numbers, numeric)):
            broken = index
            continue
        names = _names(lines[index], dialect, len(numeric))
        if broken is not None and names and all(dialect.number(cell) is None for cell in names):
            raise InputError(
                f"{name}, line {broken + 1}: {content(lines[broken])[:60]!r}, under the header of "
                f"line {index + 1}, is not a row of numbers. Mend it, or if it is no data, put # "
                "before it."
            )
        if text or names:
            return


def _find_header(
    lines: list[str], start: int, dialect: Dialect, width: int
) -> tuple[int | None, tuple[str, ...]]:
    """The nearest line above the table with a name for each column. Comments come second."""
    above = [i for i in range(start - 1, -1, -1) if not RULE.fullmatch(lines[i].strip(FILLER))]
    uncommented = [i for i in above if content(lines[i])]
    near = [i for i in uncommented[:2] if i in above[:4]]
    if near and near[0] != above[0] and _names(lines[above[0]], dialect, width):
        # A log line over a commented header is no header, unless the comment is prose.
        near = near if dialect.delimiter and width > 1 else []
    for index in [*near, *above[:3]]:
        if names := _names(lines[index], dialect, width):
            return index, names
    return None, ("",) * width


def _names(line: str, dialect: Dialect, width: int) -> tuple[str, ...]:
    if len(line) > LONGEST_ROW:
        return ()
    text = re.sub(r"^(columns?|fields)\b:?\s+", "", _uncommented(line), flags=re.IGNORECASE)
    for cells in (
        dialect.split(text),
        dialect.split(content(text)),
        Dialect(",").split(text),
        Dialect("\t").split(text.strip()),
        re.split(r"\s{2,}", text.strip()),
        re.split(r"\s+(?![(\[\s])", text.strip()),  # a unit stays with its name
    ):
        if len(cells) == width - 1 and text.count('"') == 2 * len(cells) > 0:
            cells = ["", *cells]  # R leaves out the name of its row numbers
        if len(cells) != width or all(UNIT.fullmatch(cell) for cell in cells if cell):
            continue
        if all(dialect.number(cell) is not None for cell in cells if cell) and cells[0]:
            continue  # a row that was commented out
        if not any("=" in cell or cell == ":" or len(cell.split()) > 4 for cell in cells):
            return tuple(" ".join(cell.split()) for cell in cells)
    return ()


def _refuse_earlier_table(numeric_lines: list[int], start: int, name: str) -> None:
    if len(numeric_lines) > 2:
        raise InputError(
            f"{name}: one table of numbers starts at line {numeric_lines[0] + 1} and another at "
            f"line {start + 1}. Keep one, or put # before the lines of the other."
        )

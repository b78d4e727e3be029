"""The closing tables of a scan."""

from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

from qmcrun.cli.terminal import print_json, print_table, say, warn
from qmcrun.common.errors import CalculationError
from qmcrun.config.grid import describe, spelled, with_unit
from qmcrun.output import scan_curves as curves
from qmcrun.output.scan_curves import PARTICLES, Record, Row
from qmcrun.output.scan_record import FAILED, RECORD
from qmcrun.stats import format_with_error

Line = dict[str, str]  # the cells of a row, by their headings

MOST_MESSAGES = 10
MOST_LEVELS = 5
UNRELIABLE = " (unreliable)"


def report(record: Record, directory: Path, as_json: bool, shown: list[str]) -> None:
    """Print a scan's warnings, except those `shown`, and results. Raise if any point failed."""
    rows = record["points"]
    found = [(w, row) for row in rows for w in row.get("warnings", ()) if w not in shown]
    warn([*record["warnings"], *_grouped(found, record, directory / RECORD)])
    if as_json:
        print_json(record | {"directory": str(directory)})
    else:
        _print_points(record)
        _print_differences(record)
        _print_stretches(record)
        say(f"Results are in {directory}")
    if failures := [(row["reason"], row) for row in rows if row["status"] == FAILED]:
        heading = f"{len(failures)} of {len(rows)} points failed:"
        raise CalculationError(
            "\n  ".join([heading, *_grouped(failures, record, directory / RECORD)])
        )


def _grouped(messages: list[tuple[str, Row]], record: Record, path: Path) -> Iterator[str]:
    """Each message once, with the points that gave it."""
    rows = defaultdict(list)
    for message, row in messages:
        rows[message].append(row)
    for message, (first, *others) in list(rows.items())[:MOST_MESSAGES]:
        where = describe({k: with_unit(first[k], record["units"].get(k)) for k in record["grid"]})
        yield f"at {where}{f' and {len(others)} more' * bool(others)}: {message}"
    if len(rows) > MOST_MESSAGES:
        yield f"{len(rows) - MOST_MESSAGES} more are in {path}."


def _header(lines: list[Line]) -> list[str]:
    return list(dict.fromkeys(name for line in lines for name in line))


def _print_lines(lines: list[Line], title: str = "") -> None:
    header = _header(lines)
    print_table(([line.get(name, "") for name in header] for line in lines), header, title)


def _place(record: Record, row: Row, keys: list[str]) -> Line:
    units = record["units"]
    return {f"{key} ({units[key]})" if key in units else key: spelled(row[key]) for key in keys}


def _results(row: Row) -> Line:
    cells = {}
    if "variance" in row:
        energy = format_with_error(row["energy"], row["error"])
        cells[f"{row['method'].upper()} energy"] = energy + UNRELIABLE * (not row["reliable"])
        if "energy_mev" in row:
            cells["in meV"] = format_with_error(row["energy_mev"], row["error_mev"])
        if "vmc_energy" in row:
            cells["VMC energy"] = format_with_error(row["vmc_energy"], row["vmc_error"])
        if "bound" in row:
            binding = format_with_error(row["binding_energy"], row["binding_error"])
            cells["binding energy"] = binding if row["bound"] else "not bound"
        for name in ("splitting", *(f"gap_{k}" for k in range(1, MOST_LEVELS))):
            if name in row:
                text = format_with_error(row[name], row[f"{name}_error"])
                cells[name.replace("_", " ")] = text + UNRELIABLE * (not row[f"{name}_reliable"])
        cells["variance"] = f"{row['variance']:.3g}"
    levels = row.get("eigenvalues", ())[:MOST_LEVELS]
    cells |= {f"level {k}": f"{value:.9g}" for k, value in enumerate(levels)}
    return cells | curves.quantum_numbers(row)


def _print_points(record: Record) -> None:
    rows = record["points"]
    results = list(map(_results, rows))
    first = [*_header(results), "energy"][0]
    _print_lines(
        [
            _place(record, row, list(record["grid"])) | (cells or {first: row["status"]})
            for row, cells in zip(rows, results, strict=True)
        ]
    )


def _print_differences(record: Record) -> None:
    if not curves.has_differences(record):
        return
    suffix, methods = curves.mev_suffix(record["points"]), curves.method_names(record["points"])
    keys = [*(key for key in curves.varied(record) if key != PARTICLES), PARTICLES]
    headings = {"chemical_potential": "mu(N)", "addition_energy": "mu(N+1) - mu(N)"}
    lines = []
    for rows in curves.curves_along(record, PARTICLES):
        unreliable = {name: curves.unreliable_differences(rows, name) for name in headings}
        for index, row in enumerate(rows):
            cells = {
                heading: format_with_error(row[name + suffix], row[f"{name}_error{suffix}"])
                + UNRELIABLE * unreliable[name][index]
                for name, heading in headings.items()
                if name in row
            }
            lines += [_place(record, row, keys) | cells] * bool(cells)
    unit = "meV" if suffix else "atomic units"
    _print_lines(lines, f"\nChemical potentials and addition energies, by {methods}, in {unit}:")


def _print_stretches(record: Record) -> None:
    """Print the range of each state along the field, or else the first key that changes it."""
    keys = curves.varied(record)
    candidates = [key for key in keys if key not in curves.STATE_KEYS]
    for key in sorted(candidates, key=lambda key: key != "system.field"):
        found = [curves.stretches(rows) for rows in curves.curves_along(record, key)]
        others = [other for other in keys if other != key]
        lines = [
            _place(record, rows[0], others)
            | {
                "from": curves.value_text(record, rows[0], key),
                "to": curves.value_text(record, rows[-1], key),
                "state": state,
            }
            for stretches in found
            if len(stretches) > 1
            for state, rows in stretches
        ]
        if lines:
            _print_lines(lines, f"\nThe state changes along {key}:")
            return

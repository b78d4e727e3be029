"""`scan.toml` and `scan.dat`: what a scan covers, and what each point gave."""

import math
import tomllib
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from qmcrun.common.errors import InputError
from qmcrun.common.files import write_columns
from qmcrun.config.grid import Grid, is_number, spelled, with_unit
from qmcrun.output.best import best_energy, energy_bias
from qmcrun.output.directory import FORMAT
from qmcrun.output.scan_curves import DIFFERENCES, SECONDS, Record, Row, add_differences, is_numeric
from qmcrun.output.toml_files import write_toml
from qmcrun.readers.text import decode

RECORD, TABLE = "scan.toml", "scan.dat"
FIGURES = "scan", "addition", "timing", "binding", "gaps", "splitting"
FINISHED, FAILED, PENDING = "finished", "failed", "pending"
MOST_LEVELS = 50  # that get a column each
LEADING_COLUMNS = ("energy", "error")
IN_MEV = ("energy_mev", "error_mev")
STATE_COLUMNS = ("spin", "angular_momentum", "spin_squared", "spin_squared_error")
# These follow all others, whose places scripts rely on.
TRAILING_COLUMNS = (
    *IN_MEV,
    *(f"vmc_{name}" for name in IN_MEV),
    *STATE_COLUMNS,
    *(name + end for name in DIFFERENCES for end in ("", "_error", "_mev", "_error_mev")),
    SECONDS,
    "binding_energy",
    "binding_error",
    "bias",
    *(f"splitting{end}" for end in ("", "_error", "_reliable")),
)


def results_of(summary: dict[str, Any]) -> Row:
    """A run's line in the table. Its energy is DMC's, else VMC's, else the lowest level."""
    row: Row = {}
    if "vmc" in summary:
        vmc, best = summary["vmc"], best_energy(summary)
        row = {"method": "dmc" if "dmc" in summary else "vmc"}
        row |= {key: best[key] for key in ("energy", "error", "reliable")}
        if "dmc" in summary:
            row |= {f"vmc_{key}": vmc[key] for key in ("energy", "error", "reliable")}
        row["variance"] = best.get("variance", vmc["variance"])
        row |= {key: vmc[key] for key in ("tau", "acceptance")}
        for name in ("kinetic", "external", "interaction", "radius"):
            row |= {key: vmc[key] for key in (name, f"{name}_error")}
        for kind, parameters in summary["parameters"].items():
            row |= {f"{kind}.{name}": x for name, x in parameters.items() if is_number(x)}
        row |= {key: best[key] for key in IN_MEV if key in best}
        row |= {f"vmc_{key}": vmc[key] for key in IN_MEV if key in vmc and "dmc" in summary}
        state = summary.get("state", {})
        row |= {key: state[key] for key in STATE_COLUMNS if key in state}
        row[SECONDS] = vmc["seconds"] / vmc["cycles"]
        if binding := summary.get("binding"):
            row |= {f"binding_{key}": binding[key] for key in ("energy", "error")}
            row |= {key: binding[key] for key in ("bound", "threshold")}
        row["bias"] = energy_bias(summary)
        for k, level in enumerate(summary.get("levels", ())):
            row |= {f"level_{k}": level["energy"], f"level_{k}_error": level["error"]}
            gap = {"": "gap", "_error": "gap_error", "_reliable": "reliable"} if k else {}
            row |= {f"gap_{k}{end}": level[key] for end, key in gap.items()}
        if "units" in summary:
            row["energy_unit"] = summary["units"]["energy"]
        row["system"] = summary["system"]
    if "eigenvalues" in summary:
        row = row or {"method": "eigen", "energy": summary["eigenvalues"][0], "error": math.nan}
        row["eigenvalues"] = summary["eigenvalues"][:MOST_LEVELS]
    return row | {"warnings": summary["warnings"]}


def typed_grid(record: Record) -> Grid:
    """The scanned values with their units, as `--vary` gave them; the record keeps them apart."""
    return {
        key: [with_unit(value, record["units"].get(key)) for value in values]
        for key, values in record["grid"].items()
    }


def write_record(directory: Path, record: Record) -> None:
    """Write `scan.toml` and `scan.dat`, after updating the differences between points."""
    add_differences(record)
    write_toml(directory / RECORD, record)
    rows, columns = record["points"], {}
    for key, values in record["grid"].items():
        if is_numeric(values):
            columns[key] = [row[key] for row in rows]
        else:
            codes = {spelled(value): code for code, value in enumerate(values, 1)}
            columns[key] = [codes[spelled(row[key])] for row in rows]
    numbers = [dict(_numbers(row)) for row in rows]
    names = dict.fromkeys([*LEADING_COLUMNS, *(name for row in numbers for name in row)])
    trailing = [name for name in TRAILING_COLUMNS if name in names]
    for name in [*(name for name in names if name not in trailing), *trailing]:
        columns.setdefault(name, [row.get(name, math.nan) for row in numbers])
    write_columns(directory / TABLE, columns, list(_notes(record)))


def _numbers(row: Row) -> Iterator[tuple[str, float]]:
    yield from ((name, float(x)) for name, x in row.items() if isinstance(x, int | float))
    yield from ((f"eigenvalue_{k}", x) for k, x in enumerate(row.get("eigenvalues", ())))


def _notes(record: Record) -> Iterator[str]:
    methods = {row.get("method") for row in record["points"]}
    meanings = {"dmc": "DMC's, at zero time step", "vmc": "VMC's", "eigen": "the lowest eigenvalue"}
    found = [meaning for method, meaning in meanings.items() if method in methods]
    yield "qmcrun scan: a row per point, with nan where it failed or has not finished."
    if found:
        yield f"The energy is {' or '.join(found)}."
    if methods & {"dmc", "vmc"} and "seed" in record and not record["independent_seeds"]:
        yield f"All points share the seed {record['seed']}, so their errors are correlated."
    if any("chemical_potential" in row for row in record["points"]):
        yield "chemical_potential is mu(N) = E(N) - E(N-1), and addition_energy mu(N+1) - mu(N)."
    if any("splitting" in row for row in record["points"]):
        yield "splitting is the energy less that of the least spin in the scan."
    for key, unit in record["units"].items():
        yield f"{key} is in {unit}."
    if record["held"]:
        yield f"Held fixed during the optimisation: {', '.join(record['held'])}."
    for key, values in record["grid"].items():
        if not is_numeric(values):
            yield f"{key}: " + ", ".join(f"{k} = {spelled(x)}" for k, x in enumerate(values, 1))


def is_scan(directory: Path) -> bool:
    """Whether a directory holds a scan. Content decides, as a config may be called scan.toml."""
    for name, mark in ((RECORD, b"\nindependent_seeds = "), (TABLE, b"# qmcrun scan: ")):
        with suppress(OSError, ValueError), (directory / name).open("rb") as file:
            if mark in file.read(1000):
                return True
    return False


def read_record(directory: Path) -> Record:
    """The content of a directory's `scan.toml`, checked, and completed if its format is old."""
    path = directory / RECORD
    advice = "Start the scan over with --force."
    try:
        record = tomllib.loads(decode(path.read_bytes(), str(path)))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}. {advice}") from error
    except ValueError as error:
        raise InputError(f"{path} is damaged: {error}. {advice}") from error
    if "format" in record and record["format"] not in range(1, FORMAT + 1):
        raise InputError(f"{path} is not in a format that this qmcrun knows. Upgrade to read it.")
    record.setdefault("units", {})  # format 1 had neither these nor the differences
    if not _is_whole(record):
        raise InputError(f"{path} is damaged or cut off. {advice}")
    add_differences(record)
    return record


def _is_whole(record: Record) -> bool:
    kinds = {
        "independent_seeds": bool,
        "dropped": list,
        "grid": dict,
        "units": dict,
        "inputs": dict,
        "points": list,
    }
    if not all(isinstance(record.get(key), kind) for key, kind in kinds.items()):
        return False
    grid, rows = record["grid"], record["points"]
    numeric = [key for key in TRAILING_COLUMNS if key != "splitting_reliable"]
    return (
        isinstance(record.get("seed", 0), int)
        and all(isinstance(folder, str) for folder in record["dropped"])
        and all(isinstance(unit, str) for unit in record["units"].values())
        and bool(grid)
        and all(isinstance(values, list) and values for values in grid.values())
        and len(rows) == math.prod(map(len, grid.values()))
        and all(isinstance(row, dict) and row.keys() >= {*grid, "status"} for row in rows)
        and all(is_number(row.get(key)) for row in rows for key in LEADING_COLUMNS)
        and all(is_number(row.get(key, 0)) for row in rows for key in numeric)
        and all(isinstance(row.get("splitting_reliable", True), bool) for row in rows)
        and all(len(row.keys() & IN_MEV) != 1 for row in rows)
    )

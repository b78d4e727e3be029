"""What shows along one key of a scan: differences in particle number, and changes of state."""

import itertools
import math
from collections import defaultdict
from collections.abc import Iterable
from statistics import linear_regression
from typing import Any, NamedTuple

from qmcrun.config.grid import is_number, spelled
from qmcrun.output.best import is_swamped_by
from qmcrun.stats.notation import RESOLUTION

Record = dict[str, Any]  # the content of scan.toml
Row = dict[str, Any]  # one of its points

SECONDS = "seconds_per_cycle"
PARTICLES, SPIN = "system.particles", "system.spin"
# Along these keys each point is another state, so there is no change to find.
STATE_KEYS = (PARTICLES, SPIN, "system.angular_momentum")
# The weight of E(N + offset) in μ(N) = E(N) − E(N − 1), and in μ(N + 1) − μ(N).
DIFFERENCES = {"chemical_potential": {0: 1, -1: -1}, "addition_energy": {1: 1, 0: -2, -1: 1}}


def is_numeric(values: Iterable[Any]) -> bool:
    """Whether all the values of a scanned key are numbers, and so can form an axis."""
    return all(map(is_number, values))


def varied(record: Record) -> list[str]:
    """The keys for which a scan has several values, or else its first key."""
    grid = record["grid"]
    return [key for key in grid if len(grid[key]) > 1] or [*grid][:1]


def leading_key(record: Record, keys: Iterable[str]) -> str:
    """The key that makes the best axis: a numeric one if any, with the most values."""
    return max(keys, key=lambda key: (is_numeric(record["grid"][key]), len(record["grid"][key])))


def value_text(record: Record, row: Row, key: str) -> str:
    """The value of a scanned key at one point, as text with its unit."""
    return f"{spelled(row[key])} {record['units'].get(key, '')}".rstrip()


def mev_suffix(rows: Iterable[Row]) -> str:
    """The suffix of the energies to show: "_mev" if every result has them in meV, or else ""."""
    return "_mev" * all("energy_mev" in row for row in rows if "method" in row)


def method_names(rows: Iterable[Row]) -> str:
    """The methods that gave these points, as in "DMC and VMC"."""
    return " and ".join(sorted({row["method"].upper() for row in rows if "method" in row}))


def curves_along(record: Record, key: str) -> list[list[Row]]:
    """The scan's points, grouped into curves along which only `key` changes.

    A curve is sorted by that key if its values are numbers.
    """
    curves = defaultdict(list)
    for row in record["points"]:
        curves[tuple(spelled(row[other]) for other in record["grid"] if other != key)].append(row)
    if is_numeric(record["grid"][key]):
        return [sorted(rows, key=lambda row: row[key]) for rows in curves.values()]
    return list(curves.values())


def add_differences(record: Record) -> None:
    """Give each row the differences in energy that its neighbours in N and in spin allow."""
    _add_splittings(record)
    if PARTICLES not in record["grid"] or not is_numeric(record["grid"][PARTICLES]):
        return
    for rows, suffix in itertools.product(curves_along(record, PARTICLES), ("", "_mev")):
        known: dict[int, tuple[float, float]] = {0: (0.0, 0.0)}
        known |= {
            row[PARTICLES]: (row[f"energy{suffix}"], row[f"error{suffix}"])
            for row in rows
            if row.get("method") in ("vmc", "dmc") and f"energy{suffix}" in row
        }
        for row, (name, weights) in itertools.product(rows, DIFFERENCES.items()):
            terms = {row[PARTICLES] + offset: weight for offset, weight in weights.items()}
            if terms.keys() <= known.keys():
                value, error = _combined([(w, *known[n]) for n, w in terms.items()])
                row |= {name + suffix: value, f"{name}_error{suffix}": error}


def _add_splittings(record: Record) -> None:
    """The energy of each spin above that of the least, which for two electrons is the exchange."""
    if SPIN not in record["grid"] or not is_numeric(record["grid"][SPIN]):
        return
    for rows in curves_along(record, SPIN):
        least = min(rows, key=lambda row: abs(row[SPIN]))
        for row in rows:
            if row is not least and "variance" in row and "variance" in least:
                terms = [
                    (sign, own["energy"], own["error"]) for sign, own in ((1, row), (-1, least))
                ]
                row["splitting"], row["splitting_error"] = _combined(terms)
                bias = max(own.get("bias", 0.0) for own in (row, least))
                is_sound = not is_swamped_by(bias, row["splitting"])
                row["splitting_reliable"] = is_sound and row["reliable"] and least["reliable"]


def _combined(terms: list[tuple[int, float, float]]) -> tuple[float, float]:
    """Σ weight·energy and its error, for independent energies, which neighbouring μ are not."""
    value = math.fsum(weight * energy for weight, energy, _ in terms)
    error = math.hypot(*(weight * error for weight, _, error in terms))
    # The energies' rounding noise would pass for a result beside their small difference.
    noise = RESOLUTION * max(abs(energy) for _, energy, _ in terms)
    return 0.0 if abs(value) <= noise else value, 0.0 if error <= noise else error


def has_differences(record: Record) -> bool:
    """Whether a scan varies the particle number, and has a chemical potential to show."""
    return PARTICLES in varied(record) and any("chemical_potential" in r for r in record["points"])


def unreliable_differences(rows: list[Row], name: str) -> list[bool]:
    """For each point of a curve, whether the difference `name` uses an unreliable energy."""
    unreliable = {row[PARTICLES] for row in rows if not row.get("reliable", True)}
    return [
        name in row and any(row[PARTICLES] + offset in unreliable for offset in DIFFERENCES[name])
        for row in rows
    ]


def quantum_numbers(row: Row) -> dict[str, str]:
    """A point's angular momentum L, if conserved, and spin S. Empty if it names no state."""
    if "spin" not in row:
        return {}
    twice = abs(row["spin"])
    momentum = {"L": str(row["angular_momentum"])} if "angular_momentum" in row else {}
    return momentum | {"S": f"{twice}/2" if twice % 2 else str(twice // 2)}


def state_label(row: Row) -> str:
    """A point's quantum numbers as text, such as "L = 1, S = 1/2"."""
    return ", ".join(f"{name} = {value}" for name, value in quantum_numbers(row).items())


class Stretch(NamedTuple):
    """Neighbouring points in the same state."""

    state: str
    rows: list[Row]


def stretches(curve: list[Row]) -> list[Stretch]:
    """Split a curve where its quantum numbers change. Points with no state are passed over."""
    groups = itertools.groupby(filter(state_label, curve), state_label)
    return [Stretch(state, list(rows)) for state, rows in groups]


def power_law(rows: list[Row]) -> tuple[float, float] | None:
    """a and b of a fit of a·Nᵇ to the seconds per cycle, if three points or more have them."""
    points = [
        (math.log(row[PARTICLES]), math.log(row[SECONDS])) for row in rows if row.get(SECONDS)
    ]
    if len(points) < 3:
        return None
    b, log_a = linear_regression(*zip(*points, strict=True))
    return math.exp(log_a), b

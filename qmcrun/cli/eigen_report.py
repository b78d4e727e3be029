"""The table of levels that `eigen` and `run` print."""

import math
from itertools import zip_longest
from typing import Any

from qmcrun.cli.terminal import print_table, say


def print_levels(summary: dict[str, Any]) -> None:
    """Print the table of a `Levels.summary()`. Its warnings are left to the caller."""
    # Seven digits cover the step's error. Extrapolated levels and a matrix's deserve more.
    digits = 12 if "matrix" in summary else 10 if summary["extrapolate"] else 7
    columns = {
        "state": [str(state) for state in range(summary["states"])],
        "eigenvalue": _aligned(summary["eigenvalues"], digits),
    }
    if "exact" in summary:
        columns["exact"] = _aligned(summary["exact"], digits)
        columns["error"] = [f"{error:+.1e}" for error in summary["errors"]]
    if summary["extrapolate"]:
        columns[f"n = {summary['n']}"] = _aligned(summary["unextrapolated"], digits)
        columns["last correction"] = [f"{size:.1e}" for size in summary["last_correction"]]
    print_table(zip_longest(*columns.values(), fillvalue=""), list(columns), _title(summary))
    if "dot_energy" in summary:
        say(
            f"Two electrons in a {summary['dimensions']}D dot with omega = "
            f"{2 * summary['omega']:g}: E = {summary['dot_energy']:.{digits}g}"
        )
    work = [
        f"{key} {summary[key]:,}" for key in ("sweeps", "rotations", "iterations") if key in summary
    ]
    say(", ".join([f"Solver {summary['solver']}", *work, f"residual {summary['residual']:.1e}"]))


def _title(summary: dict[str, Any]) -> str:
    if "matrix" in summary:
        return f"{summary['matrix']}: lowest {summary['states']} of {summary['size']} eigenvalues"
    name = summary.get("potential_file") or summary["potential"].replace("_", "-")
    if "formula" in summary:
        values = (f"{key} = {value:.12g}" for key, value in summary.get("constants", {}).items())
        name = ", ".join([f"V = {summary['formula']}", *values])
    keys = ("omega", "separation", "charge", "dimensions", "l")
    parameters = "".join(f", {key} = {summary[key]:g}" for key in keys if key in summary)
    parameters += ", without repulsion" * (summary.get("repulsion") is False)
    if mass := summary.get("mass"):
        parameters += f", mass = {mass if isinstance(mass, str) else format(mass, 'g')}"
    start, end = summary["interval"]
    box = f"[{start:g}, {end:g}] {summary.get('length_unit', '')}".rstrip()
    steps = ", ".join(map(str, summary.get("grids", [summary["n"]])))
    limit = ", extrapolated" if summary["extrapolate"] else ""
    unit = f", levels in {summary['energy_unit']}" if "energy_unit" in summary else ""
    return f"{name}{parameters} on {box}, n = {steps}{limit}{unit}"


def _aligned(values: list[float], digits: int) -> list[str]:
    """Numbers with their decimal points in line, the smallest with about `digits` digits."""
    largest = max(map(abs, values))
    smallest = max(min(map(abs, values)), largest / 100)
    if largest == 0 or 1e-4 <= largest < 1e7:
        decimals = digits - 1 - min(0, math.floor(math.log10(smallest * 1.01 or 1)))
        cells = [f"{value:z.{decimals}f}" for value in values]
    else:
        cells = [f"{value:.{digits - 1}e}" for value in values]
    width = max(map(len, cells))
    return [cell.rjust(width) for cell in cells]

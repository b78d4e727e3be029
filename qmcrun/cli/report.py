"""The closing table of a run."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from qmcrun.cli.eigen_report import print_levels
from qmcrun.cli.terminal import print_json, print_table, say, warn

LONGEST_LIST = 6
MOST_CANDIDATES = 8
OCCUPATION_ROWS = 4


def report(
    summary: dict[str, Any], directory: Path, as_json: bool, already_shown: Collection[str] = ()
) -> None:
    """Print a run's warnings, except those `already_shown`, and its results as tables or JSON."""
    warn(warning for warning in summary["warnings"] if warning not in already_shown)
    if as_json:
        print_json(summary)
        return
    if "eigen" in summary:
        print_levels(summary["eigen"])
    if "vmc" in summary:
        print_table(_rows(summary), title=summary["system"])
    if "levels" in summary:
        _print_spectrum(summary["levels"])
    if candidates := summary.get("state", {}).get("candidates"):
        _print_candidates(candidates)
    say(f"Results are in {directory}")


def _measured(value: float, error: float) -> str:
    from qmcrun.stats import format_with_error

    return format_with_error(value, error)


def _figure(table: dict[str, Any], key: str = "energy") -> str:
    if key != "energy":
        return _measured(table[key], table[f"{key}_error"])
    text = _measured(table["energy"], table["error"])
    if "energy_mev" in table:
        text += f" = {_measured(table['energy_mev'], table['error_mev'])} meV"
    return text + "  (unreliable)" * (not table.get("reliable", True))


def _print_spectrum(levels: list[dict[str, Any]]) -> None:
    has_mev = "gap_mev" in levels[0]
    rows = [
        [
            str(k),
            _measured(level["energy"], level["error"]),
            _figure(level, "gap") if k else "",
            *([_measured(level["gap_mev"], level["gap_error_mev"]) * bool(k)] if has_mev else []),
            str(level["degeneracy"]),
            _figure(level, "dipole") if k else "",
            f"{level['overlap']:.3f}" if k else "",
            f"{level['variance']:.2g}" + "  (unreliable)" * (not level["reliable"]),
        ]
        for k, level in enumerate(levels)
    ]
    header = ["level", "energy", "gap", *["in meV"] * has_mev, "fold", "dipole", "overlap"]
    print_table(rows, [*header, "variance"], "\nThe lowest levels")


def _print_candidates(candidates: list[dict[str, Any]]) -> None:
    labels = {"spin": "spin", "angular_momentum": "L"}
    labels = {key: label for key, label in labels.items() if key in candidates[0]}
    rows = [
        [*(str(state[key]) for key in labels), _figure(state), state["method"]]
        for state in candidates[:MOST_CANDIDATES]
    ]
    print_table(rows, [*labels.values(), "energy", "method"], "States tried, lowest first")
    if len(candidates) > len(rows):
        say(f"  and {len(candidates) - len(rows)} more, in state.candidates of the summary")


def _state_rows(state: dict[str, Any]) -> Iterator[tuple[str, str]]:
    for key, label in {
        "spin": "spin (up - down)",
        "angular_momentum": "angular momentum L",
    }.items():
        if key in state:
            yield label, str(state[key])
    if "spin_squared" in state:
        yield "<S^2>", _figure(state, "spin_squared")


def _occupation_rows(vmc: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """The occupations down to the first few small ones."""
    if "condensate_fraction" in vmc:
        yield "condensate fraction", _figure(vmc, "condensate_fraction")
    values, errors = vmc["natural_occupations"], vmc["natural_occupations_error"]
    wanted = min(len(values), sum(value > 0.1 for value in values) + 2)
    rows = range(0, wanted, LONGEST_LIST)[:OCCUPATION_ROWS]
    for first in rows:
        part = slice(first, first + LONGEST_LIST)
        text = ", ".join(map(_measured, values[part], errors[part]))
        yield "" if first else "natural occupations", text + ", ..." * (first == rows[-1])
    yield "  sum / N", _figure(vmc, "basis_share")


def _parameter(value: Any) -> str:
    import numpy as np

    if isinstance(value, str):  # abridged already
        return value
    if np.size(value) > LONGEST_LIST:
        return f"{np.size(value):,} values"
    return ", ".join(f"{number:.5g}" for number in np.ravel(value))


def _rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    vmc = summary["vmc"]
    if binding := summary.get("binding"):
        text = _measured(binding["energy"], binding["error"]) if binding["bound"] else "not bound"
        yield "binding energy", f"{text}, against {binding['threshold']}"
    if "dmc" in summary:
        yield "DMC energy", _figure(summary["dmc"])
        for step in summary["dmc"]["steps"]:
            yield f"  at time step {step['time_step']:g}", _figure(step)
    yield "VMC energy", _figure(vmc)
    for part in ("kinetic", "external", "interaction"):
        yield f"  {part}", _figure(vmc, part)
    if "exact_energy" in summary:
        yield "exact energy", f"{summary['exact_energy']:.8g}"
    if "mean_field_energy" in summary:
        yield "mean-field energy", f"{summary['mean_field_energy']:.8g}"
    yield from _state_rows(summary.get("state", {}))
    yield "variance", f"{vmc['variance']:.3g}"
    yield "mean radius", _figure(vmc, "radius")
    if "pair_distance" in vmc:
        yield "mean pair distance", _figure(vmc, "pair_distance")
    best = summary.get("dmc", vmc)
    for name, distance in best.get("distances", {}).items():
        yield f"mean distance {name}", _measured(distance, best["distances_error"][name])
    if "natural_occupations" in vmc:
        yield from _occupation_rows(vmc)
    for kind, parameters in summary["parameters"].items():
        for name, value in parameters.items():
            if value != []:
                yield f"{kind}.{name}", _parameter(value)
    yield "autocorrelation time", f"{vmc['tau']:.2f} cycles"
    yield "R-hat", f"{vmc['r_hat']:.4f}"
    yield "acceptance", f"{vmc['acceptance']:.1%}"
    yield "cycles", f"{vmc['cycles']:,} in {vmc['seconds']:.2f} s"
    yield "seed", str(summary["seed"])

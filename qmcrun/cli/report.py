"""The closing table of a run."""

from collections.abc import Collection, Iterator
from pathlib import Path
from typing import Any

from qmcrun.cli.eigen import print_levels
from qmcrun.cli.terminal import print_json, print_table, say, warn

LONGEST_LIST = 6


def report(
    summary: dict[str, Any], directory: Path, as_json: bool, already_shown: Collection[str] = ()
) -> None:
    warn(warning for warning in summary["warnings"] if warning not in already_shown)
    if as_json:
        print_json(summary)
        return
    if "eigen" in summary:
        print_levels(summary["eigen"])
    if "vmc" in summary:
        print_table(_rows(summary), title=summary["system"])
    say(f"Results are in {directory}")


def _figure(table: dict[str, Any], key: str = "energy") -> str:
    from qmcrun.stats import format_with_error

    text = format_with_error(table[key], table["error" if key == "energy" else f"{key}_error"])
    return text + "  (unreliable)" * (key == "energy" and not table["reliable"])


def _parameter(value: Any) -> str:
    import numpy as np

    if isinstance(value, str):  # abridged already
        return value
    if np.size(value) > LONGEST_LIST:
        return f"{np.size(value):,} values"
    return ", ".join(f"{number:.5g}" for number in np.ravel(value))


def _rows(summary: dict[str, Any]) -> Iterator[tuple[str, str]]:
    vmc = summary["vmc"]
    if "dmc" in summary:
        yield "DMC energy", _figure(summary["dmc"])
        for step in summary["dmc"]["steps"]:
            yield f"  at time step {step['time_step']:g}", _figure(step)
    yield "VMC energy", _figure(vmc)
    for part in ("kinetic", "external", "interaction"):
        yield f"  {part}", _figure(vmc, part)
    if "exact_energy" in summary:
        yield "exact energy", f"{summary['exact_energy']:.8g}"
    yield "variance", f"{vmc['variance']:.3g}"
    yield "mean radius", _figure(vmc, "radius")
    if "pair_distance" in vmc:
        yield "mean pair distance", _figure(vmc, "pair_distance")
    for kind, parameters in summary["parameters"].items():
        for name, value in parameters.items():
            if value != []:
                yield f"{kind}.{name}", _parameter(value)
    yield "autocorrelation time", f"{vmc['tau']:.2f} cycles"
    yield "R-hat", f"{vmc['r_hat']:.4f}"
    yield "acceptance", f"{vmc['acceptance']:.1%}"
    yield "cycles", f"{vmc['cycles']:,} in {vmc['seconds']:.2f} s"
    yield "seed", str(summary["seed"])

"""The difference between the energies of finished runs, from their results directories."""

import math
import tomllib
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from qmcrun.common.errors import InputError
from qmcrun.common.units import ENERGY
from qmcrun.output.best import best_energy, energy_bias, is_swamped_by
from qmcrun.output.directory import CONFIG, SUMMARY, read_summary
from qmcrun.readers.text import decode

# The elements that set the class of a trial function, the best first. Others vary with the system.
CLASSES = {
    "neural": "neural",
    "flexible_jastrow": "flexible",
    "triplet_jastrow": "flexible",
    **dict.fromkeys(("rbm", "partly_rbm", "deep_rbm"), "RBM"),
}
EXACT = 1e-5  # a relative spread of local energies below which the method no longer matters


class Energy(NamedTuple):
    """A run's best energy: DMC's if it has one."""

    value: float
    error: float
    bias: float  # that its variance suggests
    hartrees: float  # the size of its unit
    unit: str
    method: str  # empty if the trial function is exact
    seed: int
    is_reliable: bool


def read_energy(directory: Path) -> Energy:
    """The energy of the finished Monte Carlo run in this directory."""
    summary = read_summary(directory)
    if "vmc" not in summary:
        raise InputError(f"{directory} holds no Monte Carlo run. Name one that has a [system].")
    try:
        config = tomllib.loads(decode((directory / CONFIG).read_bytes(), str(directory / CONFIG)))
        kinds = [element["kind"] for element in config["wavefunction"]]
        found = best_energy(summary)
        suffix, unit = "", summary.get("units", {}).get("energy", ENERGY.atomic)
        if "energy_mev" in found:  # in a material, `energy` is in effective units
            suffix, unit = "_mev", "meV"
        value, error = float(found[f"energy{suffix}"]), float(found[f"error{suffix}"])
        trial = next((name for kind, name in CLASSES.items() if kind in kinds), "textbook")
        method = f"{'DMC' if 'dmc' in summary else 'VMC'} with {trial}"
        variance = found.get("variance", summary["vmc"]["variance"])
        method *= variance > (EXACT * found["energy"]) ** 2
        bias = energy_bias(summary) * (value / found["energy"] if suffix else 1.0)
        size = ENERGY.size(unit)
        return Energy(
            value, error, bias, size, unit, method, summary["seed"], bool(found["reliable"])
        )
    except (OSError, KeyError, TypeError, ValueError, AttributeError) as error:
        raise InputError(
            f"{SUMMARY} or {CONFIG} in {directory} is damaged or missing. Restore the file."
        ) from error


def difference(directories: Sequence[Path], unit: str | None) -> dict[str, Any]:
    """The first run's energy less those of the others, by default in the first one's unit."""
    runs = {path.resolve(): read_energy(path) for path in directories}
    names = {path.resolve(): path for path in directories}
    # A run that is named twice, as an atom may be, has the same error both times.
    weights = dict.fromkeys(runs, 0)
    for k, path in enumerate(directories):
        weights[path.resolve()] += -1 if k else 1
    unit = unit or next(iter(runs.values())).unit
    factors = {path: weights[path] * run.hartrees / ENERGY.size(unit) for path, run in runs.items()}

    warnings = [
        f"the energy of {names[path]} is unreliable. Its summary has the reason."
        for path, run in runs.items()
        if not run.is_reliable
    ]
    methods = {names[path]: run.method for path, run in runs.items() if run.method}
    if len(set(methods.values())) > 1:
        listed = "; ".join(f"{path}: {method}" for path, method in methods.items())
        warnings.append(
            f"the methods differ ({listed}), so their biases do not cancel. Run all alike."
        )
    seeds = [run.seed for run in runs.values() if run.method]
    if len(set(seeds)) < len(seeds):
        warnings.append(
            "two runs share their seed, so their errors may be correlated, and the error here is "
            "that of independent runs. Give each its own seed."
        )
    energy = math.fsum(factors[path] * run.value for path, run in runs.items())
    bias = max(abs(factors[path]) * run.bias for path, run in runs.items())
    if is_swamped := is_swamped_by(bias, energy):
        warnings.append(
            f"by their variances, these energies may lie about {bias:.1g} too high, which is too "
            "much for so small a difference: even its sign may be wrong. Run each with --set "
            "levels=1, or with a [dmc] table."
        )
    return {
        "energy": energy,
        "error": math.hypot(*(factors[path] * run.error for path, run in runs.items())),
        "unit": unit,
        "reliable": all(run.is_reliable for run in runs.values()) and not is_swamped,
        "warnings": warnings,
    }

"""Which of a summary's energies is the run's answer, and whether differences of it mean much."""

import math
from typing import Any

SWAMPED = 0.3  # a bias of this share of a difference, or more, may change its sign


def best_energy(summary: dict[str, Any]) -> dict[str, Any]:
    """The table with the best `energy` of the ground state: DMC's, or else VMC's.

    The lowest of any `levels` takes VMC's place if its function is clearly the better one.
    """
    vmc, levels = summary["vmc"], summary.get("levels", [])
    is_improved = levels and levels[0]["variance"] < vmc["variance"] / 2
    is_improved = is_improved and levels[0]["energy"] < vmc["energy"] + 5 * math.hypot(
        vmc["error"], levels[0]["error"]
    )
    return dict(summary.get("dmc", levels[0] if is_improved else vmc))


def energy_bias(summary: dict[str, Any]) -> float:
    """Roughly how far that energy lies too high; 0 for DMC, and for results of earlier formats."""
    return float(best_energy(summary).get("bias", 0.0))


def is_swamped_by(bias: float, difference: float) -> bool:
    """Whether a difference between variational energies is too small for their bias."""
    return bias > SWAMPED * abs(difference)

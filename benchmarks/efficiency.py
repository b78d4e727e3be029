"""Statistical efficiency, 1/(error² × CPU seconds), measured alike for every program.

It is the product of two factors that are measured apart. The time per cycle is noisy but needs
only short runs. error² × cycles is blind to the machine but needs a long series.
"""

import math
from typing import NamedTuple

import numpy as np

from benchmarks.harness import BenchmarkError
from benchmarks.report import uncertain
from qmcrun.stats import estimate, format_with_error

SEGMENTS = 16
MOST_DEVIATIONS = 4.0


class Noise(NamedTuple):
    energy: float
    error: float
    cycles: int
    uncertainty: float  # of error², relative

    @property
    def per_cycle(self) -> float:
        """error² × cycles, which is τ × variance whatever the length of the run."""
        return self.error**2 * self.cycles

    def efficiency(self, seconds_per_cycle: float) -> float:
        return 1 / (self.per_cycle * seconds_per_cycle)

    def shown_efficiency(self, seconds_per_cycle: float) -> str:
        return uncertain(self.efficiency(seconds_per_cycle), self.uncertainty)

    def shown_energy(self) -> str:
        return format_with_error(self.energy, self.error)


def analyse(series: np.ndarray, cycles: int) -> Noise:
    """Sum the autocorrelation, which gives a less noisy error than blocking does.

    Local energies have heavy tails, so the uncertainty comes from the scatter between segments
    and not from a formula for normal data.
    """
    whole = estimate(series, method="autocorr")
    squares = np.array(
        [estimate(part, method="autocorr").error ** 2 for part in np.array_split(series, SEGMENTS)]
    )
    uncertainty = float(squares.std(ddof=1) / squares.mean()) / math.sqrt(SEGMENTS)
    return Noise(whole.mean, whole.error, cycles, uncertainty)


def gain(ours: Noise, theirs: Noise, speed_ratio: float = 1.0) -> str:
    """Our efficiency over theirs, when our cycles are `speed_ratio` times as fast."""
    ratio = speed_ratio * theirs.per_cycle / ours.per_cycle
    return uncertain(ratio, math.hypot(ours.uncertainty, theirs.uncertainty))


def require_agreement(name: str, ours: Noise, theirs: Noise) -> None:
    if not abs(ours.energy - theirs.energy) < MOST_DEVIATIONS * math.hypot(
        ours.error, theirs.error
    ):
        raise BenchmarkError(
            f"{name}: the energies {ours.shown_energy()} and {theirs.shown_energy()} disagree."
        )

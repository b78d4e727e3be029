"""The sizes of a calculation of levels. All follow from the system and `cycles.production`."""

import math
from typing import NamedTuple

from qmcrun.models.systems.base import System

BLOCKS, BLOCK = 8, 256  # of walkers. A block must be large to repay NumPy's overhead
MOST_LEVELS, MOST_PARTICLES = 24, 30
CYCLES_PER_SAMPLE = 4  # of VMC, for each sample of the levels, up to four particles
CYCLES_PER_FIT_SAMPLE, MOST_FIT_SNAPSHOTS = 32, 16
SAMPLES_PER_FUNCTION = 32


class Sizes(NamedTuple):
    """A snapshot is one configuration from each walker."""

    levels: int  # that are wanted
    carried: int  # with the spare ones above them
    rounds: int  # at most, after the first
    polynomials: int  # at most, in a round
    power: float  # of the density that a round samples; see `Guide`
    moves: int  # between snapshots
    fit_snapshots: int  # in a round
    snapshots: int  # of the final measurement

    @staticmethod
    def dimension(snapshots: int) -> int:
        """The largest basis that a sample of so many snapshots determines well."""
        return snapshots * BLOCKS * BLOCK // SAMPLES_PER_FUNCTION


def level_sizes(system: System, levels: int, cycles: int) -> Sizes:
    """The sizes for a run whose VMC takes so many cycles."""
    walkers, count = BLOCKS * BLOCK, system.particles
    return Sizes(
        levels,
        carried=levels + max(2, levels // 3),
        rounds=5 if count <= 4 else 3,
        polynomials=120,
        # In a Gaussian, this leaves about half of the sample's weight in any number of coordinates.
        power=1 / (1 + math.sqrt(2 / (count * system.dimensions))),
        moves=2 + 3 * count // 2,
        fit_snapshots=min(MOST_FIT_SNAPSHOTS, math.ceil(cycles / CYCLES_PER_FIT_SAMPLE / walkers)),
        snapshots=math.ceil(cycles / CYCLES_PER_SAMPLE / max(1, count / 4) / walkers),
    )

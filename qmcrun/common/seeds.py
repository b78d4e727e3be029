"""Independent random streams from one seed."""

from enum import IntEnum

import numpy as np


class Purpose(IntEnum):
    """The first part of every stream's key. Changing a value changes what a seed gives."""

    PARAMETERS = 0
    STARTING_POSITIONS = 1
    VMC = 2
    DMC = 3
    BRANCHING = 4
    DENSITY_MATRIX = 5
    SEARCH = 6
    STARTING_POINTS = 7
    CHECKS = 8
    PILOT = 9
    FRAGMENTS = 10
    LEVELS = 11


def generator(seed: int, purpose: Purpose, *key: int) -> np.random.Generator:
    """The random stream of a run's `seed` for one purpose; each `key` gives an independent one."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, *key)))

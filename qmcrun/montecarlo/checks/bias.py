"""How far a variational energy lies above its level, as its variance suggests."""

from typing import TypeVar

import numpy as np

Variance = TypeVar("Variance", float, np.ndarray)

# The states that a trial function wrongly holds lie about this many times the kinetic energy of one
# particle above it. With Padé-Jastrow factors, it is 5 to 12 for dots and for helium.
EXCITATION = 6.0


def variational_bias(variance: Variance, kinetic: float, particles: int) -> Variance:
    """An order of magnitude, and no bound: it misses an admixture of a nearby level."""
    return variance * particles / (EXCITATION * max(abs(kinetic), 1e-300))

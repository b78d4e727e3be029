"""How far a level is from the least total spin that its up and down particles allow."""

import numpy as np

from qmcrun.models.levels import jets
from qmcrun.montecarlo.levels.functions import LevelFunctions


def spin_excess(
    functions: LevelFunctions, thread: int, points: np.ndarray, values: np.ndarray
) -> np.ndarray:
    """ψ*·(S² − S(S + 1))·ψ for each level at (N, D, points), summed over the species.

    `values` is ψ there. For a pure spin this vanishes at every point (Fock's cyclic condition):
    ψ is the sum of its copies in which one down particle has changed places with an up one.
    """
    groups, excess = functions.system.groups, np.zeros(values.shape)
    starts = np.cumsum([0, *groups.counts])
    for smaller, larger in groups.spin_pairs:
        rest, one = values.copy(), starts[smaller]
        for other in range(starts[larger], starts[larger + 1]):
            exchanged = points.copy()
            exchanged[[one, other]] = points[[other, one]]
            rest -= functions.at(thread, exchanged, False)[:, jets.VALUE]
        excess += groups.counts[smaller] * (values.conj() * rest).real
    return excess

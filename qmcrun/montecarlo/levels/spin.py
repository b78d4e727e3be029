"""How far functions are from the least total spin that their up and down particles allow."""

from collections.abc import Callable

import numpy as np

from qmcrun.models.groups import Groups


def spin_excess(
    groups: Groups,
    values_at: Callable[[np.ndarray], np.ndarray],
    points: np.ndarray,
    values: np.ndarray,
) -> np.ndarray:
    """Stands for (S² − S(S + 1))·ψ in matrix elements, summed over the species.

    `values` is ψ at the (N, D, points). For a pure spin the result vanishes at every point (Fock's
    cyclic condition): ψ is the sum of its copies in which one down particle has changed places with
    an up one. That one stands for all.
    """
    excess, starts = np.zeros_like(values), np.cumsum([0, *groups.counts])
    for smaller, larger in groups.spin_pairs:
        rest, one = values.copy(), starts[smaller]
        for other in range(starts[larger], starts[larger + 1]):
            exchanged = points.copy()
            exchanged[[one, other]] = points[[other, one]]
            rest -= values_at(exchanged)
        excess += groups.counts[smaller] * rest
    return excess

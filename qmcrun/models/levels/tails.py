"""Factors that lengthen the exponential tails of a cluster, as its excited states have them.

The ground state falls as exp(−Σ decay·√(r² + reach²)) over the pairs. A factor takes back a share
of that for the pairs between a fragment, of one or two particles, and the rest.
"""

from collections import defaultdict
from itertools import combinations

import numpy as np

from qmcrun.models.levels import jets
from qmcrun.models.systems.base import System

KEPT = 0.6 ** np.arange(1, 8)  # the shares of the decay that remain
MOST_FOR_PAIRS = 6  # particles. Among more, only single ones are loosened


class Tails:
    """The factors for pairs with these (N, N) decays. The first is 1."""

    def __init__(self, system: System, decays: np.ndarray) -> None:
        count, species = system.particles, system.groups.species_labels
        self.pairs = np.argwhere(np.triu(decays > 0, 1))
        self.reaches = np.array([pair.reach for pair in system.scales.pairs])[
            system.groups.pair_classes[*self.pairs.T]
        ]
        self.rates = system.groups.masses**-0.5
        # Fragments of the same species are summed, which keeps the symmetry and the spin.
        alike = defaultdict(list)
        for size in (1, 2) if 4 <= count <= MOST_FOR_PAIRS else (1,):
            for fragment in combinations(range(count), size):
                is_cut = np.isin(self.pairs, fragment).sum(axis=1) == 1
                if is_cut.any():
                    alike[*species[list(fragment)]].append(is_cut * decays[*self.pairs.T])
        self.cuts = [np.array(each) for each in alike.values()]  # (fragments, pairs)
        self.count = 1 + len(self.cuts) * len(KEPT)

    def at(self, points: np.ndarray, derivatives: bool, logs: np.ndarray) -> np.ndarray:
        """The jets of all factors at (N, D, points), each times the numbers exp(logs).

        Far away a factor alone may overflow, where its product with the ground state does not.
        """
        count, axes, samples = points.shape
        x = jets.coordinates(points.reshape(-1, samples), derivatives)
        if derivatives:
            x[:, jets.GRADIENT] *= np.repeat(self.rates, axes)[:, np.newaxis]
        x = x.reshape(count, axes, -1, samples)
        factors = [np.exp(logs) * jets.constant(x)]
        if self.cuts:
            squares = jets.square_length(x[self.pairs[:, 0]] - x[self.pairs[:, 1]])
            squares[:, jets.VALUE] += self.reaches[:, np.newaxis] ** 2
            distances = jets.square_root(squares)
            distances[:, jets.VALUE] -= self.reaches[:, np.newaxis]
            for cuts in self.cuts:
                exponents = np.multiply.outer(1 - KEPT, jets.combined(cuts, distances))
                exponents[..., jets.VALUE, :] += logs
                factors += list(jets.exponential(exponents).sum(axis=1))
        return np.array(factors)

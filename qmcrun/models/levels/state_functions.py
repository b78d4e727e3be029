"""Evaluating the configuration state functions (CSFs), which share the minors of their terms."""

import functools
from collections.abc import Sequence
from itertools import pairwise

import numpy as np

from qmcrun.models.groups import Groups
from qmcrun.models.levels import jets
from qmcrun.models.levels.configurations import Configurations, String
from qmcrun.models.levels.orbitals import Orbitals
from qmcrun.models.levels.tape import ONE, Number, Tape
from qmcrun.models.systems.base import System


def _record(
    tape: Tape, groups: Groups, values: list[list[Number]], configurations: Configurations
) -> list[Number]:
    """Each CSF, from the `values` of every orbital at every particle."""

    @functools.cache
    def minor(first: int, string: String, sign: int) -> Number:
        """Of the particles from `first` on, by Laplace's expansion along the last."""
        if len(string) == 1:
            return values[first][string[0]]
        total: Number = ()
        last = values[first + len(string) - 1]
        for k, orbital in enumerate(string):
            if orbital not in string[:k]:  # bosons in one orbital count once
                rest = minor(first, string[:k] + string[k + 1 :], sign)
                total = tape.add_product(total, sign**k, rest, last[orbital])
        return total

    edges, spins = np.cumsum([0, *groups.counts]).tolist(), [g.spin for g in groups.members]
    spans = [(a, b, -1 if spins[k] else 1) for k, (a, b) in enumerate(pairwise(edges)) if a < b]
    times = functools.partial(tape.add_product, (), 1.0)
    sums: list[Number] = [()] * len(configurations.weights)
    for term, weights in zip(configurations.terms.tolist(), configurations.weights.T, strict=True):
        *others, last = (minor(a, tuple(term[a:b]), sign) for a, b, sign in spans)
        rest = functools.reduce(times, others or [(ONE,)])
        for k in np.flatnonzero(np.abs(weights) > 1e-12):
            sums[k] = tape.add_product(sums[k], weights[k], rest, last)
    return sums


class StateFunctions:
    """The CSFs of these orbitals, of which each species has its own."""

    def __init__(
        self,
        system: System,
        orbitals: Sequence[Orbitals],
        configurations: Configurations,
        is_complex: bool,
    ) -> None:
        groups, self.orbitals, self.is_complex = system.groups, orbitals, is_complex
        self.labels, self.count = groups.species_labels, len(configurations.weights)
        shells = [orbitals[species].coefficients.shape[1] for species in self.labels]
        tape = Tape(
            groups.masses, system.dimensions, np.repeat(range(len(shells)), shells).tolist()
        )
        is_real = not is_complex and system.kept_momentum is None
        values = [
            orbitals[self.labels[i]].record(tape, i, tape.functions[first:last], is_real)
            for i, (first, last) in enumerate(pairwise(np.cumsum([0, *shells])))
        ]

        zero = tape.sum(0.0, ONE)
        parts = [(*total, zero)[:2] for total in _record(tape, groups, values, configurations)]
        if is_complex:
            self.program = tape.program(np.transpose(parts).ravel().tolist())
        else:  # with L = 0, a state's conjugate is one as well, and so is the sum of its two parts
            self.program = tape.program([tape.sum(1.0, a, 1.0, b) for a, b in parts])

    def at(self, points: np.ndarray, derivatives: bool, weights: np.ndarray | None) -> np.ndarray:
        """The jets at (N, D, points) of the CSFs, or of their sums with these rows of weights."""
        shells = []
        for species, orbitals in enumerate(self.orbitals):
            own = points[self.labels == species]
            shells += np.split(orbitals.shells_at(np.hstack(list(own)), derivatives), len(own), -1)
        found = self.program.at(points, derivatives, *shells)
        if weights is not None:
            # Complex CSFs come as all their real parts, and then all their imaginary ones.
            rows = np.hstack([weights, 1j * weights]) if self.is_complex else weights
            return jets.combined(rows, found)
        return found[: self.count] + 1j * found[self.count :] if self.is_complex else found

"""The eigenvalue problem of one round: its matrices on a sample, and its lowest true states."""

import functools
from typing import NamedTuple

import numpy as np

from qmcrun.models.systems.base import System
from qmcrun.montecarlo.levels import ritz
from qmcrun.montecarlo.levels.functions import LevelFunctions
from qmcrun.montecarlo.levels.sampling import Guide, joined, pieces
from qmcrun.montecarlo.levels.sizes import BLOCK, BLOCKS
from qmcrun.montecarlo.levels.spin import spin_excess
from qmcrun.parallel.team import Team

SNAPSHOTS = 4  # of a block, that go into one matrix product
LOPSIDED = 0.4  # the share of a level's norm in one block of the sample, where 1/BLOCKS is usual


def harmonic_shift(system: System, energy: float, variance: float, span: float) -> float:
    """The energy from which the harmonic Ritz values count, for levels that `span` this range.

    `energy` and `variance` are the ground state's. A harmonic value exceeds ⟨H⟩ by
    variance/(⟨H⟩ − shift), so the shift lies far below the levels: by several times their range,
    and so far that this excess is a thirtieth of a usual gap at most.
    """
    scales = system.scales
    return float(
        energy - (4 * (span + scales.fastest_frequency) + 30 * variance / scales.frequency)
    )


def spin_penalty(system: System, span: float) -> float:
    """The factor on S² − S(S + 1) in H that lifts a higher spin by half the levels' `span`.

    The pair factor and the polynomials tell parallel from opposite spins, and so mix higher spins
    in. Removing the last trace of them would cost much accuracy, so it is no larger.
    """
    step = abs(system.groups.spin) + 2  # of S², from S to S + 1
    if not system.groups.spin and system.particles > 2:
        step = 6  # the functions keep their parity under turning all spins, so S = 2 is next
    return span / (2 * step)


class Solution(NamedTuple):
    """The lowest levels in a basis, as its sample shows them."""

    coefficients: np.ndarray  # (levels, functions)
    energies: np.ndarray
    variances: np.ndarray


class Round(NamedTuple):
    """H + penalty·(S² − S(S + 1)), in the basis that `functions` has not solved yet."""

    functions: LevelFunctions
    guide: Guide
    sample: np.ndarray  # (snapshots, BLOCKS, N, D, BLOCK), drawn from the guide
    shift: float
    penalty: float

    def solve(self, team: Team, count: int) -> Solution:
        """At most `count` levels, the same on every rank."""
        size, sample = self.functions.basis_size, self.sample
        sums = np.zeros((BLOCKS, 3, size, size), complex if self.functions.is_complex else float)

        def task(thread: int, part: slice) -> None:
            for block in range(part.start, part.stop):
                for some in np.array_split(sample[:, block], -(-len(sample) // SNAPSHOTS)):
                    sums[block] += self._matrices(thread, joined(some))

        team.run(task, BLOCKS, [sums])
        return team.cluster.from_root(lambda: self._lowest(sums / (len(sample) * BLOCK), count))

    def _matrices(self, thread: int, points: np.ndarray) -> np.ndarray:
        each = [self.functions.basis_at(thread, x) for x in pieces(points)]
        levels, values, applied = map(np.hstack, zip(*each, strict=True))
        values_at = functools.partial(self.functions.basis_values, thread)
        excess = spin_excess(self.functions.system.groups, values_at, points, values)
        applied += self.penalty * excess
        weights = self.guide.density(levels) ** -0.5
        return ritz.sample_matrices(weights * values, weights * applied, self.shift)

    def _lowest(self, by_block: np.ndarray, count: int) -> Solution:
        """From the means that `ritz.Matrices` holds, for each block of the sample."""
        matrices, points = ritz.Matrices(*by_block.mean(axis=0)), len(self.sample) * BLOCKS * BLOCK
        # Polynomials are of order 1 everywhere, so each counts as large as the constant does.
        rows = np.diag(matrices.squared).real.reshape(self.functions.count, -1)
        norms = np.repeat(rows[:, 0], rows.shape[1])
        vectors = ritz.lowest_vectors(matrices, norms, points, 2 * count)

        # A false state lives on a few points, and so mostly in one block, and it is rough.
        variances = ritz.moments(matrices, vectors)[1]
        largest = ritz.expectations(by_block[:, 0], vectors).max(axis=0)
        is_kept = (largest < LOPSIDED * BLOCKS) | (variances <= np.median(variances))
        vectors = ritz.orthogonalised(matrices, vectors[is_kept][:count])
        energies, variances = ritz.moments(matrices, vectors)
        return Solution(vectors, energies + self.shift, variances)

"""Metropolis sampling of one density that covers all levels.

The density is Σ share·|ψ|^(2·power). It has no nodes, so every ratio to it has a finite variance.
A power below 1 widens it, and so shows the tails and the barriers to a fit.

Most steps are multiples of the difference between two configurations of a fixed archive, as in ter
Braak and Vrugt, Stat. Comput. 18, 435 (2008). They so take on every length and direction of the
system by themselves, and are as likely as their opposites.
"""

from typing import Any, NamedTuple

import numpy as np

from qmcrun.common.seeds import generator
from qmcrun.models.systems.one_particle import levels_off
from qmcrun.montecarlo.levels.functions import LevelFunctions
from qmcrun.montecarlo.levels.sizes import BLOCK, BLOCKS
from qmcrun.montecarlo.samplers.long_moves import covering_density
from qmcrun.parallel.team import Team

# The chances to redraw a particle, to exchange two of unlike spin, and to move all. The rest of
# the moves are of one particle.
REDRAW, EXCHANGE, ALL = 0.08, 0.04, 0.4
REDRAW_FITTED = 0.25  # from a density that follows the orbitals, and so is accepted more often
# With exponential tails, the levels differ much in size. This share of the steps is then Gaussian,
# with a width in this range of the particle's distance from its nearest neighbour.
LOCAL, LOCAL_LENGTHS = 0.7, (0.2, 0.9)
SHORTEST, LONGEST = 0.15, 1.5  # the multiples of a difference, before the number of coordinates
HEAVIEST = 0.01  # the largest share of the weight that one point keeps when walkers are drawn
JET_NUMBERS = 10_000  # of a gradient for each particle, over all points of a piece


def joined(blocks: np.ndarray) -> np.ndarray:
    """(..., points in all) from (blocks, ..., points)."""
    return np.concatenate(list(blocks), axis=-1)


def pieces(points: np.ndarray) -> list[np.ndarray]:
    """(N, D, points) in parts small enough for their jets to stay near the processor."""
    count, axes, total = points.shape
    length = 2 ** int(np.clip(np.log2(JET_NUMBERS / (count**2 * axes)), 3, 10))
    return np.split(points, range(length, total, length), axis=-1)


def resampled(points: np.ndarray, weights: np.ndarray) -> np.ndarray:
    """Blocks of walkers, drawn from (N, D, points) in proportion to their weights.

    Moves alone would take long to empty a far pocket that a new density hardly weighs.
    """
    edges, count = np.cumsum(np.minimum(weights, HEAVIEST * weights.sum())), BLOCKS * BLOCK
    chosen = np.searchsorted(edges, (np.arange(count) + 0.5) * edges[-1] / count)
    return np.array(np.split(points[..., chosen], BLOCKS, axis=-1))


class Guide(NamedTuple):
    """The density that is sampled."""

    functions: LevelFunctions
    shares: np.ndarray  # of each function
    power: float

    def density(self, values: np.ndarray) -> np.ndarray:
        """From the (functions, points) values of the functions."""
        used = np.flatnonzero(self.shares)
        parts = np.abs(values[used]) ** (2 * self.power)
        return np.asarray(np.nan_to_num(self.shares[used] @ parts))

    def at(self, thread: int, points: np.ndarray) -> np.ndarray:
        """At (N, D, points)."""
        return self.density(self.functions.values_at(thread, points))


class Walk:
    """Moves blocks of walkers, (N, D, walkers), with steps from an archive of the same shape."""

    def __init__(self, guide: Guide, archive: np.ndarray) -> None:
        self.guide, self.archive, self.system = guide, archive, guide.functions.system
        scales, groups = self.system.scales, self.system.groups
        self.cover = guide.functions.cover or covering_density(self.system, scales.wells)
        self.redraw = REDRAW_FITTED if guide.functions.cover else REDRAW
        self.has_local_steps = levels_off(self.system)
        wells = np.array([well.position for well in scales.wells])
        self.wells = wells[:0] if self.system.hamiltonian.is_free else wells
        self.smallest = min(well.core for well in scales.wells) / 2
        # Near a nucleus, or in a tight pair, steps must be far shorter than the cloud is wide.
        self.shortest = SHORTEST * (scales.frequency / scales.fastest_frequency) ** 0.5
        same = np.equal.outer(groups.species_labels, groups.species_labels)
        self.unlike = np.argwhere(same & np.less.outer(groups.labels, groups.labels))

    def _clearance(self, x: np.ndarray, i: np.ndarray) -> np.ndarray:
        """How far each walker's particle i is from the nearest other one, or well."""
        own = x[i, :, np.arange(len(i))].T
        squares = np.sum((x - own) ** 2, axis=1)
        squares[i, np.arange(len(i))] = np.inf
        squares = np.vstack([squares, np.sum((self.wells[..., np.newaxis] - own) ** 2, axis=1)])
        return np.asarray(np.sqrt(squares.min(axis=0) + self.smallest**2))

    def _local_step(
        self, x: np.ndarray, i: np.ndarray, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """As `_proposal`, for a Gaussian step of particle i in proportion to its clearance."""
        axes, walkers = x.shape[1:]
        share, noise = random.uniform(*LOCAL_LENGTHS, walkers), random.normal(size=(walkers, axes))
        y, before = x.copy(), self._clearance(x, i)
        y[i, :, np.arange(walkers)] += (share * before)[:, np.newaxis] * noise
        change = before / self._clearance(y, i)
        return y, change**axes * np.exp(np.sum(noise**2, axis=1) * (1 - change**2) / 2)

    def _proposal(
        self, x: np.ndarray, random: np.random.Generator
    ) -> tuple[np.ndarray, np.ndarray]:
        """New positions, and the chance of the way back over that of the move."""
        count, _, walkers = x.shape
        first, second = random.integers(self.archive.shape[-1], size=(2, walkers))
        lengths = np.exp(random.uniform(np.log(self.shortest), np.log(LONGEST), walkers))
        steps = lengths * (self.archive[..., first] - self.archive[..., second])
        kind, i = random.random(walkers), random.integers(count, size=(walkers,))
        is_own = np.arange(count)[:, np.newaxis] == i
        y = x + steps * np.where(kind > 1 - ALL, count**-0.5, is_own)[:, np.newaxis]
        ratios = np.ones(walkers)

        # Each other kind of move takes the place of that one, for the walkers w.
        exchanging = self.redraw + EXCHANGE
        if self.has_local_steps:
            w = np.flatnonzero((kind >= exchanging) & (kind < exchanging + LOCAL))
            y[..., w], ratios[w] = self._local_step(x[..., w], i[w], random)
        if not self.system.hamiltonian.is_free:
            w = np.flatnonzero(kind < self.redraw)
            y[i[w], :, w] = drawn = self.cover.draw(random, len(w))
            ratios[w] = self.cover.density(x[i[w], :, w]) / self.cover.density(drawn)
        if len(self.unlike):
            w = np.flatnonzero((kind >= self.redraw) & (kind < exchanging))
            a, b = self.unlike[random.integers(len(self.unlike), size=len(w))].T
            y[..., w] = x[..., w]
            y[a, :, w], y[b, :, w] = x[b, :, w], x[a, :, w]
        if self.system.hamiltonian.is_free:
            y -= np.average(y, axis=0, weights=self.system.groups.masses)
        return y, ratios

    def advance(
        self, thread: int, x: np.ndarray, snapshots: int, moves: int, random: np.random.Generator
    ) -> np.ndarray:
        """The (snapshots, N, D, walkers) positions, with so many moves before each."""
        density, found = self.guide.at(thread, x), []
        for move in range(1, snapshots * moves + 1):
            y, ratios = self._proposal(x, random)
            proposed = self.guide.at(thread, y)
            accepted = random.random(len(ratios)) * density < ratios * proposed
            x, density = np.where(accepted, y, x), np.where(accepted, proposed, density)
            found += [x] * (move % moves == 0)
        return np.array(found)

    def all_blocks(
        self, team: Team, walkers: np.ndarray, snapshots: int, moves: int, key: tuple[Any, ...]
    ) -> np.ndarray:
        """`advance` for every block, as (snapshots, BLOCKS, N, D, BLOCK).

        `key` is the run's seed and the name of this step's random stream.
        """
        found = np.zeros((BLOCKS, snapshots, *walkers.shape[1:]))

        def task(thread: int, part: slice) -> None:
            for block in range(part.start, part.stop):
                random = generator(*key, block)
                found[block] = self.advance(thread, walkers[block], snapshots, moves, random)

        team.run(task, BLOCKS, [found])
        return found.swapaxes(0, 1)

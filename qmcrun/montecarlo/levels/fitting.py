"""The stage that finds the trial functions of the levels, in rounds.

A round lets the walkers settle, samples, and diagonalises H in a basis. The first basis holds the
configurations, and each later one the last levels times a new set of polynomials.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from qmcrun.common.seeds import Purpose, generator
from qmcrun.models.levels.polynomials import choose_polynomials
from qmcrun.montecarlo.levels.diagonalising import Round, harmonic_shift, spin_penalty
from qmcrun.montecarlo.levels.first_basis import first_basis, pair_factor
from qmcrun.montecarlo.levels.functions import Arrays, Factor, LevelFunctions, stored
from qmcrun.montecarlo.levels.sampling import Guide, Walk, joined, resampled
from qmcrun.montecarlo.levels.sizes import BLOCK, BLOCKS, Sizes
from qmcrun.montecarlo.mixture import Mixture
from qmcrun.montecarlo.observables.pilot import PilotSample
from qmcrun.montecarlo.stage import Stage

SETTLING = 6  # steps of a round, before it samples
SNAPSHOTS = 4  # in a step
SPARE_SHARE = 0.3  # of a spare level in the sampled density, where a wanted one has 1
QUANTILES = (0.5, 0.85, 0.2, 0.7, 0.35, 0.95)  # of the distances: each round's reach, in turn
STARTING_DRAWS = 8  # snapshots for importance sampling
FEWEST_EFFECTIVE = 100  # the independent points that those must be worth
TRIAL_POINTS = 1024  # on which polynomials are chosen
CONVERGED = 3e-5  # of the variance, over the range of the levels times the fastest frequency
ENERGY, VARIANCE = range(2)


@dataclass
class FitState:
    """The functions so far, and the sample of the round that is under way."""

    walkers: np.ndarray  # (BLOCKS, N, D, BLOCK)
    archive: np.ndarray  # (N, D, walkers), from which the steps are taken
    sample: np.ndarray  # (snapshots, BLOCKS, N, D, BLOCK)
    history: np.ndarray  # (rounds, 2, levels): ENERGY and VARIANCE, on the round's own sample
    shares: np.ndarray = field(default_factory=lambda: np.empty(0))  # see `Guide`
    arrays: Arrays = field(default_factory=dict)  # see `LevelFunctions`
    snapshots: int = 0  # that a round takes. It stays if a resumed run is made longer
    steps: int = 0
    settled: int = 0
    finished: bool = False


class LevelFit(Stage):
    """Improves the wanted levels and some spare ones, until their variances are small."""

    key = "level_fit"
    title = "Finding the levels"

    def __init__(self, pilot: PilotSample, sizes: Sizes, seed: int) -> None:
        self.pilot, self.sizes, self.seed = pilot, sizes, seed
        self.engine, self.system, self.team = pilot.engine, pilot.engine.system, pilot.engine.team
        self.pairs = pair_factor(self.engine)
        shape = self.system.particles, self.system.dimensions
        self.state = FitState(
            np.zeros((BLOCKS, *shape, BLOCK)),
            np.zeros((*shape, BLOCKS * BLOCK)),
            np.empty((0, BLOCKS, *shape, BLOCK)),
            np.empty((0, 2, sizes.carried)),
            snapshots=sizes.fit_snapshots,
        )
        self._functions: tuple[Arrays, LevelFunctions] | None = None

    @property
    def done(self) -> bool:
        return self.state.finished

    def compile(self) -> None:
        for engine in (self.engine, self.pairs):
            engine.amplitudes(0, engine.trial.start, engine.vectors(0, 0))

    def _built(self, arrays: Arrays) -> LevelFunctions:
        (first, second), reach = arrays["offsets"].tolist(), float(arrays["reach"])
        ground = Factor(self.engine, self.pilot.trunk.parameters, first, reach)
        earlier = self._functions[1] if self._functions else None
        return LevelFunctions(ground, Factor(self.pairs, arrays["pairs"], second), arrays, earlier)

    @property
    def functions(self) -> LevelFunctions:
        """The latest levels."""
        if not self._functions or self._functions[0] is not self.state.arrays:
            self._functions = self.state.arrays, self._built(self.state.arrays)
        return self._functions[1]

    @property
    def guide(self) -> Guide:
        """The density from which the round draws its sample."""
        return Guide(self.functions, self.state.shares, self.sizes.power)

    def advance(self) -> None:
        state = self.state
        with np.errstate(all="ignore"):  # a proposal may lie beyond a wall, or far out in a tail
            if not state.arrays:
                self._begin()
            elif state.settled < SETTLING:
                self._settle()
            elif len(state.sample) < state.snapshots:
                wanted = min(SNAPSHOTS, state.snapshots - len(state.sample))
                state.sample = np.concatenate([state.sample, self._walk(wanted)])
            else:
                self._solve()
        state.steps += 1

    def _begin(self) -> None:
        state, points = self.state, self.pilot.state.points.transpose(1, 2, 0)
        arrays = self.team.cluster.from_root(
            lambda: first_basis(self.pilot, self.pairs, self.sizes, self._dimension)
        )
        state.archive = points[..., np.arange(BLOCKS * BLOCK) % points.shape[-1]]
        state.walkers, state.arrays = np.array(np.split(state.archive, BLOCKS, axis=-1)), arrays
        values = self._values(state.walkers)
        self._share_out(values, np.abs(values[0]) ** 2)  # the first function is the sampled one
        if self.functions.cover:
            self._start_everywhere(self.functions.cover)

    def _start_everywhere(self, cover: Mixture) -> None:
        """Draw the walkers afresh, by importance sampling from a known density, if that works.

        A sample of the ground state cannot normalise a function that lies in another well. With
        wrong shares, the walkers would all drift into one well.
        """
        state, random = self.state, generator(self.seed, Purpose.LEVELS, 3)
        drawn = cover.draw(random, STARTING_DRAWS, BLOCKS, self.system.particles, BLOCK)
        each = cover.density(drawn.reshape(-1, drawn.shape[-1])).reshape(drawn.shape[:-1])
        density, batches, before = each.prod(axis=2).ravel(), drawn.swapaxes(-1, -2), state.shares
        values = np.hstack([self._values(batch) for batch in batches])
        self._share_out(values, density)
        weights = self.guide.density(values) / density
        if weights.sum() ** 2 > FEWEST_EFFECTIVE * (weights @ weights):
            state.walkers = resampled(np.concatenate(list(map(joined, batches)), axis=-1), weights)
            state.archive = joined(state.walkers)
        else:
            state.shares = before

    @property
    def _dimension(self) -> int:
        return self.sizes.dimension(self.state.snapshots)

    def _values(self, walkers: np.ndarray) -> np.ndarray:
        """(functions, walkers in all)."""
        functions = self.functions
        dtype = complex if functions.is_complex else float
        values = np.zeros((BLOCKS, functions.count, BLOCK), dtype)

        def task(thread: int, part: slice) -> None:
            for block in range(part.start, part.stop):
                values[block] = functions.values_at(thread, walkers[block])

        self.team.run(task, BLOCKS, [values])
        return joined(values)

    def _share_out(self, values: np.ndarray, density: np.ndarray) -> None:
        """Normalise the parts of the guide, from the functions' values on a sample of `density`."""
        parts = np.abs(values) ** (2 * self.sizes.power)
        shares = self.portions / np.maximum(np.mean(parts / density, axis=1), 1e-250)
        self.state.shares = shares / np.median(shares @ parts)

    @property
    def portions(self) -> np.ndarray:
        """How much of a sample each function is to get. Wanted levels and low CSFs get most."""
        count, tails = self.functions.count, self.functions.tails.count
        if len(self.state.history):
            return np.where(np.arange(count) < self.sizes.levels, 1.0, SPARE_SHARE)
        ranks = np.r_[np.arange(tails), np.arange(count - tails)] / self.sizes.carried
        # Powers are costly, so among the many high CSFs every 2nd, 4th, ... stands for the rest.
        strides = 2 ** np.floor(np.log2(np.maximum(1.0, ranks / 2)))
        return np.asarray((np.arange(count) % strides == 0) * strides / (1 + ranks) ** 2)

    def _walk(self, snapshots: int) -> np.ndarray:
        state = self.state
        key = self.seed, Purpose.LEVELS, 0, state.steps
        walk = Walk(self.guide, state.archive)
        found = walk.all_blocks(self.team, state.walkers, snapshots, self.sizes.moves, key)
        state.walkers = found[-1]
        return found

    def _settle(self) -> None:
        state = self.state
        self._walk(2)
        state.archive, state.settled = joined(state.walkers), state.settled + 1
        if state.settled < SETTLING:
            values = self._values(state.walkers)
            self._share_out(values, self.guide.density(values))

    def _round(self, functions: LevelFunctions) -> Round:
        """The eigenvalue problem of these functions, with scales from the last round's levels."""
        state, system, energy = self.state, self.system, self.pilot.trunk.energy
        energies, variance = np.empty(0), float(state.arrays["variance"])
        if len(state.history):
            energies, variances = state.history[-1, :, : self.functions.count]
            variance = variances[0]
        wanted = float(np.ptp(np.r_[energy, energies[: self.sizes.levels]]))
        is_full = len(energies) == self.sizes.carried
        carried = float(np.ptp(energies)) if is_full else system.scales.frequency / 2
        shift = harmonic_shift(system, energy, variance, wanted)
        return Round(functions, self.guide, state.sample, shift, spin_penalty(system, carried))

    def _solve(self) -> None:
        state, number, from_root = self.state, len(self.state.history), self.team.cluster.from_root
        arrays, points = dict(state.arrays), joined(state.walkers)[..., :TRIAL_POINTS]
        if number:
            count = min(self.sizes.polynomials, self._dimension // self.functions.count)
            random = generator(self.seed, Purpose.LEVELS, 1, number)
            choice = count, QUANTILES[(number - 1) % len(QUANTILES)], min(1.0, (number - 1) / 2)
            chosen = from_root(lambda: choose_polynomials(self.system, points, *choice, random))
            arrays |= stored(f"polynomials/{number}", chosen)
        vectors, *moments = self._round(self._built(arrays)).solve(self.team, self.sizes.carried)
        row = np.full((2, self.sizes.carried), math.inf)
        row[:, : len(vectors)] = moments
        before = self.guide.density(self._values(state.walkers))
        state.arrays = arrays | {f"coefficients/{number}": vectors}
        state.history = np.concatenate([state.history, [row]])
        self._share_out(values := self._values(state.walkers), before)
        state.walkers = resampled(joined(state.walkers), self.guide.density(values) / before)
        state.sample, state.settled = state.sample[:0], SETTLING // 2
        state.finished = number >= self.sizes.rounds or (number > 0 and self._is_converged())

    def walkers_for(self, guide: Guide) -> np.ndarray:
        """The walkers, drawn again to follow another guide for the same functions."""
        values = self._values(self.state.walkers)
        return resampled(
            joined(self.state.walkers), guide.density(values) / self.guide.density(values)
        )

    def _is_converged(self) -> bool:
        energies, variances = self.state.history[-1, :, : self.sizes.levels]
        scale = np.ptp(energies) * self.system.scales.fastest_frequency
        return bool(variances.max() < CONVERGED * scale < math.inf)

    def progress(self) -> tuple[float, str]:
        state = self.state
        if state.finished:
            return 1.0, f"{len(state.history)} rounds"
        share = len(state.history) + 0.7 * len(state.sample) / state.snapshots
        return share / (self.sizes.rounds + 1), f"round {len(state.history) + 1}"

"""DMC at one time step, with a population of fixed size.

Walkers gather weights for an interval of several steps, and are then drawn anew in proportion to
them. That forgets the population's mean weight, which biases the energy by O(1/walkers). Keeping
the product of the recent mean weights in the averages removes the bias (Calandra Buonaura and
Sorella).
"""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from qmcrun.common.seeds import Purpose, generator
from qmcrun.montecarlo.dmc.kernels import branch, diffuse
from qmcrun.montecarlo.dmc.nuclear_moves import nuclear_diffusion
from qmcrun.montecarlo.dmc.settings import Dmc
from qmcrun.montecarlo.observables.tally import Histograms, Tally
from qmcrun.montecarlo.samplers.importance import DriftDiffusion
from qmcrun.montecarlo.samplers.langevin import AllAtOnce
from qmcrun.montecarlo.samplers.proposals import Diffusion, Everywhere
from qmcrun.montecarlo.vmc.engine import Engine
from qmcrun.montecarlo.vmc.measurement import Measurement
from qmcrun.montecarlo.vmc.series import Series
from qmcrun.montecarlo.vmc.walkers import Chain, select
from qmcrun.simd import WIDTH, Array, floats, lane_array, seeded_streams
from qmcrun.stats import Estimate, estimate

# In units of the inverse frequencies of the system.
BRANCHING_INTERVAL = 0.4
CORRECTION_WINDOW = 4.0
DENSITY_SPACING = 0.5
DENSITY_BATCH = 5.0  # long enough for batches to be independent
SHORTEST_FOR_TARGET = 100.0

# The cut-off is this times √(N·frequency/τ): size-consistent, and gone as τ → 0 (Zen et al.).
CUTOFF = 0.5
FEWEST_SURVIVORS = 0.5  # the effective share of the population after an interval
LOWEST_ACCEPTANCE = 0.9


@dataclass
class ProjectionState:
    positions: np.ndarray  # (blocks, N) vectors; empty until the stage starts
    streams: np.ndarray
    series: Series  # columns: wE and w, with the correction; and E without it
    log_means: np.ndarray  # ln of the mean weight in the latest intervals
    histograms: Histograms
    reference: float = 0.0
    intervals: int = 0
    acceptance: float = 0.0  # this and the next are summed over the measured intervals
    survivors: float = 0.0
    seconds: float = 0.0
    energy: float = 0.0  # as of the last look at the series
    error: float = math.inf
    next_look: int = 0


class Projection(Measurement):
    def __init__(
        self,
        engine: Engine,
        chain: Chain,
        tally: Tally,
        settings: Dmc,
        index: int,
        seed: int,
        target_error: float | None,
    ) -> None:
        assert settings.time_steps and settings.duration and settings.equilibration is not None
        self.engine, self.chain, self.tally = engine, chain, tally
        self.index, self.seed, self.target_error = index, seed, target_error
        self.time_step, self.walkers = settings.time_steps[index], settings.walkers
        self.key, self.title = f"dmc_{index + 1}", f"DMC at time step {self.time_step:g}"

        system = engine.system
        plain = Diffusion(self.time_step**0.5, Everywhere(1.0))
        move = nuclear_diffusion(self.time_step, system) if settings.nuclear_moves else plain, True
        self.sampler = AllAtOnce(*move, 1) if engine.sampler.moves_all else DriftDiffusion(*move)
        self.cutoff = CUTOFF * math.sqrt(
            system.particles * system.fastest_frequency / self.time_step
        )
        # Nuclear moves take steps as long as the core's own time, over which weights hardly part.
        pace = system.fastest_frequency / (self._stiffness**0.5 if settings.nuclear_moves else 1)
        self.steps = min(40, max(1, round(BRANCHING_INTERVAL / pace / self.time_step)))
        self.interval = self.steps * self.time_step
        self.skipped = math.ceil(settings.equilibration / self.interval)
        self.length = math.ceil(settings.duration / self.interval)
        self.window = self._intervals(CORRECTION_WINDOW / self._stiffness**0.5)
        self._kernel: Any = None
        blocks = self.walkers // WIDTH
        self._weights, self._sums = lane_array(blocks), np.empty((blocks, 3))
        self.state = ProjectionState(
            engine.vectors(0),
            chain.streams[:0],
            Series.empty(3),
            np.empty(0),
            tally.empty(),
            next_look=max(256, self._intervals(SHORTEST_FOR_TARGET / self._stiffness**0.5)),
        )

    @property
    def _stiffness(self) -> float:
        return self.engine.system.fastest_frequency / self.engine.system.frequency

    def _intervals(self, periods: float) -> int:
        return math.ceil(periods / self.engine.system.frequency / self.interval)

    def compile(self) -> None:
        self._diffuse(0, slice(0, 0), lane_array(0), np.empty((0, 3)))
        self._branch(self.engine.vectors(1), np.ones(WIDTH), 0.0)

    def _diffuse(self, thread: int, part: slice, weights: np.ndarray, sums: np.ndarray) -> None:
        state = self.state
        arguments = (
            self.engine.model(thread, self.chain.parameters),
            self.sampler,
            state.positions[part],
            state.streams[part],
            self.steps,
            state.reference,
            self.cutoff,
            weights[part],
            sums[part],
        )
        # Threads wait for each other's Python, and finding the types would be most of it.
        self._kernel = self._kernel or diffuse.version_for(*arguments)
        self._kernel(*arguments)

    def _begin(self) -> None:
        """Copy the VMC walkers. Equilibration separates the copies."""
        state, blocks = self.state, self.walkers // WIDTH
        originals = np.arange(self.walkers) % (len(self.chain.positions) * WIDTH)
        state.positions = select(self.chain.positions, originals)
        state.streams = seeded_streams(self.seed, (Purpose.DMC, self.index), blocks)
        state.reference = self.chain.energy

    def advance(self) -> None:
        started, state = time.perf_counter(), self.state
        if not state.intervals:
            self._begin()
        # Short intervals are taken several at a time, so that the bookkeeping below stays cheap.
        count = self.engine.cycles_per_call(len(state.positions)) // self.steps
        count = max(1, min(count, self._intervals(DENSITY_BATCH / 2)))
        random = generator(self.seed, Purpose.BRANCHING, self.index, state.intervals)
        if state.intervals < self.skipped:
            for offset in random.random(min(count, self.skipped - state.intervals)).tolist():
                self._equilibrate(offset)
        else:
            offsets, rows = random.random(min(count, self.steps_wanted)).tolist(), []
            stride = min(len(offsets), self._intervals(DENSITY_SPACING))
            trail = self.engine.vectors(len(state.positions), len(offsets) // stride)
            for done, offset in enumerate(offsets, 1):
                rows.append(self._measure(offset))
                if not done % stride:
                    floats(trail)[:, done // stride - 1] = floats(state.positions)
            self._count_density(trail)
            state.series.extend(np.array(rows))
            self.look_if_due()
        state.seconds += time.perf_counter() - started

    def _branch(self, positions: Array, weights: np.ndarray, offset: float) -> tuple[float, float]:
        numbers = positions.view(float).reshape(len(positions), -1, WIDTH)
        return branch(numbers.copy(), weights, offset, numbers)

    def _propagate(self, offset: float) -> tuple[float, float, float, float]:
        """One interval and a branching: the mean weight, energy, acceptance and survivors."""
        state, lanes, sums = self.state, self._weights, self._sums
        self.engine.team.run(
            lambda thread, part: self._diffuse(thread, part, lanes, sums),
            len(lanes),
            [state.positions, state.streams, lanes, sums],
        )
        weight, excess, accepted = sums.sum(axis=0).tolist()
        if not math.isfinite(weight + excess):
            raise self.engine.failure(self.chain.parameters, state.positions)

        mean_weight, survivors = self._branch(state.positions, lanes.view(float), offset)
        state.log_means = np.concatenate([state.log_means, [math.log(mean_weight)]])[-self.window :]
        state.intervals += 1
        samples = self.steps * self.walkers
        return (
            weight / samples,
            state.reference + excess / weight,
            accepted / samples / self.engine.system.particles,
            survivors,
        )

    def _equilibrate(self, offset: float) -> None:
        """The reference energy follows the estimate here, and is frozen afterwards."""
        state = self.state
        energy = self._propagate(offset)[1]
        change = (energy - state.reference) / max(1, state.intervals / 4)
        state.reference += change
        state.log_means = state.log_means + change * self.interval  # as under the new reference

    def _measure(self, offset: float) -> list[float]:
        state = self.state
        correction = math.exp(min(300.0, max(-300.0, state.log_means.sum())))
        weight, energy, acceptance, survivors = self._propagate(offset)
        state.acceptance += acceptance
        state.survivors += survivors
        return [correction * weight * energy, correction * weight, energy]

    def _count_density(self, trail: Array) -> None:
        state = self.state
        batch = np.full(self.walkers, state.series.steps // self._intervals(DENSITY_BATCH))
        with self.tally.adding_to(state.histograms, self.chain.reach, batch) as observe:
            self.engine.team.run(
                lambda thread, part: observe(thread, part, trail[part]), len(trail)
            )

    def columns(self) -> dict[str, np.ndarray]:
        series = self.state.series
        weighted, weights = series.rows[:, 0], series.rows[:, 1]
        times = (np.arange(len(weights)) + 1) * series.stride * self.interval
        return {"time": times, "energy": weighted / weights, "weight": weights / weights.mean()}

    def energy(self) -> Estimate:
        columns = self.columns()
        return estimate(columns["energy"], columns["weight"])

    def share_of_length(self) -> float:
        return self.state.intervals / (self.skipped + self.length)

    def summary(self) -> dict[str, Any]:
        state, energy = self.state, self.energy()
        return {
            "time_step": self.time_step,
            "energy": energy.mean,
            "error": energy.error,
            "population_correction": energy.mean - float(state.series.rows[:, 2].mean()),
            "acceptance": state.acceptance / state.series.steps,
            "duration": state.series.steps * self.interval,
            "seconds": state.seconds,
            "reliable": not self._doubts(energy),
        }

    def _doubts(self, energy: Estimate) -> list[str]:
        doubts = []
        if energy.drifting:
            doubts.append("the energy still drifts. Raise dmc.equilibration.")
        elif energy.longer == 1:
            doubts += energy.warnings
        else:
            doubts.append(
                f"the run is too short for its error bar. Make dmc.duration {energy.longer:g} "
                "times as long."
            )
        weights = self.columns()["weight"]
        survivors = self.state.survivors / self.state.series.steps
        if min(survivors, 1 / np.mean(weights**2)) < FEWEST_SURVIVORS:
            doubts.append(
                "the weights fluctuate too much for the population bias to be corrected. Raise "
                "dmc.walkers, or improve the trial function."
            )
        return doubts

    def warnings(self) -> list[str]:
        summary = self.summary()
        warnings = self._doubts(self.energy())
        if abs(summary["population_correction"]) > 3 * summary["error"] + 1e-10 * abs(
            summary["energy"]
        ):
            warnings.append(
                f"the population correction, {summary['population_correction']:.2g}, is large "
                "beside the error, and some bias may remain. Raise dmc.walkers."
            )
        if summary["acceptance"] < LOWEST_ACCEPTANCE:
            warnings.append(
                f"only {summary['acceptance']:.0%} of the moves were accepted. Take smaller steps."
            )
        return [f"{self.title}: {warning}" for warning in warnings]

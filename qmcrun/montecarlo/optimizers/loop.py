"""The optimisation stage: sample, step, undo what went wrong, and know when to stop."""

import math
from abc import abstractmethod
from dataclasses import dataclass, field

import numpy as np

from qmcrun.montecarlo.optimizers.base import IterativeOptimizer, Memory
from qmcrun.montecarlo.optimizers.sample import Point, Sample
from qmcrun.montecarlo.optimizers.steps import TRUST_RADIUS
from qmcrun.montecarlo.stage import Stage
from qmcrun.montecarlo.vmc.engine import Engine
from qmcrun.montecarlo.vmc.walkers import Chain
from qmcrun.simd import WIDTH
from qmcrun.stats import format_with_error

COLUMNS = ("energy", "error", "variance", "acceptance", "step", "undone")
ENERGY, ERROR, VARIANCE, ACCEPTANCE, STEP, UNDONE = range(len(COLUMNS))

SIGNIFICANT = 5.0  # error bars by which the objective must rise for a step to be undone
LARGEST_PARAMETER = 1e8  # that a config can hold
MOST_SETTLING_CYCLES = 60  # cycles that let the walkers follow a step of the full trust radius


@dataclass
class OptimisationState:
    """The optimiser's history, and the last good point, to which a bad step returns."""

    history: np.ndarray  # (iterations, COLUMNS and then the scalar parameters)
    last_parameters: np.ndarray  # where the last good sample was drawn ...
    last_positions: np.ndarray
    anchor: np.ndarray  # the parameters at the start of the current window
    last_value: float = math.inf  # ... and its objective
    last_error: float = 0.0
    last_variance: float = math.inf
    radius: float = TRUST_RADIUS
    anchored_at: int = 0
    settling_from: int = -1
    converged: bool = False
    finished: bool = False
    verified: bool = False
    memory: Memory = field(default_factory=dict)


class Optimisation(Stage):
    """The loop of every optimiser. `Minimisation` and `Training` say how to step and to stop."""

    key = "optimization"
    title = "Optimising"

    def __init__(
        self, engine: Engine, chain: Chain, optimizer: IterativeOptimizer, cycles: int
    ) -> None:
        self.engine, self.chain, self.optimizer = engine, chain, optimizer
        self.iterations, self.cycles = optimizer.iterations or 0, cycles
        self.snapshots = -(-cycles // (len(chain.positions) * WIDTH))
        # The same change of each particle's orbit moves ψ further, the more particles there are.
        self.widest = TRUST_RADIUS * max(1.0, engine.system.particles / 20)
        self.columns = [*COLUMNS, *engine.trial.scalars(chain.parameters)]
        self.begin()

    def begin(self) -> None:
        """Start from the chain as it now stands."""
        chain, history = self.chain, np.empty((0, len(self.columns)))
        self.state = OptimisationState(
            history, chain.parameters, chain.positions.copy(), chain.parameters
        )

    @property
    def iteration(self) -> int:
        """The number of iterations so far."""
        return len(self.state.history)

    @property
    def kept_rows(self) -> np.ndarray:
        """The indices of the iterations that were not undone."""
        return np.flatnonzero(self.state.history[:, UNDONE] == 0)

    @property
    def is_at_last_good_point(self) -> bool:
        """Whether the parameters are those of the last good sample, as they are after `undo`."""
        return np.array_equal(self.chain.parameters, self.state.last_parameters)

    @property
    def _out_of_steps(self) -> bool:
        return self.state.finished or self.iteration >= self.iterations

    @property
    def done(self) -> bool:
        return self.state.verified

    def _sample(self, configurations: np.ndarray) -> Sample:
        return Sample(self.engine, configurations, self.chain.parameters, self.optimizer.objective)

    def compile(self) -> None:
        self._sample(self.engine.vectors(1, 0)).evaluate(self.chain.parameters, derivatives=True)

    def advance(self) -> None:
        engine, chain, state = self.engine, self.chain, self.state
        configurations, acceptance = engine.record(chain, self.snapshots)
        with np.errstate(all="ignore"):  # a wrecked wave function is caught by `_keep_or_undo`
            point = Point(self._sample(configurations), chain.parameters)
            scalars = engine.trial.scalars(chain.parameters).values()
            kept = not self.optimizer.is_guarded or self._keep_or_undo(point)
            if self._out_of_steps:  # this sample only vouched for the last step
                state.verified = True
                return
            row = [*mean_over_walkers(point.energies), point.variance, acceptance]
            if self.optimizer.is_guarded:
                step = self.take_step(point) if kept else 0.0
            else:
                step, kept = self._plain_step(point)
            row += [step, not kept, *scalars]
            state.history = np.vstack([state.history, row])
            if kept:
                chain.step = engine.sampler.retuned(chain.step, acceptance, engine.system)
                self.judge(point)

    def _keep_or_undo(self, point: Point) -> bool:
        """Whether the last step stands. If not, go back and take shorter ones."""
        chain, state = self.chain, self.state
        value, error = mean_over_walkers(point.terms)
        if self._got_worse(value, error, point.variance) or self.has_strayed(point):
            self.undo()
            return False
        state.last_parameters, state.last_positions = chain.parameters, chain.positions.copy()
        state.last_value, state.last_error, state.last_variance = value, error, point.variance
        return True

    def undo(self) -> None:
        """Restore the last accepted parameters and their walkers, and halve the step limit."""
        chain, state = self.chain, self.state
        chain.parameters, chain.positions = state.last_parameters, state.last_positions.copy()
        step = state.history[self.kept_rows[-1], STEP]
        state.radius, state.memory = min(state.radius, step) / 2, {}

    def _got_worse(self, value: float, error: float, variance: float) -> bool:
        state = self.state
        if self.is_at_last_good_point:
            if not math.isfinite(value + variance):
                raise self.engine.failure(self.chain.parameters, self.chain.positions)
            return False
        noise = math.hypot(state.last_error, min(error, 3 * state.last_error))
        tolerable = state.last_value + SIGNIFICANT * noise + 1e-12 * abs(state.last_value)
        return not (value <= tolerable and variance <= 100 * state.last_variance + 1e-20)

    @abstractmethod
    def take_step(self, point: Point) -> float:
        """Change the parameters, and give how far that moved ψ."""

    @abstractmethod
    def judge(self, point: Point) -> None:
        """After a step that stands: note in the state whether the run has converged or ended."""

    @abstractmethod
    def advice(self) -> str:
        """What to change if the run has not converged, as the end of a sentence."""

    def has_strayed(self, point: Point) -> bool:
        """Whether to undo the last step for another reason than a rise in the objective."""
        return False

    def suggestion(self, point: Point) -> np.ndarray:
        """The change of parameters that the optimiser proposes, before any limit."""
        own = self.optimizer.step(point, self.state.memory, self.iteration)
        # Unlike processors solve for different steps, and all ranks must go the same way.
        step = self.engine.team.cluster.from_root(lambda: own)
        if not np.isfinite(step).all():
            step, self.state.memory = np.zeros_like(step), {}
        return step

    def move(self, point: Point, step: np.ndarray) -> None:
        """Add `step` to the parameters on every rank, and let the trust radius grow."""
        # The root's again, so that not even a rounding sets their trial functions apart.
        self.chain.parameters = self.engine.team.cluster.from_root(lambda: point.parameters + step)
        self.state.radius = min(self.widest, 1.3 * self.state.radius)

    def _plain_step(self, point: Point) -> tuple[float, bool]:
        """Take an unguarded step: how far ψ moved, and whether it was valid. If not, stop."""
        step, trial = self.suggestion(point), self.engine.trial
        target = point.parameters + step
        is_valid = (target > trial.lower).all() and np.abs(target).max() < LARGEST_PARAMETER
        if not (is_valid and trial.is_normalisable(target)):
            self.state.finished = True
            return 0.0, False
        self.move(point, step)
        self.engine.settle(self.chain, MOST_SETTLING_CYCLES)
        return point.distance(step), True

    def trend(self, iterations: int) -> tuple[np.ndarray, np.ndarray]:
        """The latest energies and their errors."""
        rows = self.state.history[-iterations:]
        return rows[rows[:, UNDONE] == 0, ENERGY], rows[rows[:, UNDONE] == 0, ERROR]

    def progress(self) -> tuple[float, str]:
        if not self.iteration:
            return 0.0, ""
        energy = format_with_error(*self.state.history[-1, [ENERGY, ERROR]])
        return self.iteration / self.iterations, f"iteration {self.iteration}, E = {energy}"

    def warnings(self) -> list[str]:
        if self.state.converged:
            return []
        if not self.optimizer.is_guarded and self.state.history[-1, UNDONE]:
            return [
                f"the optimiser diverged: step {self.iteration} would have left no valid wave "
                "function, so the energy is that from before it. Lower optimizer.learning_rate."
            ]
        return [
            f"the optimiser had not converged after {self.iteration} iterations. The energy is "
            f"valid for these parameters, but may not be the lowest: {self.advice()}."
        ]

    def summary(self) -> dict[str, int | bool]:
        """The summary's `optimization` table."""
        return {
            "iterations": self.iteration,
            "undone": int(self.state.history[:, UNDONE].sum()),
            "converged": self.state.converged,
        }


def mean_over_walkers(values: np.ndarray) -> tuple[float, float]:
    """The mean of (blocks, points) values, and its error from the independent walkers."""
    means = values.reshape(len(values), -1, WIDTH).mean(axis=1)
    return float(means.mean()), float(means.std(ddof=1) / math.sqrt(means.size))

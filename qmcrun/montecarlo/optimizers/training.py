"""Optimisation in many short steps on small samples, as a network needs it.

No single sample can tell a good step from a poor one, or show convergence. So the number of steps
is fixed, and besides undoing a step that wrecks ψ, the stage judges windows of many.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from qmcrun.montecarlo.optimizers.convergence import still_falls
from qmcrun.montecarlo.optimizers.loop import SIGNIFICANT, Optimisation, OptimisationState
from qmcrun.montecarlo.optimizers.sample import Point
from qmcrun.montecarlo.optimizers.steps import allowed
from qmcrun.montecarlo.vmc.walkers import replace_stuck

LONGEST_STEP = 0.05  # as a spread of ln ψ. The walkers follow such a step within a cycle or two
WINDOW = 20  # iterations


@dataclass
class TrainingState(OptimisationState):
    """Adds the windows. `anchor` holds the parameters from before the last sound one."""

    anchor_positions: np.ndarray = field(default_factory=lambda: np.empty(0))
    window_parameters: np.ndarray = field(default_factory=lambda: np.empty(0))  # at its start
    window_positions: np.ndarray = field(default_factory=lambda: np.empty(0))
    ceiling: float = math.inf  # the energy above which a window has gone wrong
    caution: float = 1.0  # a factor on every step, halved by each retreat


class Training(Optimisation):
    """Takes a fixed number of short steps, and goes back when a window of them went uphill."""

    state: TrainingState

    def begin(self) -> None:
        super().begin()
        chain = self.chain
        self.state = TrainingState(
            **vars(self.state),
            anchor_positions=chain.positions.copy(),
            window_parameters=chain.parameters,
            window_positions=chain.positions.copy(),
        )

    def take_step(self, point: Point) -> float:
        state = self.state
        if not self.iteration:  # only now have the walkers settled
            state.anchor_positions = state.window_positions = self.chain.positions.copy()
        step = allowed(point, self.suggestion(point), min(state.radius, LONGEST_STEP))
        self.move(point, state.caution * step)
        return state.caution * point.distance(step)

    def judge(self, point: Point) -> None:
        state = self.state
        state.finished = self.iteration >= self.iterations
        if self.iteration - state.anchored_at >= WINDOW or state.finished:
            replace_stuck(self.chain, state.window_positions, self.iteration - state.anchored_at)
            self._judge_window()
            falls = still_falls(*self.trend(self.iteration // 3 + 1), margin=4)
            state.converged = not (falls or (state.finished and self._has_risen()))

    def _has_risen(self) -> bool:
        """Whether the run ends clearly above its best stretch, in spite of its retreats."""
        energies, errors = self.trend(self.iteration)
        stretches = np.array_split(energies, min(10, max(1, len(energies) // WINDOW)))
        levels = [np.median(stretch) for stretch in stretches]
        return bool(levels[-1] > min(levels) + 2 * np.median(errors) + 1e-12 * abs(levels[-1]))

    def _judge_window(self) -> None:
        """Go back if the energy has crept up, by steps that each looked like noise."""
        chain, state = self.chain, self.state
        energies, errors = self.trend(self.iteration - state.anchored_at)
        state.anchored_at = self.iteration
        if math.isinf(state.ceiling):  # at the start, and after a retreat
            state.ceiling = _ceiling(energies[:1], errors[:1])
        if np.median(energies[len(energies) // 2 :]) <= state.ceiling:
            state.ceiling = min(state.ceiling, _ceiling(energies, errors))
            state.anchor, state.anchor_positions = state.window_parameters, state.window_positions
        else:
            chain.parameters, chain.positions = state.anchor, state.anchor_positions.copy()
            state.last_parameters, state.memory = state.anchor, {}
            state.last_positions = state.anchor_positions
            state.caution, state.ceiling = state.caution / 2, math.inf
        state.window_parameters, state.window_positions = chain.parameters, chain.positions.copy()

    def advice(self) -> str:
        if self._has_risen():
            return "it was lower on the way, so lower optimizer.learning_rate"
        return "raise optimizer.iterations"


def _ceiling(energies: np.ndarray, errors: np.ndarray) -> float:
    level = np.median(energies)
    return float(level + SIGNIFICANT * np.median(errors) + 1e-12 * abs(level))

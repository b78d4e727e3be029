"""Optimisation in few long steps on large samples, as up to some hundred parameters allow.

It *searches* with full steps until the parameters only jitter. It then *settles*, with steps that
shrink as 1/k, which averages the noise of the last samples away.
"""

import math
from dataclasses import dataclass, field

import numpy as np

from qmcrun.montecarlo.optimizers.convergence import gradient_is_noise, still_falls
from qmcrun.montecarlo.optimizers.loop import (
    ENERGY,
    ERROR,
    MOST_SETTLING_CYCLES,
    SIGNIFICANT,
    STEP,
    UNDONE,
    VARIANCE,
    Optimisation,
    OptimisationState,
    mean_over_walkers,
)
from qmcrun.montecarlo.optimizers.sample import Point
from qmcrun.montecarlo.optimizers.steps import ROUGH_SAMPLE, TRUST_RADIUS, allowed

SEARCH_SHARE = 0.75  # of the iterations, at most
FEWEST_SETTLING = 10
PLATEAU = 30  # iterations for which a network may stall and still improve
ROUGHER = 8.0  # times the least variance so far, or times that sample's error
RETREAT = 4  # further steps that are taken back when ψ is still bad
REMEMBERED = 3 * RETREAT + 1


@dataclass
class MinimisationState(OptimisationState):
    """Adds the parameters and walkers of the latest iterations not undone, oldest first."""

    kept_parameters: np.ndarray = field(default_factory=lambda: np.empty(0))
    kept_positions: np.ndarray = field(default_factory=lambda: np.empty(0))


class Minimisation(Optimisation):
    """The optimisation whose samples are large enough to judge each step and convergence."""

    state: MinimisationState

    def begin(self) -> None:
        super().begin()
        self.state = MinimisationState(
            **vars(self.state),
            kept_parameters=self.chain.parameters[np.newaxis][:0],
            kept_positions=self.chain.positions[np.newaxis][:0],
        )

    def take_step(self, point: Point) -> float:
        """Change the parameters, and return how far that moved ψ."""
        state, step = self.state, self.suggestion(point)
        state.kept_parameters = np.stack([*state.kept_parameters, point.parameters][-REMEMBERED:])
        state.kept_positions = np.stack([*state.kept_positions, state.last_positions][-REMEMBERED:])
        if not self.optimizer.has_own_schedule:
            # With few samples per parameter, most of a full step would be noise.
            step = step / (1 + 4 * len(step) / point.energies.size)
        if state.settling_from >= 0:
            step = step / (2 + self.iteration - state.settling_from)
        step = allowed(point, step, state.radius)

        # The limit above is of first order, and a network's parameters can break it.
        point = point.thinned(ROUGH_SAMPLE)
        for _ in range(30):
            moved = point.moved(step)
            distance = point.mean(point.centred(moved.log_psi - point.log_psi) ** 2) ** 0.5
            if distance <= 2 * point.distance(step) + 1e-9:
                break
            step = step / 2
        else:
            return 0.0
        self.move(point, step)
        self.engine.settle(
            self.chain, round(MOST_SETTLING_CYCLES * min(1.0, distance / TRUST_RADIUS))
        )
        return distance

    def has_strayed(self, point: Point) -> bool:
        """Whether ψ is far rougher than it once was, and no lower for it.

        Terms that few samples reach can wreck it by steps whose harm their own noise hides.
        """
        if self.is_at_last_good_point and len(self.state.kept_parameters) < 2:
            return False  # there is nowhere to go back to
        kept = self.state.history[self.kept_rows]
        calmest = kept[kept[:, VARIANCE].argmin()]
        energy, error = mean_over_walkers(point.energies)
        is_lower = energy < calmest[ENERGY] - SIGNIFICANT * math.hypot(error, calmest[ERROR])
        is_rougher = point.variance > ROUGHER * calmest[VARIANCE] + 1e-20
        if self.is_at_last_good_point:
            # A walker stays in a lobe, so it widens the error far more than one outlier does.
            is_rougher = is_rougher and error > ROUGHER * calmest[ERROR]
        return is_rougher and not is_lower

    def undo(self) -> None:
        """Take back the last step, or several if ψ is still bad after one was taken back.

        A step can raise a lobe of ψ outside the cloud, which the walkers find only later.
        """
        state = self.state
        if self.is_at_last_good_point:
            count = min(RETREAT, len(state.kept_parameters) - 1)
            state.history[self.kept_rows[-count:], UNDONE] = 1
            state.kept_parameters = state.kept_parameters[:-count]
            state.kept_positions = state.kept_positions[:-count]
            state.last_parameters = state.kept_parameters[-1]
            state.last_positions, state.radius = state.kept_positions[-1], self.widest
        super().undo()

    def judge(self, point: Point) -> None:
        """Move on from searching to settling, and from settling to the end."""
        state, optimizer = self.state, self.optimizer
        searched = self.iteration >= SEARCH_SHARE * self.iterations
        if state.history[-1, STEP] <= optimizer.tolerance:
            state.converged, state.finished = state.converged or gradient_is_noise(point), True
        elif state.settling_from >= 0:
            wanted = max(FEWEST_SETTLING, state.settling_from // 2)
            state.finished = self.iteration - state.settling_from >= wanted
        elif optimizer.is_guarded and self._only_jitters(point) and gradient_is_noise(point):
            state.converged, state.settling_from = True, self.iteration
        elif searched and not optimizer.has_own_schedule:
            state.settling_from = self.iteration
        if self.iteration >= self.iterations and not state.converged:
            state.converged = gradient_is_noise(point) and not still_falls(
                *self.trend(self.iteration // 2)
            )

    def _only_jitters(self, point: Point) -> bool:
        """At the end of a window: whether ψ has gone nowhere and the energy has stopped falling."""
        state = self.state
        length = self.iteration - state.anchored_at
        plateaus = any(element.has_plateaus for element in self.engine.trial.elements)
        shortest = PLATEAU if plateaus else 5 + min(len(point.parameters), 200) ** 0.5
        if length < max(shortest, self.iteration / 4):
            return False
        steps = state.history[state.anchored_at :, STEP]
        net = point.distance(self.chain.parameters - state.anchor)
        state.anchor, state.anchored_at = self.chain.parameters, self.iteration
        # A random walk ends about √Σstep² from its start. Steady progress goes further.
        return net**2 < steps @ steps and not still_falls(*self.trend(length * (1 + plateaus)))

    def advice(self) -> str:
        advice = "raise optimizer.iterations"
        if self.state.finished and self.state.settling_from < 0:
            advice = "lower optimizer.tolerance"
        if self.optimizer.has_own_schedule:
            advice += ", or remove optimizer.learning_rate, which may be too large or too small"
        return advice

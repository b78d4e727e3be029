"""Correlated sampling: the trial function, at any parameters, on fixed configurations."""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from qmcrun.montecarlo.vmc import kernels
from qmcrun.montecarlo.vmc.engine import Engine
from qmcrun.simd import WIDTH, floats, lane_array

FEW_PARAMETERS = 400  # up to here, a matrix over them or an evaluation for each is bearable
OUTLIER = 20.0  # in mean absolute deviations
PROBE = 1e-5  # how much a finite difference changes ln ψ


class Sample:
    """Configurations drawn from ψ² at `parameters`. Arrays over them are (blocks, points)."""

    def __init__(
        self, engine: Engine, configurations: np.ndarray, parameters: np.ndarray, objective: str
    ) -> None:
        self.engine, self.configurations = engine, configurations
        self.parameters, self.objective = parameters, objective
        self.trial, self.team = engine.trial, engine.team
        self.blocks, self.points = len(configurations), configurations.shape[1] * WIDTH

    def part(self, snapshots: slice) -> "Sample":
        configurations = self.configurations[:, snapshots].copy()
        return Sample(self.engine, configurations, self.parameters, self.objective)

    def evaluate(self, parameters: np.ndarray, derivatives: bool) -> tuple[np.ndarray, ...]:
        """ln|ψ|, the local energies, and ∂ ln ψ/∂θ, of which each rank holds its own blocks."""
        snapshots = self.configurations.shape[1]
        free = self.trial.free[: None if derivatives else 0]
        log_psi, energies = lane_array(self.blocks, snapshots), lane_array(self.blocks, snapshots)
        # Memory traffic limits work on many parameters, and their noise dwarfs the rounding.
        precision = np.float64 if len(self.trial.free) <= FEW_PARAMETERS else np.float32
        slopes = np.empty((self.blocks, self.points, len(free)), precision)

        def task(thread: int, part: slice) -> None:
            model, scratch = (
                self.engine.model(thread, parameters),
                lane_array(self.trial.size),
            )
            kernels.evaluate(
                model,
                self.configurations[part],
                log_psi[part],
                energies[part],
                scratch,
                free,
                slopes[part],
            )

        self.team.run(task, self.blocks, [log_psi, energies])
        shape = self.blocks, self.points
        return floats(log_psi).reshape(shape), floats(energies).reshape(shape), slopes


class Point:
    """Averages over a sample at one set of parameters, reweighted from those that it was drawn at.

    O stands for ∂ ln ψ/∂θ less its mean, and S = ⟨O·Oᵀ⟩ measures how far a step moves ψ.
    """

    def __init__(
        self,
        sample: Sample,
        parameters: np.ndarray,
        origin: "Point | None" = None,
        derivatives: bool = True,
    ) -> None:
        self.sample, self.parameters = sample, parameters
        self.log_psi, self.energies, self._slopes = sample.evaluate(parameters, derivatives)
        self._drawn_at: np.ndarray = origin._drawn_at if origin else self.log_psi
        self._reweight()

    def _reweight(self) -> None:
        exponents = 2 * (self.log_psi - self._drawn_at)
        self.weights = np.exp(exponents - exponents.max())
        self.weights /= self.weights.sum()

    def moved(self, step: np.ndarray, derivatives: bool = False) -> "Point":
        return Point(self.sample, self.parameters + step, self, derivatives)

    def thinned(self, points: int) -> "Point":
        """The same with about this many points, for quantities that need no precision."""
        snapshots = -(-points // (self.sample.blocks * WIDTH))
        if 2 * snapshots * WIDTH > self.sample.points:
            return self
        thin = object.__new__(Point)
        thin.sample, thin.parameters = self.sample.part(slice(snapshots)), self.parameters
        for name in ("log_psi", "energies", "_slopes", "_drawn_at"):
            setattr(thin, name, getattr(self, name)[:, : snapshots * WIDTH])
        thin._reweight()
        return thin

    def mean(self, values: np.ndarray) -> float:
        return float(np.sum(self.weights * values))

    def centred(self, values: np.ndarray) -> np.ndarray:
        return values - self.mean(values)

    def clipped(self, values: np.ndarray, outlier: float = OUTLIER) -> np.ndarray:
        """Deviations from the mean, with outliers pulled in. For derivatives only."""
        deviations = self.centred(values)
        limit = outlier * self.mean(np.abs(deviations))
        return self.centred(np.clip(deviations, -limit, limit))

    @cached_property
    def energy(self) -> float:
        return self.mean(self.energies)

    @cached_property
    def variance(self) -> float:
        return self.mean(self.centred(self.energies) ** 2)

    @property
    def terms(self) -> np.ndarray:
        """The objective is the mean of these."""
        by_energy = self.sample.objective == "energy"
        return self.energies if by_energy else self.centred(self.energies) ** 2

    @property
    def effective_share(self) -> float:
        """The part of the sample that still counts, after reweighting."""
        return float(1 / np.sum(self.weights**2) / self.weights.size)

    def _sum_over_blocks(self, compute: Callable[[int], np.ndarray], *shape: int) -> np.ndarray:
        return self.sample.team.each_block(compute, self.sample.blocks, *shape).sum(axis=0)

    def _slope_sum(self, factors: np.ndarray) -> np.ndarray:
        factors = factors.astype(self._slopes.dtype)
        return self._sum_over_blocks(lambda b: factors[b] @ self._slopes[b], len(self.parameters))

    def correlate(self, values: np.ndarray) -> np.ndarray:
        """⟨O·values⟩."""
        return self._slope_sum(self.weights * self.centred(values))

    def along(self, direction: np.ndarray) -> np.ndarray:
        """O·direction at every point."""
        sample, direction = self.sample, direction.astype(self._slopes.dtype)
        products = sample.team.each_block(
            lambda b: self._slopes[b] @ direction, sample.blocks, sample.points
        )
        return self.centred(products)

    def distance(self, step: np.ndarray) -> float:
        """√(stepᵀ·S·step): the spread of the change in ln ψ, to first order."""
        return self.mean(self.along(step) ** 2) ** 0.5

    def all_slopes(self) -> np.ndarray:
        """(points, parameters) on every rank: O over √points, in units of the scales."""
        self.sample.team.cluster.gather([self._slopes], self.sample.blocks)
        slopes = self._slopes.reshape(-1, len(self.parameters))
        slopes = slopes - slopes.mean(axis=0)
        slopes *= (self.sample.trial.scales / len(slopes) ** 0.5).astype(slopes.dtype)
        return slopes

    def overlap(self) -> np.ndarray:
        """S itself, for when the parameters are few."""
        mean, size = self._slope_sum(self.weights), len(self.parameters)

        def block_sum(b: int) -> np.ndarray:
            scaled = (self._slopes[b] - mean) * np.sqrt(self.weights[b, :, np.newaxis])
            return scaled.T @ scaled

        return self._sum_over_blocks(block_sum, size, size)

    def overlap_diagonal(self) -> np.ndarray:
        mean = self._slope_sum(self.weights)
        return self._sum_over_blocks(
            lambda b: self.weights[b] @ (self._slopes[b] - mean) ** 2, len(self.parameters)
        )

    def response(self, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """O·direction, and the derivative of the local energy by a finite difference."""
        change = self.along(direction)
        spread = self.mean(change**2) ** 0.5
        if not spread:
            return change, np.zeros_like(change)
        # A direction that hardly changes ψ must still not be followed far.
        size = min(PROBE / spread, 1e-3 / np.abs(direction / self.sample.trial.scales).max())
        return change, (self.moved(size * direction).energies - self.energies) / size

    @cached_property
    def gradient(self) -> np.ndarray:
        """Of the objective. For the energy it is 2⟨O·E_L⟩, since ⟨∂E_L/∂θ⟩ = 0."""
        deviations = self.clipped(self.energies)
        if self.sample.objective == "energy":
            return 2 * self.correlate(deviations)
        explicit = [
            self.mean(deviations * self.clipped(self.response(axis)[1]))
            for axis in np.eye(len(self.parameters))
        ]
        return 2 * (self.correlate(deviations**2) + explicit)

"""Correlated sampling: the trial function, at any parameters, on fixed configurations."""

from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from qmcrun.montecarlo.vmc import kernels
from qmcrun.montecarlo.vmc.engine import Engine
from qmcrun.simd import WIDTH, floats, lane_array

OUTLIER = 20.0  # in mean absolute deviations
FEW_DERIVATIVES = 1_000_000  # one thread sums so many before a second has woken
PROBE = 1e-5  # how much a finite difference changes ln ψ


def real_rows(values: np.ndarray) -> np.ndarray:
    """Any imaginary parts as further rows."""
    return np.concatenate([values.real, values.imag]) if np.iscomplexobj(values) else values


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
        """The sample of only these snapshots of each walker."""
        configurations = self.configurations[:, snapshots].copy()
        return Sample(self.engine, configurations, self.parameters, self.objective)

    def evaluate(self, parameters: np.ndarray, derivatives: bool) -> tuple[np.ndarray, ...]:
        """ln|ψ|, the local energies, and ∂ ln ψ/∂θ, of which each rank holds its own blocks.

        The last two are complex if the parameters move the phase.
        """
        log_psi, energies, turning, log_derivatives = self._evaluate(
            parameters, derivatives, tilt=0
        )
        if not self.trial.varies_phase:
            return log_psi, energies, log_derivatives
        _, tilted, _, tilted_derivatives = self._evaluate(parameters, derivatives, tilt=1)
        imaginary = (
            tilted - energies + self.engine.system.hamiltonian.cyclotron / 2 * turning
        )  # −A·∇ ln|ψ|
        return (
            log_psi,
            energies + 1j * imaginary,
            log_derivatives + 1j * (tilted_derivatives - log_derivatives),
        )

    def _evaluate(self, parameters: np.ndarray, derivatives: bool, tilt: int) -> list[np.ndarray]:
        shape, width = self.configurations.shape[:2], self.engine.usual_width
        free = self.trial.free[: None if derivatives else 0]
        log_psi, energies, angles = lane_array(*shape), lane_array(*shape), lane_array(*shape, 3)
        log_derivatives = np.empty((self.blocks, self.points, len(free)), self.engine.precision)

        def task(thread: int, part: slice) -> None:
            model = self.engine.model(thread, parameters, width)
            scratch = self.engine.derivative_scratch(thread)
            outputs = log_psi[part], energies[part], angles[part], self.engine.vectors(0, 0)
            model.shared.tilt[0] = tilt
            kernels.evaluate(
                model, self.configurations[part], *outputs, scratch, free, log_derivatives[part]
            )
            model.shared.tilt[0] = 0

        self.team.run(task, self.blocks, [log_psi, energies, angles], width, returns_soon=True)
        columns = log_psi, energies, angles[:, :, 2]
        return [
            *(floats(each).reshape(self.blocks, self.points) for each in columns),
            log_derivatives,
        ]


class Point:
    """Averages over a sample at one set of parameters, reweighted from those that it was drawn at.

    O stands for ∂ ln ψ/∂θ less its mean, and S = ⟨O·Oᵀ⟩ measures how far a step moves ψ.
    Where O and `local` are complex, each product stands for the real part of conjugate(a)·b.
    """

    def __init__(
        self,
        sample: Sample,
        parameters: np.ndarray,
        origin: "Point | None" = None,
        derivatives: bool = True,
    ) -> None:
        self.sample, self.parameters = sample, parameters
        self.log_psi, self.local, self._log_derivatives = sample.evaluate(parameters, derivatives)
        self._drawn_at: np.ndarray = origin._drawn_at if origin else self.log_psi
        self._reweight()

    @property
    def energies(self) -> np.ndarray:
        """The real part of the local energy at each configuration."""
        return self.local.real

    def _reweight(self) -> None:
        exponents = 2 * (self.log_psi - self._drawn_at)
        self.weights = np.exp(exponents - exponents.max())
        self.weights /= self.weights.sum()

    def moved(self, step: np.ndarray, derivatives: bool = False) -> "Point":
        """The same sample, reweighted to the parameters plus `step`."""
        return Point(self.sample, self.parameters + step, self, derivatives)

    def thinned(self, points: int) -> "Point":
        """A copy on about this many configurations, for quantities that need no precision."""
        snapshots = -(-points // (self.sample.blocks * WIDTH))
        if 2 * snapshots * WIDTH > self.sample.points:
            return self
        thin = object.__new__(Point)
        thin.sample, thin.parameters = self.sample.part(slice(snapshots)), self.parameters
        for name in ("log_psi", "local", "_log_derivatives", "_drawn_at"):
            setattr(thin, name, getattr(self, name)[:, : snapshots * WIDTH])
        thin._reweight()
        return thin

    def mean(self, values: np.ndarray) -> Any:
        """The reweighted mean of (blocks, points) values."""
        return np.sum(self.weights * values).item()

    def centred(self, values: np.ndarray) -> np.ndarray:
        """`values` less their reweighted mean."""
        return values - self.mean(values)

    def clipped(self, values: np.ndarray, outlier: float = OUTLIER) -> np.ndarray:
        """Deviations from the mean, with outliers pulled in. For derivatives only."""
        if np.iscomplexobj(values):
            return self.clipped(values.real, outlier) + 1j * self.clipped(values.imag, outlier)
        deviations = self.centred(values)
        limit = outlier * self.mean(np.abs(deviations))
        return self.centred(np.clip(deviations, -limit, limit))

    @cached_property
    def energy(self) -> float:
        """The mean local energy."""
        return self.mean(self.energies)

    @cached_property
    def variance(self) -> float:
        """The variance of the local energy."""
        return self.mean(self.centred(self.energies) ** 2)

    @property
    def terms(self) -> np.ndarray:
        """The values whose mean is the objective: E_L, or (E_L − E)²."""
        by_energy = self.sample.objective == "energy"
        return self.energies if by_energy else self.centred(self.energies) ** 2

    @property
    def effective_share(self) -> float:
        """The effective sample size after reweighting, as a share of the sample."""
        return float(1 / np.sum(self.weights**2) / self.weights.size)

    @property
    def _is_small(self) -> bool:
        return self._log_derivatives.size < FEW_DERIVATIVES

    def _each_block(self, compute: Callable[[int], np.ndarray], *shape: int) -> np.ndarray:
        team, blocks = self.sample.team, self.sample.blocks
        return team.each_block(
            compute, blocks, *shape, dtype=self.local.dtype, is_brief=self._is_small
        )

    def _log_derivative_sum(self, factors: np.ndarray) -> np.ndarray:
        factors, size = factors.astype(self._log_derivatives.dtype), len(self.parameters)
        return self._each_block(lambda b: factors[b] @ self._log_derivatives[b], size).sum(axis=0)

    def correlate(self, values: np.ndarray) -> np.ndarray:
        """⟨O·values⟩."""
        return self._log_derivative_sum(self.weights * self.centred(values).conj()).real

    def along(self, direction: np.ndarray) -> np.ndarray:
        """O·direction at every point."""
        direction = direction.astype(self._log_derivatives.dtype)
        changes = np.zeros_like(self.local)

        def task(thread: int, part: slice) -> None:
            changes[part] = self._log_derivatives[part] @ direction

        self.sample.team.run(task, self.sample.blocks, [changes], is_brief=self._is_small)
        return self.centred(changes)

    def distance(self, step: np.ndarray) -> float:
        """√(stepᵀ·S·step): the spread of the change in ln ψ, to first order."""
        return self.mean(np.abs(self.along(step)) ** 2) ** 0.5

    def all_log_derivatives(self) -> np.ndarray:
        """(rows, parameters) on every rank: O over √points, in units of the scales."""
        self.sample.team.cluster.gather([self._log_derivatives], self.sample.blocks)
        rows = self._log_derivatives.reshape(-1, len(self.parameters))
        rows = rows * (self.sample.trial.scales / len(rows) ** 0.5).astype(rows.real.dtype)
        rows -= np.full(len(rows), 1 / len(rows), rows.dtype) @ rows  # quicker than `mean`
        return real_rows(rows)

    def overlap(self) -> np.ndarray:
        """The overlap matrix S, which is formed only when the parameters are few."""
        mean, size = self._log_derivative_sum(self.weights), len(self.parameters)

        def block_sum(b: int) -> np.ndarray:
            scaled = real_rows(
                (self._log_derivatives[b] - mean) * np.sqrt(self.weights[b, :, np.newaxis])
            )
            return scaled.T @ scaled

        return self._each_block(block_sum, size, size).sum(axis=0).real

    def overlap_diagonal(self) -> np.ndarray:
        """The diagonal of the overlap matrix S: the variance of each log-derivative."""
        mean = self._log_derivative_sum(self.weights)
        squares = self._each_block(
            lambda b: self.weights[b] @ np.abs(self._log_derivatives[b] - mean) ** 2,
            len(self.parameters),
        )
        return squares.sum(axis=0).real

    def response(self, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """O·direction, and the derivative of the local energy by a finite difference."""
        change = self.along(direction)
        spread = self.mean(np.abs(change) ** 2) ** 0.5
        if not spread:
            return change, np.zeros_like(change)
        # A direction that hardly changes ψ must still not be followed far.
        size = min(PROBE / spread, 1e-3 / np.abs(direction / self.sample.trial.scales).max())
        return change, (self.moved(size * direction).local - self.local) / size

    @cached_property
    def gradient(self) -> np.ndarray:
        """The objective's gradient. For the energy it is 2⟨O·E_L⟩, since ⟨∂E_L/∂θ⟩ = 0."""
        if self.sample.objective == "energy":
            return 2 * self.correlate(self.clipped(self.local))
        deviations = self.clipped(self.energies)
        explicit = [
            self.mean(deviations * self.clipped(self.response(axis)[1].real))
            for axis in np.eye(len(self.parameters))
        ]
        return 2 * (self.correlate(deviations**2) + explicit)

"""SPRING: stochastic reconfiguration in the space of the samples, drawn towards the last step.

Goldshlager, Abrahamsen and Lin, J. Comput. Phys. 516, 113351 (2024).
"""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np
from pydantic import Field

from qmcrun.common.settings import Positive
from qmcrun.montecarlo.optimizers.base import IterativeOptimizer, Memory
from qmcrun.montecarlo.optimizers.sample import Point, real_rows
from qmcrun.parallel.team import Team

OUTLIER = 10.0  # mean absolute deviations. Less would bias the minimum, and more adds noise
TILE = 128  # rows of the Gram matrix that one thread takes at a time


class Spring(IterativeOptimizer):
    """The direction d minimises |O·d + E_L|² + damping·|d − momentum·d_last|² over the sample."""

    default_iterations: ClassVar[int] = 800
    trains: ClassVar[bool] = True

    kind: str = "spring"
    learning_rate: Positive = 0.1
    momentum: float = Field(default=0.9, ge=0, lt=1)
    damping: Positive = 2e-4

    def problems(self, parameters: int) -> Iterator[str]:
        if self.objective == "variance":
            yield "spring minimises the energy only. Remove objective."

    def step(self, point: Point, memory: Memory, iteration: int) -> np.ndarray:
        from scipy.linalg.lapack import dposv

        sample, system = point.sample, point.sample.engine.system
        # (samples, parameters): O/√samples, in units of the scales
        log_derivatives = point.all_log_derivatives()
        energies = real_rows(point.clipped(point.local, OUTLIER).ravel()) / system.scales.frequency
        kept = self.momentum * memory.get("direction", np.zeros(log_derivatives.shape[1]))
        missing = -energies / point.local.size**0.5 - log_derivatives @ kept.astype(
            log_derivatives.dtype
        )

        gram = _gram(log_derivatives, sample.team)
        # The second term outweighs the rounding of single precision, so the matrix stays positive.
        gram[np.diag_indices(len(gram))] += self.damping + 1e-7 * np.trace(gram)
        _, shares, has_failed = dposv(gram.T, missing, lower=True, overwrite_a=True)  # Cholesky
        if has_failed:
            return np.full_like(kept, np.nan)
        direction = kept + shares.astype(log_derivatives.dtype) @ log_derivatives
        rate_factor = _rate_factor(
            memory,
            direction,
            log_derivatives,
            system.scales.frequency / system.scales.fastest_frequency,
        )
        memory |= {"direction": direction, "pace": np.array(rate_factor)}
        # Falling to zero, the rate averages the noise of the last samples away.
        rate = self.learning_rate * rate_factor * (1 - iteration / (self.iterations or 1))
        return rate * sample.trial.scales * direction


def _rate_factor(
    memory: Memory, direction: np.ndarray, log_derivatives: np.ndarray, cautious: float
) -> float:
    """The share of the rate that is stable. Beyond it, a step overshoots and the next returns."""
    if not memory:
        return cautious
    last, new = (
        log_derivatives @ d.astype(log_derivatives.dtype) for d in (memory["direction"], direction)
    )
    turns_back = last @ new < -0.3 * np.linalg.norm(last) * np.linalg.norm(new)
    return min(1.0, float(memory["pace"]) * (0.8 if turns_back else 1.02))


def _gram(rows: np.ndarray, team: Team) -> np.ndarray:
    """Only the upper triangle of rows·rowsᵀ, in tiles that are the same on any team."""
    spans = [slice(start, start + TILE) for start in range(0, len(rows), TILE)]
    # A tile on the diagonal takes half the work, so those come together.
    corners = [(a, a) for a in spans] + [(a, b) for k, b in enumerate(spans) for a in spans[:k]]
    tiles = np.empty((len(corners), TILE, TILE), rows.dtype)

    def task(thread: int, part: slice) -> None:
        for tile, (a, b) in zip(tiles[part], corners[part], strict=True):
            tile[: len(rows[a]), : len(rows[b])] = rows[a] @ rows[b].T

    team.run(task, len(corners), [tiles], returns_soon=True)
    gram = np.empty((len(rows), len(rows)))
    for tile, (a, b) in zip(tiles, corners, strict=True):
        gram[a, b] = tile[: len(rows[a]), : len(rows[b])]
    return gram

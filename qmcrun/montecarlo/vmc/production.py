"""The long run that measures the energy and the densities."""

import math
import time
from dataclasses import dataclass
from typing import Any

import numpy as np

from qmcrun.montecarlo.checks.bias import variational_bias
from qmcrun.montecarlo.observables.tally import Histograms, Tally
from qmcrun.montecarlo.vmc.engine import Engine
from qmcrun.montecarlo.vmc.measurement import Measurement
from qmcrun.montecarlo.vmc.series import Series
from qmcrun.montecarlo.vmc.walkers import Chain
from qmcrun.simd import WIDTH
from qmcrun.stats import Estimate, estimate

DENSITY_STRIDE = 4  # cycles between snapshots; closer ones would add little but cost
FROZEN_ACCEPTANCE = 0.01
WORST_R_HAT = 1.05
ROUNDING = 1e-10  # a relative spread of local energies below this is zero variance

# A target is judged on this many steps at least, lest a lucky error bar end the run.
FEWEST_STEPS_FOR_TARGET = 1024


@dataclass
class ProductionState:
    """What VMC has measured so far."""

    series: Series  # columns: energy, external, interaction
    totals: np.ndarray  # (3, walkers), as in `Walk`
    histograms: Histograms
    seconds: float = 0.0
    energy: float = 0.0  # as of the last look at the series
    error: float = math.inf
    next_look: int = FEWEST_STEPS_FOR_TARGET


class Production(Measurement):
    """The stage that samples VMC's energy and fills the histograms."""

    key = "production"
    title = "Sampling"

    def __init__(
        self, engine: Engine, chain: Chain, tally: Tally, cycles: int, target_error: float | None
    ) -> None:
        self.engine, self.chain, self.tally = engine, chain, tally
        self.walkers = len(chain.positions) * WIDTH
        self.length = -(-cycles // self.walkers)
        self.target_error = target_error
        self.state = ProductionState(Series.empty(3), np.zeros((3, self.walkers)), tally.empty())

    def compile(self) -> None:
        self.engine.walk(self.chain, 0)
        self.tally.compile()

    def advance(self) -> None:
        started, state, chain = time.perf_counter(), self.state, self.chain
        cycles = min(self.steps_wanted, self.engine.cycles_per_call(len(chain.positions)))
        groups = np.arange(self.walkers)
        with self.tally.adding_to(state.histograms, chain.reach, groups) as observer:
            walk = self.engine.walk(chain, cycles, True, observer, min(DENSITY_STRIDE, cycles))
        walk.series[:, 0] += chain.energy
        state.series.extend(walk.series)
        state.totals = state.totals + walk.totals
        self.look_if_due()
        state.seconds += time.perf_counter() - started

    def energy(self) -> Estimate:
        return estimate(self.state.series.rows[:, 0])

    def _walker_statistics(self) -> tuple[float, float]:
        """Gelman and Rubin's R-hat, and the error from the scatter of the walkers."""
        steps = self.state.series.steps
        _, means, squares = self.state.totals / steps
        within, between = float(np.mean(squares - means**2)), float(means.var(ddof=1))
        if self.variance <= (ROUNDING * self.chain.energy) ** 2:
            return 1.0, 0.0
        ratio = between / within * (steps - 1) / steps if within > 0 else math.inf
        return math.sqrt((steps - 1) / steps + ratio), math.sqrt(between / self.walkers)

    @property
    def variance(self) -> float:
        """The variance of the local energy."""
        _, first, second = self.state.totals.mean(axis=1) / self.state.series.steps
        return max(0.0, float(second - first**2))

    @property
    def acceptance(self) -> float:
        """The share of the moves that were accepted."""
        moves = self.state.series.steps * self.engine.system.particles
        return float(self.state.totals[0].mean()) / moves

    def _faults(self, energy: Estimate) -> list[str]:
        """Reasons not to trust the error bar."""
        if self.acceptance < FROZEN_ACCEPTANCE:
            return [
                f"only {self.acceptance:.2%} of the moves were accepted: the sampler is frozen, "
                "and a small variance means nothing. Take a smaller step, or let it be tuned."
            ]
        faults = [f"VMC: {warning}" for warning in energy.warnings]
        r_hat, walker_error = self._walker_statistics()
        # Independent walkers give a second error bar, which sees correlations of any length.
        slack = 1.2 + 4 / math.sqrt(self.walkers)
        if r_hat > WORST_R_HAT or (energy.reliable and walker_error > slack * energy.error):
            faults.append(
                f"the walkers disagree (R-hat = {r_hat:.3f}; their scatter gives an error of "
                f"{walker_error:.2g}). Raise cycles.equilibration and cycles.production."
            )
        return faults

    def warnings(self) -> list[str]:
        energy = self.energy()
        warnings = self._faults(energy)
        if (
            self.target_error
            and energy.error > self.target_error
            and self.state.series.steps >= self.length
        ):
            warnings.append(
                f"cycles.production ended the run at an error of {energy.error:.2g}. The target "
                f"needs about {(energy.error / self.target_error) ** 2:.2g} times as many cycles."
            )
        return warnings

    def summary(self) -> dict[str, Any]:
        """The summary's `vmc` table: the energy, its parts, and the sampler's statistics."""
        total, external, interaction = self.state.series.rows.T
        energy, cycles = estimate(total), self.state.series.steps * self.walkers
        variance, (r_hat, walker_error) = self.variance, self._walker_statistics()
        summary = {
            "energy": energy.mean,
            "error": energy.error,
            "variance": variance,
            "tau": energy.error**2 * cycles / variance if walker_error else 1.0,
            "r_hat": r_hat,
            "acceptance": self.acceptance,
            "cycles": cycles,
            "walkers": self.walkers,
            "seconds": self.state.seconds,
            "reliable": not self._faults(energy),
        }
        if key := self.engine.sampler.step_key():
            summary[key] = self.chain.step
        kinetic = total - external - interaction
        for name, part in {
            "kinetic": kinetic,
            "external": external,
            "interaction": interaction,
        }.items():
            result = estimate(part)
            summary |= {name: result.mean, f"{name}_error": result.error}
        bias = variational_bias(variance, summary["kinetic"], self.engine.system.particles)
        return summary | {"bias": bias}

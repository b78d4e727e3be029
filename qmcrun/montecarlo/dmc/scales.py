"""Measuring the fastest and the slowest scale of a trial function, from which DMC takes its times.

A typed potential alone says little about them: an attraction may bind a cluster far smaller than
its trap, and a repulsion may push an electron far out of its well.
"""

import math
from dataclasses import dataclass
from statistics import fmean

import numpy as np

from qmcrun.common.seeds import Purpose, generator
from qmcrun.montecarlo.dmc.propagation import LONGEST_STRETCH, Population, Propagator
from qmcrun.montecarlo.dmc.settings import Dmc, Scales
from qmcrun.montecarlo.observables.survey import Survey
from qmcrun.montecarlo.stage import Stage
from qmcrun.montecarlo.vmc.production import Production
from qmcrun.montecarlo.vmc.walkers import select
from qmcrun.simd import WIDTH, seeded_streams

# A slower mode than this share of the fastest is not waited for. With a weight w in the trial
# function, it leaves at most w/(e·t) in the energy after the time t.
SLOWEST = 1 / 20
# Local energies that scatter by less than this share of it leave nothing to wait for.
EXACT = 3e-4

# A short run at the longest time step halves the steps until it finds nothing wrong.
PILOT_STEPS, PILOT_STRETCHES = 10, 6
MOST_HALVINGS = 3
LEAST_ACCEPTANCE = 0.95
MOST_CLIPPED = 1e-4  # of the kinetic energy: the mean of the local energy beyond the cut-off


@dataclass
class PlanState:
    slowest: float
    fastest: float
    halvings: int = -1  # until the scales are measured
    done: bool = False


class Plan(Stage):
    """The `[dmc]` table with all its times. Without `measures` they are the system's own."""

    key = "dmc_plan"
    title = "Choosing DMC's time steps"

    def __init__(
        self, vmc: Production, survey: Survey, given: Dmc, seed: int, measures: bool
    ) -> None:
        self.vmc, self.survey, self.given, self.seed = vmc, survey, given, seed
        self.engine, self.measures = vmc.engine, measures
        self.state = PlanState(*Scales.of(self.engine.system), done=not measures)

    @property
    def done(self) -> bool:
        return self.state.done

    @property
    def scales(self) -> Scales:
        return Scales(self.state.slowest, self.state.fastest)

    def filled(self, given: Dmc) -> Dmc:
        scales = self.scales if self.measures else None
        return given.resolve(self.engine.system, self.engine.sampler.moves_all, scales)

    @property
    def settings(self) -> Dmc:
        return self.filled(self.given)

    def advance(self) -> None:
        state, system = self.state, self.engine.system
        total, external, interaction = self.vmc.state.series.rows.mean(axis=0)
        kinetic = abs(float(total - external - interaction))  # a contact term may turn its sign
        if state.halvings < 0:
            # In a parabola, the kinetic energy is ω/4 for each coordinate.
            fastest = max(4 * kinetic / (system.particles * system.dimensions), state.fastest)
            share = max(SLOWEST, EXACT * fastest / max(self.vmc.variance**0.5, EXACT * fastest))
            slowest = min(fastest, max(self._slowest_mode(), share * fastest))
            # Unlike processors round differently, and all ranks must take the same steps.
            state.slowest, state.fastest = self.engine.team.cluster.from_root(
                lambda: (float(f"{slowest:.2g}"), float(f"{fastest:.2g}"))
            )
        elif state.halvings < MOST_HALVINGS and not self._pilot_passes(kinetic):
            state.fastest *= 2
        else:
            state.done = True
        state.halvings += 1

    def _slowest_mode(self) -> float:
        """The frequency of the parabola that has the same slowest collective mode.

        A mode A lies at most ⟨|∇A|²⟩/(2·var A) above the ground state (Feynman, 1954). That is ω
        for the centre of mass in a parabola, and 2ω for breathing.
        """
        points, system = self.survey.state.points, self.engine.system
        if system.typed_trap and system.typed_trap.is_parabola and system.is_round:
            # The centre of mass separates, and the trial function has it right.
            points, sloshing = points - points.mean(axis=1, keepdims=True), math.inf
        else:
            points = points - points.mean(axis=(0, 1))
            sloshing = system.particles / (2 * points.sum(axis=1).var(axis=0).max())
        squares = np.sum(points**2, axis=(1, 2))
        return min(sloshing, float(squares.mean() / squares.var()) if squares.any() else math.inf)

    def _pilot_passes(self, kinetic: float) -> bool:
        chain, settings = self.vmc.chain, self.filled(Dmc(walkers=self.given.walkers))
        assert settings.time_steps
        step, attempt = max(settings.time_steps), self.state.halvings
        propagator = Propagator(self.engine, chain, settings, self.scales, step, PILOT_STEPS)
        population = Population(
            select(chain.positions, np.arange(settings.walkers) % self.vmc.walkers),
            seeded_streams(self.seed, (Purpose.PILOT, attempt), settings.walkers // WIDTH),
            self.vmc.energy().mean,
        )
        offsets = generator(self.seed, Purpose.PILOT, attempt, 0).random(PILOT_STRETCHES)
        found = [
            interval
            for offset in offsets
            for interval in propagator.propagate(population, LONGEST_STRETCH, offset).intervals
        ]
        acceptance = fmean(each.acceptance for each in found)
        clipped = fmean(each.clipped for each in found)
        import os

        os.environ.get("DBG") and print("pilot", self.scales, acceptance, clipped / kinetic)
        return acceptance >= LEAST_ACCEPTANCE and clipped <= MOST_CLIPPED * kinetic

    def progress(self) -> tuple[float, str]:
        return float(self.done), ""

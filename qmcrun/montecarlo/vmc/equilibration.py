"""Letting the walkers forget their start, while the sampler's step is tuned."""

from dataclasses import dataclass

import numpy as np

from qmcrun.models.systems.base import System
from qmcrun.montecarlo.stage import Stage
from qmcrun.montecarlo.vmc.engine import Engine
from qmcrun.montecarlo.vmc.walkers import STUCK_CYCLES, Chain, replace_stuck
from qmcrun.simd import floats

CYCLES_PER_TUNING = 25


@dataclass
class EquilibrationState:
    """The number of cycles made so far."""

    cycles: int = 0


class Equilibration(Stage):
    """The stage that moves the walkers, tunes the step, and roughly estimates the energy."""

    title = "Equilibrating"

    def __init__(self, key: str, engine: Engine, chain: Chain, cycles: int) -> None:
        self.key, self.engine, self.chain, self.cycles = key, engine, chain, cycles
        self.state = EquilibrationState()

    @property
    def done(self) -> bool:
        return self.state.cycles >= self.cycles

    def compile(self) -> None:
        self.engine.walk(self.chain, 0)

    def advance(self) -> None:
        engine, chain = self.engine, self.chain
        most = min(CYCLES_PER_TUNING, engine.cycles_per_call(len(chain.positions)))
        if engine.trial.moves_all:  # only such moves leave a walker stuck
            most = max(most, STUCK_CYCLES)
        cycles = min(most, self.cycles - self.state.cycles)
        earlier = chain.positions.copy()
        walk = engine.walk(chain, cycles)
        if engine.trial.moves_all:
            replace_stuck(chain, earlier, cycles)
        chain.energy += float(np.median(walk.series[:, 0]))
        chain.step = engine.sampler.retuned(chain.step, walk.acceptance, engine.system)
        # In the first half the walkers may still be where an earlier wave function left them.
        settled = 2 * self.state.cycles >= self.cycles
        chain.reach = max(chain.reach * settled, farthest(chain.positions, engine.system))
        self.state.cycles += cycles

    def progress(self) -> tuple[float, str]:
        return self.state.cycles / max(1, self.cycles), ""


def farthest(positions: np.ndarray, system: System) -> float:
    """The largest distance of any particle from the centre of the densities."""
    return float(np.linalg.norm(floats(system.scales.frame.view(positions)), axis=-2).max())

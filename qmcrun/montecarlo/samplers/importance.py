"""Importance sampling: drift and diffusion, corrected by Metropolis-Hastings."""

from typing import Any, NamedTuple

from qmcrun.common.settings import Positive
from qmcrun.models.systems.base import System
from qmcrun.montecarlo.samplers.base import BestAcceptance, Moves, Sampler
from qmcrun.montecarlo.samplers.proposals import paced_diffusion
from qmcrun.simd import (
    Array,
    compiled_methods,
    double,
    maximum,
    minimum,
    single,
    single_log,
    where,
)

BEST = BestAcceptance(with_nodes=0.68, nodeless=0.77, atoms=0.83)


class Importance(Sampler):
    kind: str = "importance"
    time_step: Positive | None = None

    def step_key(self) -> str:
        return "time_step"

    def first_step(self, system: System) -> float:
        return self.time_step or 0.3 / system.frequency

    def retuned(self, step: float, acceptance: float, system: System) -> float:
        return self.time_step or step * BEST.odds_ratio(acceptance, system) ** 0.5

    def build(self, step: float, system: System) -> "DriftDiffusion":
        return DriftDiffusion(paced_diffusion(step, system), False)


@compiled_methods
class DriftDiffusion(NamedTuple):
    """One particle at a time."""

    proposal: Any
    fixed_node: bool  # refuse moves that change the sign of ψ

    def sweep(self, wavefunction: Any, positions: Array, stream: Array) -> Moves:
        count = travelled = proposed = single(0.0)
        for i in range(len(positions)):
            x = positions[i]
            old = wavefunction.current(positions, i)
            out = self.proposal.launch(single(x), single(old.gradient))
            jump, threshold, travel = out.draw(stream)
            y = x + jump
            new = wavefunction.propose(positions, i, y)
            back = self.proposal.launch(single(y), single(new.gradient))

            # |ψ(y)|²·G(x ← y) against |ψ(x)|²·G(y ← x).
            (there, forth), (here, home) = out.density(jump), back.density(-jump)
            square = new.factor * (abs(new.factor) if self.fixed_node else new.factor)
            margin = single(square * home / (threshold * forth * (old.factor * old.factor)))
            # The logarithm is ready before the exponent, whose exponential would have to wait.
            bar = single_log(minimum(maximum(margin, 1e-37), 1e37))
            exponent = 2.0 * single(new.log - old.log) + (bar - there) + here
            accepted = (margin > 0.0) & (exponent > 0.0)

            wavefunction.accept(positions, i, y, accepted)
            positions[i] = where(accepted, y, x)
            count += where(accepted, single(1.0), 0.0)
            travelled += where(accepted, travel, 0.0)
            proposed += travel
        return Moves(double(count), double(travelled / proposed))

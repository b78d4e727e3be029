"""Importance sampling: drift and diffusion, corrected by Metropolis-Hastings."""

import math
from typing import Any, NamedTuple

from qmcrun.common.settings import Positive
from qmcrun.models.systems.base import System
from qmcrun.models.wavefunctions.base import Term
from qmcrun.montecarlo.samplers.base import BestAcceptance, Moves, Sampler
from qmcrun.montecarlo.samplers.proposals import Draw, paced_diffusion
from qmcrun.simd import (
    Array,
    Singles,
    compiled_methods,
    double,
    maximum,
    minimum,
    single,
    single_log,
    where,
    zero_like,
)

BEST = BestAcceptance(with_nodes=0.68, nodeless=0.77, atoms=0.83)
# Langevin's ratio of drift to noise is best for short steps. A tuned step is as long as the cloud
# is wide, and there a perfect draw from a Gaussian ψ² has twice that ratio.
PULL = 1.8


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
        return DriftDiffusion(paced_diffusion(step, system, 1.0 if self.time_step else PULL), False)


@compiled_methods
class DriftDiffusion(NamedTuple):
    """One particle at a time."""

    proposal: Any
    fixed_node: bool  # refuse moves that change the sign of ψ

    def margin(self, old: Term, new: Term, out: Any, back: Any, draw: Draw) -> Singles:
        """ln of |ψ(y)|²·G(x ← y)/(|ψ(x)|²·G(y ← x)·threshold). The move passes if it is above 0."""
        (there, forth), (here, home) = out.density(draw.jump), back.density(-draw.jump)
        ratio = single(new.factor / old.factor)
        factors = (
            ratio * (abs(ratio) if self.fixed_node else ratio) * (home / (draw.threshold * forth))
        )
        # This logarithm is ready before the exponents are, whose exponential would have to wait.
        head = where(factors > 0.0, single_log(minimum(maximum(factors, 1e-37), 1e37)), -math.inf)
        return 2.0 * single(new.log - old.log) + (head - there) + here

    def sweep(self, wavefunction: Any, positions: Array, stream: Array) -> Moves:
        count = travelled = proposed = single(zero_like(positions[0][0]))
        for i in range(len(positions)):
            x = positions[i]
            old = wavefunction.current(positions, i)
            out = self.proposal.launch(single(x), single(old.gradient))
            draw = out.draw(stream)
            y = x + draw.jump
            new = wavefunction.propose(positions, i, y)
            back = self.proposal.launch(single(y), single(new.gradient))
            accepted = self.margin(old, new, out, back, draw) > 0.0

            wavefunction.accept(positions, i, y, accepted)
            positions[i] = where(accepted, y, x)
            count += where(accepted, single(1.0), 0.0)
            travelled += where(accepted, draw.travel, 0.0)
            proposed += draw.travel
        return Moves(double(count), double(travelled / proposed))

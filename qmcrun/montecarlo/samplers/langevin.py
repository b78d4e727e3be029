"""Drift and diffusion of all particles at once, corrected by Metropolis-Hastings."""

from typing import Any, ClassVar, NamedTuple

from pydantic import Field

from qmcrun.common.settings import Count, Positive
from qmcrun.models.systems.base import System
from qmcrun.models.wavefunctions.whole import HERE, THERE, Whole
from qmcrun.montecarlo.samplers.base import BestAcceptance, Moves, Sampler
from qmcrun.montecarlo.samplers.importance import limited_drift, pace_for
from qmcrun.simd import Array, broadcast, compiled_methods, dot, exp, normal_vector, uniform, where

BEST = BestAcceptance(with_nodes=0.6, nodeless=0.65, atoms=0.7)


class Langevin(Sampler):
    moves_all: ClassVar[bool] = True

    kind: str = "langevin"
    time_step: Positive | None = None
    moves: Count = Field(default=3, ge=1, le=1000)

    def step_key(self) -> str:
        return "time_step"

    def first_step(self, system: System) -> float:
        return self.time_step or 0.3 / system.frequency / system.particles**0.5

    def retuned(self, step: float, acceptance: float, system: System) -> float:
        return self.time_step or step * BEST.odds_ratio(acceptance, system) ** 0.4

    def build(self, step: float, system: System) -> "AllAtOnce":
        return AllAtOnce(step**0.5, pace_for(system), False, self.moves)


@compiled_methods
class AllAtOnce(NamedTuple):
    """The proposal of `DriftDiffusion` for every particle, accepted or rejected as one."""

    root_time_step: float
    pace: Any
    fixed_node: bool
    moves: int  # in a cycle

    def sweep(self, whole: Whole, positions: Array, stream: Array) -> Moves:
        count = broadcast(0.0)
        for _ in range(self.moves):
            green = broadcast(0.0)  # ln G(x ← y)/G(y ← x), but for the Gaussians' widths
            for i in range(len(positions)):
                x = positions[i]
                noise, length = normal_vector(stream, x), self.root_time_step * self.pace.at(x)
                jump = limited_drift(whole.gradients[HERE, i], length) + noise
                whole.targets[i] = x + length * jump
                green += 0.5 * dot(noise, noise)

            log_ratio, sign = whole.propose_all()
            odds = sign if self.fixed_node else abs(sign)
            for i in range(len(positions)):
                x, y = positions[i], whole.targets[i]
                back = self.root_time_step * self.pace.at(y)
                return_noise = (y - x) * (1.0 / back) + limited_drift(
                    whole.gradients[THERE, i], back
                )
                green -= 0.5 * dot(return_noise, return_noise)
                for _ in range(len(x)):
                    odds *= self.root_time_step * self.pace.at(x) / back

            accepted = uniform(stream) < odds * exp(2.0 * log_ratio + green)
            whole.accept_all(accepted)
            for i in range(len(positions)):
                positions[i] = where(accepted, whole.targets[i], positions[i])
            count += where(accepted, 1 / self.moves, 0.0)
        return Moves(count * len(positions), count)

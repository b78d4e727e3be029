"""Importance sampling: drift and diffusion, corrected by Metropolis-Hastings."""

from typing import Any, NamedTuple

from qmcrun.common.settings import Positive
from qmcrun.models.systems.base import System
from qmcrun.montecarlo.samplers.base import BestAcceptance, Moves, Sampler
from qmcrun.simd import (
    Array,
    Lanes,
    Vector,
    broadcast,
    compiled_methods,
    dot,
    exp,
    inline,
    normal_vector,
    rough_rsqrt,
    sqrt,
    uniform,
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
        return DriftDiffusion(step**0.5, pace_for(system), False)


def pace_for(system: System) -> Any:
    return NearNucleus(1 / system.nuclei[0].charge) if system.nuclei else Everywhere(1.0)


@compiled_methods
class Everywhere(NamedTuple):
    """Steps of one length at every point."""

    scale: float

    def at(self, x: Vector) -> float:
        return self.scale


@compiled_methods
class NearNucleus(NamedTuple):
    """Shorter steps in an atom's core, where ψ changes over 1/Z, than in its valence shell."""

    core: float

    def at(self, x: Vector) -> Lanes:
        r = sqrt(dot(x, x))
        return (r + self.core) / (r + 2.0)


@inline
def limited_drift(gradient: Vector, length: Lanes) -> Vector:
    """τ∇ln ψ in units of length = √τ, kept below √2 because ∇ln ψ diverges at a node."""
    drift = length * gradient
    # Any drift is exact so long as both directions use the same, so this root may be rough.
    return drift * rough_rsqrt(1.0 + 0.5 * dot(drift, drift))


@compiled_methods
class DriftDiffusion(NamedTuple):
    """y = x + τ∇ln ψ + √τ·ξ, with √τ = root_time_step·pace.at(x)."""

    root_time_step: float
    pace: Any
    fixed_node: bool  # refuse moves that change the sign of ψ

    def sweep(self, wavefunction: Any, positions: Array, stream: Array) -> Moves:
        count = travelled = proposed = broadcast(0.0)
        for i in range(len(positions)):
            x = positions[i]
            noise, threshold = normal_vector(stream, x), uniform(stream)
            old, length = wavefunction.current(positions, i), self.root_time_step * self.pace.at(x)
            jump = limited_drift(old.gradient, length) + noise
            y = x + length * jump
            new, back = wavefunction.propose(positions, i, y), self.root_time_step * self.pace.at(y)

            # G(x ← y)/G(y ← x): the noise that would lead back, and the widths of the Gaussians.
            narrowing = length / back
            return_noise = narrowing * jump + limited_drift(new.gradient, back)
            green = 0.5 * (dot(noise, noise) - dot(return_noise, return_noise))
            odds = new.factor * (abs(new.factor) if self.fixed_node else new.factor)
            for _ in range(len(x)):
                odds *= narrowing
            odds *= exp(2.0 * (new.log - old.log) + green)
            accepted = threshold * old.factor * old.factor < odds

            wavefunction.accept(positions, i, y, accepted)
            positions[i] = where(accepted, y, x)
            count += where(accepted, 1.0, 0.0)
            travelled += where(accepted, dot(noise, noise), 0.0)
            proposed += dot(noise, noise)
        return Moves(count, travelled / proposed)

"""Where a drifting and diffusing particle is offered to go, and how likely that was.

A *proposal* has the method `launch(x, gradient)`, for a particle at x where ∇ ln ψ = gradient. What
that gives has two: `draw(stream) -> Draw`, and `density(jump) -> (log, factor)`, which is
factor·exp(log) on a scale that the way back shares. All of it is in single precision.
"""

from typing import Any, NamedTuple

from qmcrun.models.systems.base import System
from qmcrun.simd import (
    Array,
    Singles,
    compiled_methods,
    dot,
    minimum,
    noise_and_threshold,
    rough_rsqrt,
    sqrt,
    vector_from,
    zero_like,
)


class Draw(NamedTuple):
    jump: Singles
    threshold: Singles  # uniform, for the test of Metropolis and Hastings
    travel: Singles  # the squared distance of the diffusion alone, on any one scale


@compiled_methods
class Drifted(NamedTuple):
    """jump = length·(drift + ξ)."""

    drift: Singles
    length: Any

    def draw(self, stream: Array) -> Draw:
        noise, threshold = noise_and_threshold(stream, self.drift)
        return Draw(self.length * (self.drift + noise), threshold, dot(noise, noise))

    def density(self, jump: Singles) -> tuple[Singles, Any]:
        height = inverse = 1.0 / self.length
        for _ in range(len(jump) - 1):
            height *= inverse
        noise = jump * inverse - self.drift
        return -0.5 * dot(noise, noise), height


@compiled_methods
class Diffusion(NamedTuple):
    """y = x + pull·τ∇ln ψ + √τ·ξ, with √τ = root_time_step·pace.at(x)."""

    root_time_step: float
    pace: Any
    pull: float = 1.0

    def launch(self, x: Singles, gradient: Singles) -> Drifted:
        """The drift stays below √(2τ·pull), because ∇ln ψ diverges at a node."""
        length = self.root_time_step * self.pace.at(x)
        drift = self.pull * length * gradient
        # Any drift is exact so long as both directions use the same, so this root may be rough.
        return Drifted(drift * rough_rsqrt(1.0 + 0.5 / self.pull * dot(drift, drift)), length)


@compiled_methods
class Everywhere(NamedTuple):
    """Steps of one length at every point."""

    scale: float

    def at(self, x: Singles) -> float:
        return self.scale


@compiled_methods
class NearNuclei(NamedTuple):
    """Shorter steps in an atom's core, where ψ changes over 1/Z, than in its valence shell."""

    centres: Array  # (nuclei, 3)
    cores: Array

    def at(self, x: Singles) -> Singles:
        pace = zero_like(x[0]) + 1.0
        for nucleus in range(len(self.cores)):
            z = x - vector_from(x, self.centres[nucleus], 0)
            r = sqrt(dot(z, z))
            pace = minimum((r + self.cores[nucleus]) / (r + 2.0), pace)
        return pace


def paced_diffusion(time_step: float, system: System, pull: float = 1.0) -> Diffusion:
    """For VMC, where the time step may depend on the place. `pull` is for traps."""
    if not system.nuclei:
        return Diffusion(time_step**0.5, Everywhere(1.0), pull)
    return Diffusion(
        time_step**0.5, NearNuclei(system.nuclear_positions, 1 / system.nuclear_charges)
    )

"""Long moves, to parts of ψ beyond a barrier that short steps would rarely pass."""

from typing import Any, NamedTuple

from qmcrun.models.systems.base import System
from qmcrun.montecarlo.samplers.base import Moves
from qmcrun.montecarlo.samplers.metropolis import attempt
from qmcrun.simd import (
    Array,
    compiled_methods,
    exp,
    lane,
    uniform,
    vector_from,
    where,
    with_component,
)

FAR_APART = 3.0  # in oscillator lengths
WIDEST_LEAP = 2.5  # the logarithm of the factor on a distance


def with_hops(sampler: Any, system: System, is_whole: bool) -> Any:
    """The sampler's kernel object, with hops added if the system needs them."""
    if 2 * system.well_offset * system.fastest_frequency**0.5 > FAR_APART:
        return Hopping(sampler)
    if system.nuclei and is_whole:
        return Leaping(sampler, system.nuclear_positions)
    return sampler


@compiled_methods
class Hopping(NamedTuple):
    """From one well of a double dot to the other."""

    sampler: Any

    def sweep(self, wavefunction: Any, positions: Array, stream: Array) -> Moves:
        """Propose x → −x half of the time. Every time would only flip a symmetric state about."""
        for i in range(len(positions)):
            x = positions[i]
            mirrored = with_component(x, 0, where(uniform(stream) < 0.5, -x[0], x[0]))
            attempt(wavefunction, positions, i, mirrored, stream, 0.0)
        return self.sampler.sweep(wavefunction, positions, stream)


@compiled_methods
class Leaping(NamedTuple):
    """Far out from a nucleus, or back.

    An exponential tail is too weak to keep a network from growing a lobe where it has no samples.
    Walkers that find one while it is small let the optimiser remove it.
    """

    sampler: Any
    nuclei: Array  # (nuclei, 3)

    def sweep(self, whole: Any, positions: Array, stream: Array) -> Moves:
        choice = int(lane(uniform(stream), 0) * (len(positions) * len(self.nuclei)))
        i, nucleus = choice % len(positions), choice // len(positions) % len(self.nuclei)
        x, stretch = positions[i], 2.0 * WIDEST_LEAP * (uniform(stream) - 0.5)
        centre = vector_from(x, self.nuclei[nucleus], 0)
        attempt(whole, positions, i, centre + exp(stretch) * (x - centre), stream, len(x) * stretch)
        return self.sampler.sweep(whole, positions, stream)

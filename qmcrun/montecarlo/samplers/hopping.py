"""Moves from one well of a double dot to the other, over a barrier that short steps never pass."""

from typing import Any, NamedTuple

from qmcrun.models.systems.base import System
from qmcrun.montecarlo.samplers.base import Moves
from qmcrun.montecarlo.samplers.metropolis import attempt
from qmcrun.simd import Array, compiled_methods, uniform, where, with_component

FAR_APART = 3.0  # in oscillator lengths


def with_hops(sampler: Any, system: System) -> Any:
    """The sampler's kernel object, with hops added if the system needs them."""
    if 2 * system.well_offset * system.fastest_frequency**0.5 > FAR_APART:
        return Hopping(sampler)
    return sampler


@compiled_methods
class Hopping(NamedTuple):
    sampler: Any

    def sweep(self, wavefunction: Any, positions: Array, stream: Array) -> Moves:
        """Propose x → −x half of the time. Every time would only flip a symmetric state about."""
        for i in range(len(positions)):
            x = positions[i]
            mirrored = with_component(x, 0, where(uniform(stream) < 0.5, -x[0], x[0]))
            attempt(wavefunction, positions, i, mirrored, stream)
        return self.sampler.sweep(wavefunction, positions, stream)

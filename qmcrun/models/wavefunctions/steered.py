"""Smooth factors that steer the moves in single precision, and are measured in double.

A register holds twice as many single numbers, and their roots and quotients take a third of the
time. The rounding has no sign, so it shifts no mean: docs/methods.md gives the measured bound.
"""

from typing import Any, NamedTuple

import numpy as np

from qmcrun.models.systems.base import System
from qmcrun.models.wavefunctions.base import Term
from qmcrun.simd import (
    Array,
    Lanes,
    Mask,
    Vector,
    compiled_methods,
    in_single_precision,
    single,
    vector_array,
    where,
)

WIDEST = 300.0  # the extent of a system, in its shortest length, that single precision resolves


@compiled_methods
class Steered(NamedTuple):
    exact: Any  # hears of no move, so its `measure` and `derivatives` must need no memory
    rough: Any
    places: Array  # (N,): the positions, rounded

    def refresh(self, positions: Array) -> Lanes:
        for i in range(len(positions)):
            self.places[i] = single(positions[i])
        self.rough.remember(self.places)
        return self.exact.refresh(positions)

    def current(self, positions: Array, i: int) -> Term:
        return self.rough.current(self.places, i)

    def propose(self, positions: Array, i: int, new: Vector) -> Term:
        return self.rough.propose(self.places, i, single(new))

    def accept(self, positions: Array, i: int, new: Vector, accepted: Mask) -> None:
        self.rough.accept(self.places, i, single(new), accepted)
        self.places[i] = where(accepted, single(new), self.places[i])

    def measure(self, positions: Array, gradients: Array) -> Lanes:
        return self.exact.measure(positions, gradients)

    def derivatives(self, positions: Array, out: Array, start: int) -> int:
        return self.exact.derivatives(positions, out, start)


def is_compact(system: System) -> bool:
    centres, widths = system.cloud()
    return (np.abs(centres).max() + 3 * widths.max()) * system.fastest_frequency**0.5 < WIDEST


def steered(exact: Any, system: System) -> Steered:
    places = vector_array(system.particles, dimensions=system.dimensions)
    return Steered(exact, *in_single_precision((exact, places)))

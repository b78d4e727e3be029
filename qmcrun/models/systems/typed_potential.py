"""The kernel of a Hamiltonian whose potentials are formulas."""

from typing import NamedTuple

from qmcrun.formulas import Program
from qmcrun.simd import Array, Lanes, compiled_methods, dot, rsqrt, sqrt, vector_from, zero_like

PAIRS_AT_A_TIME = 64  # enough to spread the cost of reading a formula, and few enough for the cache


@compiled_methods
class TypedPotential(NamedTuple):
    """Positions are measured from `centre`, and the formula's coordinates from the origin."""

    external: Program  # of the D coordinates and r, for N items
    pair: Program  # of r and 1/r, for PAIRS_AT_A_TIME + N items
    interacts: bool
    centre: Array  # (D,)
    diamagnetic: float  # ω_c²/8
    constant: float

    def energies(self, positions: Array) -> tuple[Lanes, Lanes]:
        centre, inputs = vector_from(positions[0], self.centre, 0), self.external.registers
        squares = zero_like(centre[0])
        for i in range(len(positions)):
            squares += dot(positions[i], positions[i])
            x = positions[i] + centre
            for axis in range(len(x)):
                inputs[axis, i] = x[axis]
            inputs[len(x), i] = sqrt(dot(x, x))
        external = self.external.total(len(positions)) + self.diamagnetic * squares + self.constant

        interaction, waiting = zero_like(squares), 0
        for i in range(1, len(positions) if self.interacts else 0):
            for j in range(i):
                separation = positions[i] - positions[j]
                square = dot(separation, separation)
                inverse = rsqrt(square)
                self.pair.registers[0, waiting + j] = square * inverse
                self.pair.registers[1, waiting + j] = inverse
            waiting += i
            if waiting >= PAIRS_AT_A_TIME or i == len(positions) - 1:
                interaction += self.pair.total(waiting)
                waiting = 0
        return external, interaction

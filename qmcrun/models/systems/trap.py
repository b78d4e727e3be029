"""The harmonic potential that dots, double dots and bosons share."""

from typing import NamedTuple

import numpy as np

from qmcrun.models.systems.base import Potentials, coulomb_repulsion
from qmcrun.simd import Array, Lanes, compiled_methods, dot, vector_from, with_component


@compiled_methods
class Trap(NamedTuple):
    """u = ½ Σ ω_d² x_d², with x₁ replaced by |x₁| − offset; and a constant."""

    frequencies: Array  # (D,)
    offset: float
    constant: float
    coulomb: bool

    def energies(self, positions: Array) -> tuple[Lanes, Lanes]:
        frequencies = vector_from(positions[0], self.frequencies, 0)
        external = 0.0
        for i in range(len(positions)):
            x = positions[i]
            scaled = with_component(x, 0, abs(x[0]) - self.offset) * frequencies
            external += dot(scaled, scaled)
        external = 0.5 * external + self.constant
        return external, coulomb_repulsion(positions) if self.coulomb else 0.0


def trap_potentials(trap: Trap, particles: int) -> Potentials:
    """The same Hamiltonian for NumPy."""

    def external(points: np.ndarray) -> np.ndarray:
        from_bottom = np.abs(points) - trap.offset * np.eye(points.shape[-1])[0]
        return from_bottom**2 @ trap.frequencies**2 / 2 + trap.constant / particles

    return Potentials(external, np.reciprocal if trap.coulomb and particles > 1 else None)


def coulomb_width(particles: int, omega: float) -> float:
    """The rough rms extent along one axis of a classical cloud of charges in a trap."""
    return 0.5 * np.cbrt((particles - 1) / omega**2)

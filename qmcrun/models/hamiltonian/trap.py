"""The harmonic trap that dots, double dots and bosons share, and a magnetic field."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from qmcrun.models.hamiltonian.base import Potentials, Term
from qmcrun.simd import Array, Lanes, Vectors, compiled_methods, dot, vector_from, with_component


@dataclass
class HarmonicTrap(Term):
    """u = ½ Σ ω_d² x_d², with x₁ replaced by |x₁| − offset."""

    is_external = True

    particles: int
    frequencies: np.ndarray  # (D,)
    offset: float = 0.0
    constant: float = 0.0  # for all particles together

    def kernel(self, inverse_distances: Array) -> "TrapKernel":
        return TrapKernel(self.frequencies, self.offset, self.constant)

    def formula_text(self) -> str:
        axes = [f"(abs(x) - {self.offset:.17g})" if self.offset else "x", "y", "z"]
        squares = zip(self.frequencies**2 / 2, axes, strict=False)
        return " + ".join(f"{factor:.17g}*{axis}^2" for factor, axis in squares)

    def potentials(self, others: Potentials | None) -> Potentials:
        def external(points: np.ndarray) -> np.ndarray:
            from_bottom = np.abs(points) - self.offset * np.eye(points.shape[-1])[0]
            return from_bottom**2 @ self.frequencies**2 / 2 + self.constant / self.particles

        return Potentials(external, None)


@compiled_methods
class TrapKernel(NamedTuple):
    """The kernel of `HarmonicTrap`."""

    frequencies: Array
    offset: float
    constant: float

    def energy(self, positions: Vectors) -> Lanes:
        frequencies = vector_from(positions[0], self.frequencies, 0)
        total = 0.0
        for i in range(len(positions)):
            x = positions[i]
            scaled = with_component(x, 0, abs(x[0]) - self.offset) * frequencies
            total += dot(scaled, scaled)
        return 0.5 * total + self.constant


@dataclass
class MagneticField(Term):
    """A uniform field along z. The trap holds its parabola, and the determinants its L_z term."""

    cyclotron: float
    zeeman_splitting: float

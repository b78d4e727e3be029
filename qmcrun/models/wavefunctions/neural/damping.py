"""The factor that makes backflow vanish at every nucleus, where it would spoil the cusp."""

from typing import NamedTuple

from qmcrun.models.wavefunctions.bernstein import radial_functions
from qmcrun.simd import Array, Lanes, Vector, compiled_methods, dot, vector_from, zero_like


@compiled_methods
class Damping(NamedTuple):
    """length·Π (1 − b) over the nuclei, with b the first radial function: 1 − O(r²)."""

    length: float
    nuclei: Array  # (nuclei, D)
    inverse_reaches: Array

    def at(self, x: Vector) -> tuple[Lanes, Vector, Lanes]:
        """The factor at x, with its gradient and its Laplacian."""
        value, gradient, laplacian = zero_like(x[0]) + self.length, zero_like(x), zero_like(x[0])
        for nucleus in range(len(self.nuclei)):
            rate = self.inverse_reaches[nucleus]
            z = (x - vector_from(x, self.nuclei[nucleus], 0)) * rate
            minus_b, slope_over_rho, curvature = radial_functions(z, -1.0, True).at(0)
            factor, slope = 1.0 + minus_b, rate * slope_over_rho * z
            laplacian = laplacian * factor + 2.0 * dot(gradient, slope)
            laplacian += value * rate * rate * curvature
            value, gradient = value * factor, gradient * factor + value * slope
        return value, gradient, laplacian

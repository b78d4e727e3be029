"""The kernel of an envelope that is one orbital, in the sines of a box."""

from typing import NamedTuple

import numpy as np

from qmcrun.models.bases.sines import SineExpansion, SineFunctions
from qmcrun.simd import (
    Array,
    Lanes,
    Vector,
    compiled_methods,
    dot,
    exp,
    log,
    outline,
    reciprocal,
    vector_from,
    zero_like,
)

FLOOR = 1e-9  # of φ²'s largest possible value: above the ripples that a finite series leaves


@compiled_methods
class CondensateForm(NamedTuple):
    """f² = φ² + G. The faint Gaussian G keeps f positive, in φ's tails and outside its box."""

    functions: SineFunctions
    coefficients: Array
    middle: Array  # (D,): of the box
    exponents: Array  # (D,): of G

    @outline
    def at(self, x: Vector) -> tuple[Lanes, Vector, Lanes]:
        """ln f, with its gradient and Laplacian."""
        phi, slope, laplacian = self.functions.combine(
            x, 0, self.coefficients, len(self.coefficients)
        )
        z, exponents = x - vector_from(x, self.middle, 0), vector_from(x, self.exponents, 0)
        rate = -2.0 * exponents * z  # ∇ ln G
        floor = FLOOR * exp(0.5 * dot(rate, z))
        inverse = reciprocal(phi * phi + floor)
        gradient = (phi * slope + 0.5 * floor * rate) * inverse
        floor_laplacian = floor * (dot(rate, rate) - 2.0 * dot(exponents, zero_like(x) + 1.0))
        second = (phi * laplacian + dot(slope, slope) + 0.5 * floor_laplacian) * inverse
        return 0.5 * log(phi * phi + floor), gradient, second - 2.0 * dot(gradient, gradient)

    def derivatives(self, positions: Array, out: Array, start: int) -> int:
        """There are no parameters."""
        return start


def condensate_form(orbital: SineExpansion) -> CondensateForm:
    (start, end), row = np.transpose(orbital.box), np.array(orbital.up[0])
    exponents = 16 / (end - start) ** 2  # G falls by e⁴ to the walls
    return CondensateForm(
        orbital.functions(), row / np.abs(row).sum(), (start + end) / 2, exponents
    )

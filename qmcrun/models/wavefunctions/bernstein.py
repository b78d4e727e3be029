"""Bounded functions of a distance, from which the network and the triplet factor are built."""

import math
from typing import NamedTuple

from qmcrun.simd import Lanes, Vector, compiled_methods, dot, inline, reciprocal, sqrt

DEGREE = 6
FUNCTIONS = DEGREE - 1
BINOMIALS = tuple(float(math.comb(DEGREE, p)) for p in range(DEGREE))


@compiled_methods
class Radial(NamedTuple):
    """The Bernstein polynomials b in s = ρ/(1 + ρ), at one distance ρ.

    The first two are added, which makes all flat at 0 and keeps the cusps. The last is left out,
    which makes ρ·b bounded and keeps the tails.
    """

    rho: Lanes
    rest: Lanes  # 1 − s
    dimensions: int
    height: float  # a factor on every b
    is_short: bool  # whether the widest b is zero too, so that ρ·b vanishes far away

    def at(self, k: int) -> tuple[Lanes, Lanes, Lanes]:
        """b, b′/ρ and ∇²b of function k. In a loop over k, the compiler shares the common terms."""
        rho, cube = self.rho, self.rest * self.rest * self.rest
        s, square, term = rho * self.rest, rho * rho, self.height * cube * cube
        if k == 0:
            slope = -DEGREE * (DEGREE - 1) * term * self.rest
            return (1.0 + DEGREE * rho) * term, slope, slope * (self.dimensions - (DEGREE + 1) * s)
        p = k + 1  # b = binomial·ρᵖ·(1 − s)⁶
        term *= 0.0 if self.is_short and k == FUNCTIONS - 1 else BINOMIALS[p]
        term *= (1.0, rho, square, square * rho)[p - 2]  # b/ρ²
        exponent = p - DEGREE * s  # d ln b/d ln ρ
        laplacian = exponent * (exponent + (self.dimensions - 1)) + DEGREE * s * s - p
        return term * square, term * exponent, term * laplacian


@inline
def radial_functions(z: Vector, height: float, is_short: bool) -> Radial:
    """The radial functions at ρ = |z|."""
    rho = sqrt(dot(z, z))
    return Radial(rho, reciprocal(1.0 + rho), len(z), height, is_short)

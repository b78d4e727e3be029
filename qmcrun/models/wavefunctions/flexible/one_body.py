"""Bounded distances from the centre, and polynomials in them.

A radius has one method, `at(x) -> (q, ∇q, ∇²q)`. q starts as r², so it leaves the nuclear cusp
alone, and tends to 1, so it leaves the decay of ψ alone.
"""

from typing import Any, NamedTuple

from qmcrun.models.wavefunctions.base import Term
from qmcrun.simd import (
    Array,
    Lanes,
    Mask,
    Vector,
    compiled_methods,
    dot,
    reciprocal,
    sqrt,
    vector_from,
    zero_like,
)


@compiled_methods
class TrapRadius(NamedTuple):
    """q = t/(1 + t), with t = Σ_d weights[d]·x_d²."""

    weights: Array

    def at(self, x: Vector) -> tuple[Lanes, Vector, Lanes]:
        weights = vector_from(x, self.weights, 0)
        slope = 2.0 * weights * x  # ∇t
        rest = reciprocal(1.0 + 0.5 * dot(slope, x))  # 1 − q
        trace = dot(weights, zero_like(x) + 1.0)
        laplacian = 2.0 * rest * rest * (trace - rest * dot(slope, slope))
        return 1.0 - rest, rest * rest * slope, laplacian


@compiled_methods
class NuclearRadius(NamedTuple):
    """q = (r/(r + reach))², which resolves both the core and the valence shell."""

    reach: float

    def at(self, x: Vector) -> tuple[Lanes, Vector, Lanes]:
        r = sqrt(dot(x, x))
        inverse = reciprocal(r + self.reach)
        slope_over_r = 2.0 * self.reach * inverse * inverse * inverse
        fraction = r * inverse
        return fraction * fraction, slope_over_r * x, slope_over_r * (len(x) - 3.0 * fraction)


@compiled_methods
class OneBody(NamedTuple):
    """ln ψ = Σᵢ Σₖ coefficients[k]·qᵢᵏ⁺¹."""

    radius: Any
    coefficients: Array

    def at(self, x: Vector) -> tuple[Lanes, Vector, Lanes]:
        q, gradient, laplacian = self.radius.at(x)
        value = slope = half_curvature = zero_like(q)
        for k in range(len(self.coefficients) - 1, -1, -1):
            half_curvature = half_curvature * q + slope
            slope = slope * q + value + self.coefficients[k]
            value = (value + self.coefficients[k]) * q
        laplacian = slope * laplacian + 2.0 * half_curvature * dot(gradient, gradient)
        return value, slope * gradient, laplacian

    def refresh(self, positions: Array) -> Lanes:
        total = 0.0
        for i in range(len(positions)):
            total += self.at(positions[i])[0]
        return total

    def current(self, positions: Array, i: int) -> Term:
        return self.propose(positions, i, positions[i])

    def propose(self, positions: Array, i: int, new: Vector) -> Term:
        value, gradient, _ = self.at(new)
        return Term(value, 1.0, gradient)

    def accept(self, positions: Array, i: int, new: Vector, accepted: Mask) -> None:
        """There is nothing to remember."""

    def measure(self, positions: Array, gradients: Array) -> Lanes:
        total = 0.0
        for i in range(len(positions)):
            _, gradient, laplacian = self.at(positions[i])
            gradients[i] += gradient
            total += laplacian
        return total

    def derivatives(self, positions: Array, out: Array, start: int) -> int:
        end = start + len(self.coefficients)
        for k in range(start, end):
            out[k] = 0.0
        for i in range(len(positions)):
            power = q = self.radius.at(positions[i])[0]
            for k in range(start, end):
                out[k] += power
                power *= q
        return end

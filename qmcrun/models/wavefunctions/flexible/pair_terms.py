"""The two-body and electron-electron-centre terms of the flexible Jastrow factor."""

from typing import Any, NamedTuple

from qmcrun.models.wavefunctions.base import Term
from qmcrun.simd import (
    Array,
    Lanes,
    Mask,
    Vector,
    compiled_methods,
    dot,
    inline,
    reciprocal,
    rsqrt,
    sqrt,
    where,
    zero_like,
)


@inline
def fill_powers(powers: Array, base: Lanes) -> None:
    powers[0] = 1.0
    for k in range(1, len(powers)):
        powers[k] = powers[k - 1] * base


@compiled_methods
class PairTerms(NamedTuple):
    """ln ψ = Σ_{i<j} u, with u = Σ tensor[class, b, k, a]·qⱼᵇ·sᵏ·qᵢᵃ and s = r/(r + reach)."""

    radius: Any
    reach: float
    classes: Array  # (N, N): 1 for parallel spins
    tensor: Array  # symmetric in a and b
    lengths: Array  # by b: how many powers of s occur
    powers: Array  # (terms, 3): the (k, a, b) of each parameter
    slots: Array  # (classes, terms): where each stands among the parameters
    q_powers: Array  # (N, b)
    contracted: Array  # (class, b, k, 3): the sum over a, its slope and half its curvature in qᵢ
    s_powers: Array

    def contract(self, q: Lanes) -> None:
        """Sum over the moving particle's powers once, ahead of the loop over its partners."""
        for spins in range(2):
            for b in range(len(self.lengths)):
                for k in range(self.lengths[b]):
                    value = slope = half_curvature = zero_like(q)
                    for a in range(len(self.lengths) - 1, -1, -1):
                        half_curvature = half_curvature * q + slope
                        slope = slope * q + value
                        value = value * q + self.tensor[spins, b, k, a]
                    self.contracted[spins, b, k, 0] = value
                    self.contracted[spins, b, k, 1] = slope
                    self.contracted[spins, b, k, 2] = half_curvature

    def partials(self, spins: int, j: int, s: Lanes) -> tuple[Lanes, ...]:
        """u, ∂ₛu, ∂_q u, ½∂ₛ²u, ∂ₛ∂_q u and ½∂_q²u, by Horner's rule in s."""
        u = u_s = u_q = u_ss = u_sq = u_qq = zero_like(s)
        for b in range(len(self.lengths)):
            p = p_s = p_q = p_ss = p_sq = p_qq = zero_like(s)
            for k in range(self.lengths[b] - 1, -1, -1):
                p_ss, p_sq, p_s = p_ss * s + p_s, p_sq * s + p_q, p_s * s + p
                p = p * s + self.contracted[spins, b, k, 0]
                p_q = p_q * s + self.contracted[spins, b, k, 1]
                p_qq = p_qq * s + self.contracted[spins, b, k, 2]
            weight = self.q_powers[j, b]
            u, u_s, u_q = u + weight * p, u_s + weight * p_s, u_q + weight * p_q
            u_ss, u_sq, u_qq = u_ss + weight * p_ss, u_sq + weight * p_sq, u_qq + weight * p_qq
        return u, u_s, u_q, u_ss, u_sq, u_qq

    def around(self, positions: Array, i: int, x: Vector) -> tuple[Lanes, Vector, Lanes]:
        """The pairs of particle i, placed at x: their sum, its gradient and its Laplacian."""
        q, q_gradient, q_laplacian = self.radius.at(x)
        self.contract(q)
        value = by_q = by_qq = laplacian = zero_like(q)
        gradient = mixed = zero_like(x)
        for j in range(len(positions)):
            if j != i:
                separation = x - positions[j]
                square = dot(separation, separation)
                inverse_r = rsqrt(square)
                damping = reciprocal(square * inverse_r + self.reach)
                slope = self.reach * damping * damping  # ds/dr
                s = 1.0 - self.reach * damping
                u, u_s, u_q, u_ss, u_sq, u_qq = self.partials(self.classes[i, j], j, s)
                value, by_q, by_qq = value + u, by_q + u_q, by_qq + u_qq
                s_gradient = slope * inverse_r * separation
                gradient += u_s * s_gradient
                mixed += u_sq * s_gradient
                s_laplacian = slope * ((len(x) - 1) * inverse_r - 2.0 * damping)
                laplacian += u_s * s_laplacian + 2.0 * u_ss * slope * slope
        laplacian += by_q * q_laplacian + 2.0 * dot(mixed + by_qq * q_gradient, q_gradient)
        return value, gradient + by_q * q_gradient, laplacian

    def refresh(self, positions: Array) -> Lanes:
        for i in range(len(positions)):
            fill_powers(self.q_powers[i], self.radius.at(positions[i])[0])
        total = 0.0
        for i in range(len(positions)):
            total += self.around(positions[:i], i, positions[i])[0]
        return total

    def current(self, positions: Array, i: int) -> Term:
        return self.propose(positions, i, positions[i])

    def propose(self, positions: Array, i: int, new: Vector) -> Term:
        value, gradient, _ = self.around(positions, i, new)
        return Term(value, 1.0, gradient)

    def accept(self, positions: Array, i: int, new: Vector, accepted: Mask) -> None:
        fill_powers(self.q_powers[i], self.radius.at(where(accepted, new, positions[i]))[0])

    def measure(self, positions: Array, gradients: Array) -> Lanes:
        total = 0.0
        for i in range(len(positions)):
            _, gradient, laplacian = self.around(positions, i, positions[i])
            gradients[i] += gradient
            total += laplacian
        return total

    def derivatives(self, positions: Array, out: Array, start: int) -> int:
        end = start + self.slots.size
        for slot in range(start, end):
            out[slot] = 0.0
        q = self.q_powers
        for i in range(len(positions)):
            for j in range(i):
                separation = positions[i] - positions[j]
                r = sqrt(dot(separation, separation))
                fill_powers(self.s_powers, r * reciprocal(r + self.reach))
                for term in range(len(self.powers)):
                    k, a, b = self.powers[term, 0], self.powers[term, 1], self.powers[term, 2]
                    symmetric = 0.5 * (q[i, a] * q[j, b] + q[i, b] * q[j, a])
                    out[start + self.slots[self.classes[i, j], term]] += (
                        self.s_powers[k] * symmetric
                    )
        return end

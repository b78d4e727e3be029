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
    sqrt,
    where,
    zero_like,
)

VALUE, SLOPE, HALF_BEND = range(3)


@inline
def fill_powers(powers: Array, base: Lanes, highest: int) -> None:
    power = zero_like(base) + 1.0
    for k in range(highest + 1):
        powers[k] = power
        power *= base


@inline
def horner(polynomial: Any, x: Lanes, coefficient: Any) -> tuple[Lanes, Lanes, Lanes]:
    """One step of Horner's rule on a VALUE, its SLOPE and its HALF_BEND."""
    value, slope, half_bend = polynomial
    return value * x + coefficient, slope * x + value, half_bend * x + slope


@inline
def leading(coefficient: Any, like: Lanes) -> tuple[Lanes, Lanes, Lanes]:
    """Where Horner's rule starts."""
    return zero_like(like) + coefficient, zero_like(like), zero_like(like)


@compiled_methods
class PairTerms(NamedTuple):
    """ln ψ = Σ_{i<j} u, in s = r/(r + reach) and each centre's q, with a class for each spin pair:

        u = Σ pair[class, k]·sᵏ + Σ_centres Σ triple[species, class, rank, b, a]·sᵏ·qᵢᵃ·qⱼᵇ

    There k is 0 at rank 0, and otherwise rank + 1; and rank + a + b is at most the order.
    """

    radius: Any
    reach: float
    up: int  # the particles of the first spin
    parallel: int  # the class of two particles of one spin
    pair: Array
    triple: Array  # symmetric in a and b
    degree: tuple[int, ...]  # of `pair`; unrolled
    order: tuple[int, ...]  # of `triple`; unrolled
    powers: Array  # (terms, 3): the (k, a, b) of each parameter of `triple`
    q_powers: Array  # (centres, N, b)
    contracted: Array  # (rank, b, 3): the sum over a, for the particle that moves
    s: Array  # (N, 3): to each partner: s, |∇s|² and ∇²s
    s_gradients: Array  # (N,) vectors
    s_powers: Array

    def partners(self, i: int, spin: int, count: int) -> tuple[int, int, int]:
        """The class, the first index and the end of the particles of that spin below `count`."""
        spins = self.parallel if (i >= self.up) == spin else 0
        return (spins, self.up, count) if spin else (spins, 0, min(self.up, count))

    def two_body(self, positions: Array, i: int, x: Vector, bends: bool) -> Any:
        """The first sum over the partners of particle i, at x. It fills `s` for the second."""
        value, gradient, laplacian = zero_like(x[0]), zero_like(x), zero_like(x[0])
        for spin in range(2):
            spins, first, end = self.partners(i, spin, len(positions))
            for j in range(first, end):
                if j != i:
                    separation = x - positions[j]
                    square = dot(separation, separation)
                    r = sqrt(square)
                    both = reciprocal(square + self.reach * r)
                    damping = both * r  # 1/(r + reach)
                    s, slope_over_r = r * damping, self.reach * damping * both
                    u = leading(self.pair[spins, len(self.degree)], s)
                    for k in range(len(self.degree) - 1, -1, -1):
                        u = horner(u, s, self.pair[spins, k])
                    self.s[j, 0], self.s_gradients[j] = s, slope_over_r * separation
                    value += u[VALUE]
                    gradient += u[SLOPE] * (slope_over_r * separation)
                    if bends:
                        self.s[j, 1] = steep = slope_over_r * slope_over_r * square
                        self.s[j, 2] = bend = slope_over_r * ((len(x) - 1) - 2.0 * s)
                        laplacian += u[SLOPE] * bend + 2.0 * u[HALF_BEND] * steep
        return value, gradient, laplacian

    def contract(self, tensor: Array, q: Lanes, bends: bool) -> None:
        """Sum over the moving particle's powers once, ahead of the loop over its partners."""
        order = len(self.order)
        for rank in range(order):
            for b in range(order + 1):
                if rank + b <= order:
                    p = leading(tensor[rank, b, order - rank - b], q)
                    for a in range(order - 1, -1, -1):
                        if rank + b + a < order:
                            p = horner(p, q, tensor[rank, b, a])
                    for n in range(3 if bends else 2):
                        self.contracted[rank, b, n] = p[n]

    def in_s(self, q_powers: Array, s: Lanes, n: int) -> tuple[Lanes, Lanes, Lanes]:
        """For one partner, the polynomial in s of the second sum's n-th part in qᵢ."""
        order, u = len(self.order), leading(0.0, s)
        for rank in range(order - 1, -1, -1):
            if rank + n <= order:
                coefficient = self.contracted[rank, 0, n]
                for b in range(1, order + 1):
                    if rank + b + n <= order:
                        coefficient += self.contracted[rank, b, n] * q_powers[b]
                if rank == order - max(n, 1):
                    u = leading(coefficient, s)
                else:
                    u = horner(u if rank else horner(u, s, 0.0), s, coefficient)
        return u

    def three_body(self, count: int, i: int, x: Vector, centre: int, bends: bool) -> Any:
        q, q_gradient, q_laplacian = self.radius.at(x, centre)
        value = by_q = by_qq = laplacian = zero_like(q)
        gradient = mixed = zero_like(x)
        for spin in range(2):
            spins, first, end = self.partners(i, spin, count)
            self.contract(self.triple[self.radius.species(centre), spins], q, bends)
            for j in range(first, end):
                if j != i:
                    s, q_powers = self.s[j, 0], self.q_powers[centre, j]
                    u, u_q = self.in_s(q_powers, s, VALUE), self.in_s(q_powers, s, SLOPE)
                    value, by_q = value + u[VALUE], by_q + u_q[VALUE]
                    gradient += u[SLOPE] * self.s_gradients[j]
                    if bends:
                        by_qq += self.in_s(q_powers, s, HALF_BEND)[VALUE]
                        mixed += u_q[SLOPE] * self.s_gradients[j]
                        laplacian += u[SLOPE] * self.s[j, 2] + 2.0 * u[HALF_BEND] * self.s[j, 1]
        laplacian += by_q * q_laplacian + 2.0 * dot(mixed + by_qq * q_gradient, q_gradient)
        return value, gradient + by_q * q_gradient, laplacian

    def around(self, positions: Array, i: int, x: Vector, bends: bool) -> Any:
        """The pairs of particle i, placed at x: their sum, its gradient and maybe its Laplacian."""
        value, gradient, laplacian = self.two_body(positions, i, x, bends)
        for centre in range(self.radius.centres() if len(self.order) > 1 else 0):
            more = self.three_body(len(positions), i, x, centre, bends)
            value, gradient, laplacian = value + more[0], gradient + more[1], laplacian + more[2]
        return value, gradient, laplacian

    def place(self, i: int, x: Vector) -> None:
        for centre in range(self.radius.centres()):
            fill_powers(self.q_powers[centre, i], self.radius.at(x, centre)[0], len(self.order))

    def remember(self, positions: Array) -> None:
        for i in range(len(positions)):
            self.place(i, positions[i])

    def refresh(self, positions: Array) -> Lanes:
        self.remember(positions)
        total = 0.0
        for i in range(len(positions)):
            total += self.around(positions[:i], i, positions[i], False)[0]
        return total

    def current(self, positions: Array, i: int) -> Term:
        return self.propose(positions, i, positions[i])

    def propose(self, positions: Array, i: int, new: Vector) -> Term:
        value, gradient, _ = self.around(positions, i, new, False)
        return Term(value, 1.0, gradient)

    def accept(self, positions: Array, i: int, new: Vector, accepted: Mask) -> None:
        self.place(i, where(accepted, new, positions[i]))

    def measure(self, positions: Array, gradients: Array) -> Lanes:
        self.remember(positions)
        total = 0.0
        for i in range(len(positions)):
            _, gradient, laplacian = self.around(positions, i, positions[i], True)
            gradients[i] += gradient
            total += laplacian
        return total

    def derivatives(self, positions: Array, out: Array, start: int) -> int:
        """`pair` has parameters from k = 2 on."""
        terms, two_body = len(self.powers), len(self.degree) - 1
        middle = start + 2 * two_body
        end = middle + 2 * len(self.triple) * terms
        for slot in range(start, end):
            out[slot] = 0.0
        self.remember(positions)
        for i in range(len(positions)):
            for j in range(i):
                spins = self.partners(i, int(j >= self.up), 0)[0]
                separation = positions[i] - positions[j]
                r = sqrt(dot(separation, separation))
                fill_powers(self.s_powers, r * reciprocal(r + self.reach), len(self.s_powers) - 1)
                for k in range(two_body):
                    out[start + spins * two_body + k] += self.s_powers[k + 2]
                for centre in range(self.radius.centres()):
                    q, row = self.q_powers[centre], 2 * self.radius.species(centre) + spins
                    for term in range(terms):
                        k, a, b = self.powers[term, 0], self.powers[term, 1], self.powers[term, 2]
                        symmetric = 0.5 * (q[i, a] * q[j, b] + q[i, b] * q[j, a])
                        out[middle + row * terms + term] += self.s_powers[k] * symmetric
        return end

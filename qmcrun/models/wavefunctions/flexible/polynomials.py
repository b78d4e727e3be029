"""The polynomials of the flexible Jastrow factor, with their first two derivatives.

Their degrees are known when a kernel is compiled. So the loops here unroll, the conditions fold
away, and a derivative that nobody uses costs nothing.
"""

from typing import Any, NamedTuple

from qmcrun.simd import Array, Lanes, compiled_methods, inline, zero_like

Taylor = tuple[Lanes, Lanes, Lanes]  # f, f′ and f″/2
VALUE, SLOPE, HALF_BEND = range(3)


@inline
def nothing(like: Lanes) -> Taylor:
    return zero_like(like), zero_like(like), zero_like(like)


@inline
def horner(so_far: Taylor, x: Lanes, coefficient: Any, degree: int) -> Taylor:
    """The step of Horner's rule that reaches this degree. It multiplies no known zero."""
    value, slope, half_bend = so_far
    return (
        value * x + coefficient if degree > 0 else zero_like(x) + coefficient,
        slope * x + value if degree > 1 else value,
        half_bend * x + slope if degree > 2 else slope,
    )


@inline
def taylor(coefficients: Array, degree: tuple[int, ...], x: Lanes) -> Taylor:
    """Σ coefficients[k]·xᵏ, up to the unrolled degree."""
    u = nothing(x)
    for reached in range(len(degree) + 1):
        u = horner(u, x, coefficients[len(degree) - reached], reached)
    return u


@compiled_methods
class ThreeBody(NamedTuple):
    """u = Σ tensor[species, class, rank, b, a]·sᵏ·qᵢᵃ·qⱼᵇ, which is symmetric in a and b.

    k is 0 at rank 0, and otherwise rank + 1; and rank + a + b is at most the order.
    """

    tensor: Array
    order: tuple[int, ...]  # unrolled
    contracted: Array  # flat (rank, b, 3): the sum over a, as a `Taylor` in qᵢ

    def slot(self, rank: int, b: int, n: int) -> int:
        return (rank * (len(self.order) + 1) + b) * 3 + n

    def contract(self, species: int, spins: int, q: Lanes, derivatives: int) -> None:
        """Sum over the powers of qᵢ once, ahead of the loop over its partners."""
        order, tensor = len(self.order), self.tensor[species, spins]
        for rank in range(order):
            for b in range(order + 1):
                top, p = order - rank - b, nothing(q)
                for a in range(order, -1, -1):
                    if a <= top:
                        p = horner(p, q, tensor[rank, b, a], top - a)
                for n in range(3):
                    if n <= min(top, derivatives):
                        self.contracted[self.slot(rank, b, n)] = p[n]

    def in_s(self, q: Lanes, s: Lanes, n: int, m: int) -> Taylor:
        """For a partner at q, the part of u that is n-th in qᵢ and m-th in qⱼ."""
        order, u = len(self.order), nothing(s)
        highest = order - max(n + m, 1)  # of the ranks
        for rank in range(order - 1, -1, -1):
            if rank <= highest:
                top, p = order - rank - n, nothing(q)
                for b in range(order, -1, -1):
                    if b <= top:
                        p = horner(p, q, self.contracted[self.slot(rank, b, n)], top - b)
                if rank == 0 and highest > 0:
                    u = horner(horner(u, s, 0.0, highest), s, p[m], highest + 1)
                else:
                    u = horner(u, s, p[m], highest - rank)
        return u

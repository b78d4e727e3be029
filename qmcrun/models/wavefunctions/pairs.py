"""Elements that are a product of one function of distance over all pairs.

That function is a kernel object, the *form*, with three methods: `at(r, i, j) -> PairTerm`,
`parameter_count()`, and `add_derivatives(r, i, j, out, start)` for i > j.
"""

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from qmcrun.models.systems.base import System
from qmcrun.models.wavefunctions.base import Term
from qmcrun.simd import (
    Array,
    Lanes,
    Mask,
    Vector,
    compiled_methods,
    dot,
    lane_array,
    log,
    rsqrt,
    sqrt,
    zero_like,
)


class PairTerm(NamedTuple):
    """One pair's share of ψ is factor·exp(log); f is the logarithm of that."""

    log: Lanes
    factor: Lanes
    slope: Lanes  # f′(r)
    curvature: Lanes  # f″(r)


def parallel_spins(system: System) -> np.ndarray:
    """(N, N): whether two particles are fermions of the same spin."""
    is_up = np.arange(system.particles) < system.up
    return (is_up[:, np.newaxis] == is_up) & system.fermions


def cusps(system: System) -> np.ndarray:
    """(N, N): the slope of ln ψ at contact that cancels the Coulomb singularity."""
    return system.pair_cusps[parallel_spins(system).astype(int)]


def kink_problems(system: System) -> Iterator[str]:
    if system.dimensions == 1:
        yield (
            "in one dimension its kink at r = 0 adds a delta function to the energy, which "
            "sampling misses. Remove this table."
        )
    if system.particles == 1:
        yield "one particle forms no pairs. Remove this table."


@compiled_methods
class PairProduct(NamedTuple):
    form: Any
    distances: Array  # (N, 2): r and 1/r, from one point to each particle
    repulsion: Array  # (1,): Σ 1/r over the pairs, as of the last `measure`

    def survey(self, positions: Array, x: Vector, count: int) -> None:
        """In a loop of its own, since a processor overlaps short chains of work, not long ones."""
        for j in range(count):
            separation = x - positions[j]
            square = dot(separation, separation)
            self.distances[j, 1] = inverse = rsqrt(square)
            self.distances[j, 0] = square * inverse

    def refresh(self, positions: Array) -> Lanes:
        total = 0.0
        for i in range(len(positions)):
            logs = zero_like(positions[i][0])
            product = logs + 1.0
            for j in range(i):
                separation = positions[i] - positions[j]
                pair = self.form.at(sqrt(dot(separation, separation)), i, j)
                logs += pair.log
                product *= pair.factor
            total += logs + log(product)
        return total

    def remember(self, positions: Array) -> None:
        """There is nothing to remember."""

    def current(self, positions: Array, i: int) -> Term:
        return self.propose(positions, i, positions[i])

    def propose(self, positions: Array, i: int, new: Vector) -> Term:
        logs, product, gradient = zero_like(new[0]), zero_like(new[0]) + 1.0, zero_like(new)
        self.survey(positions, new, len(positions))
        for j in range(len(positions)):
            if j != i:
                pair = self.form.at(self.distances[j, 0], i, j)
                logs += pair.log
                product *= pair.factor
                gradient += pair.slope * self.distances[j, 1] * (new - positions[j])
        return Term(logs, product, gradient)

    def accept(self, positions: Array, i: int, new: Vector, accepted: Mask) -> None:
        """Nor here."""

    def measure(self, positions: Array, gradients: Array) -> Lanes:
        laplacian = repulsion = zero_like(positions[0][0])
        for i in range(len(positions)):
            x, own = positions[i], gradients[i]
            self.survey(positions, x, i)
            for j in range(i):
                separation, inverse_r = x - positions[j], self.distances[j, 1]
                pair = self.form.at(self.distances[j, 0], i, j)
                repulsion += inverse_r
                slope_over_r = pair.slope * inverse_r
                own += slope_over_r * separation
                gradients[j] -= slope_over_r * separation
                laplacian += pair.curvature + (len(x) - 1) * slope_over_r
            gradients[i] = own
        self.repulsion[0] = repulsion
        return 2.0 * laplacian

    def derivatives(self, positions: Array, out: Array, start: int) -> int:
        end = start + self.form.parameter_count()
        for k in range(start, end):
            out[k] = 0.0
        for i in range(len(positions)):
            for j in range(i):
                separation = positions[i] - positions[j]
                self.form.add_derivatives(sqrt(dot(separation, separation)), i, j, out, start)
        return end


def pair_product(form: Any, system: System) -> PairProduct:
    return PairProduct(form, lane_array(system.particles, 2), lane_array(1))

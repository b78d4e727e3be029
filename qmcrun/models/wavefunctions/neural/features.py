"""From each particle's surroundings to a few vectors, and to numbers that no rotation changes."""

from typing import NamedTuple

import numpy as np

from qmcrun.models.wavefunctions.bernstein import FUNCTIONS
from qmcrun.models.wavefunctions.neural.layers import multiply
from qmcrun.models.wavefunctions.neural.neighbours import Neighbours
from qmcrun.models.wavefunctions.neural.signals import Signal, Storage, clear
from qmcrun.simd import (
    Array,
    Lanes,
    Vectors,
    compiled_methods,
    dot,
    double,
    times_matrix,
    unrolled,
    with_component,
    zero_like,
)


@compiled_methods
class Features(NamedTuple):
    """The vectors v = moments·filters, and the features f = (sums, vᶜ·vᵈ for d ≤ c)."""

    neighbours: Neighbours
    filters: Array  # (sums, vectors)
    transposed: Array
    vectors: tuple[int, ...]  # as many items as there are vectors, so that their loops unroll
    moments: Array  # (N, sums) vectors
    moment_adjoints: Array
    v: Signal
    f: Signal

    def forward(self, positions: Vectors) -> None:
        """Compute v and f."""
        v, sums = self.v.value, len(self.filters)
        self.neighbours.forward(positions, self.f.value[:, :sums], self.moments)
        multiply(self.moments, self.filters, v, False)
        for i in range(len(positions)):
            for c in range(len(self.vectors)):
                for d in range(len(self.vectors)):
                    if d <= c:
                        self.f.value[i, self.column(c, d)] = dot(v[i, c], v[i, d])

    def column(self, c: int, d: int) -> int:
        """Where the product of vectors c and d stands among the features."""
        return len(self.filters) + max(c, d) * (max(c, d) + 1) // 2 + min(c, d)

    def backward(self, gradients: Vectors) -> None:
        """Add ∇ ln ψ to `gradients`, from the adjoints of f and those that v has so far."""
        v, f = self.v, self.f.adjoint
        for i in range(len(gradients)):
            for c in range(len(self.vectors)):
                adjoint = v.adjoint[i, c] + f[i, self.column(c, c)] * v.value[i, c]
                for d in range(len(self.vectors)):
                    adjoint += f[i, self.column(c, d)] * v.value[i, d]
                v.adjoint[i, c] = adjoint
        multiply(v.adjoint, self.transposed, self.moment_adjoints, False)
        self.neighbours.backward(f, self.moment_adjoints, gradients)

    def add_pair_tangents(self, j: int, other: int) -> None:
        """Add ∇ⱼ of one pair's terms to the tangents of j's sums and v, and set the partner's.

        With α = Σ filters·b′/ρ and β = Σ filters·b, a pair adds β·z to v, and α·z⊗z + β to its
        derivative by z.
        """
        first, rate, z, radial = self.neighbours.pair(min(j, other), max(j, other))
        z, sums, v = z if j < other else -z, self.f.tangent, self.v.tangent
        for k in range(FUNCTIONS):
            tangent = radial.at(k)[1] * (rate * z)
            sums[j, first + k] += tangent
            if other < len(v):
                sums[other, first + k] = tangent
        for c in range(len(self.vectors)):
            alpha = beta = 0.0
            for k in range(FUNCTIONS):
                b, slope, _ = radial.at(k)
                alpha += self.filters[first + k, c] * slope
                beta += self.filters[first + k, c] * b
            for axis in range(len(z)):
                tangent = alpha * z[axis] * (rate * z)
                tangent = with_component(tangent, axis, tangent[axis] + rate * beta)
                v[j, c, axis] += tangent
                if other < len(v):  # it sees j at −z
                    v[other, c, axis] = -tangent

    def product_tangents(self, i: int) -> Lanes:
        """Compute the tangents of particle i's scalar products, and give half their share."""
        v, tangent, share = self.v.value[i], self.v.tangent[i], 0.0
        for c in range(len(self.vectors)):
            for d in range(len(self.vectors)):
                if d <= c:
                    total, crossed = zero_like(v[c]), 0.0
                    for axis in range(len(total)):
                        total += v[c][axis] * tangent[d, axis] + v[d][axis] * tangent[c, axis]
                        crossed += dot(tangent[c, axis], tangent[d, axis])
                    self.f.tangent[i, self.column(c, d)] = total
                    share += self.f.adjoint[i, self.column(c, d)] * crossed
        return share

    def curvature(self, j: int, weights: Array, target: Array) -> Lanes:
        """Compute ∇ⱼv, write ∇ⱼf·weights to `target`, and give the products' share in ∇ⱼ² ln ψ."""
        tangent, classes, sums = self.f.tangent, self.neighbours.classes, len(self.filters)
        clear(tangent[j])
        for c in range(len(self.vectors)):
            clear(self.v.tangent[j, c])
        for other in range(classes.shape[1]):
            if other != j:
                self.add_pair_tangents(j, other)
        share = 0.0
        for i in range(len(tangent)):
            share += double(self.product_tangents(i))
            # Of another particle's sums, only those of j's class depend on j.
            first = 0 if i == j else classes[i, j] * FUNCTIONS
            last = sums if i == j else first + FUNCTIONS
            times_matrix(tangent[i, first:last], weights[first:last], target[i], False)
        multiply(tangent[:, sums:], weights[sums:], target, True)
        return 2.0 * share

    def derivatives(self, out: Array, start: int) -> int:
        """Write ∂ ln ψ/∂filters, and give their end."""
        for k in range(len(self.filters)):
            for c in range(len(self.vectors)):
                total = 0.0
                for i in range(len(self.moments)):
                    total += dot(self.moments[i, k], self.v.adjoint[i, c])
                out[start + k * len(self.vectors) + c] = total
        return start + self.filters.size


def features(neighbours: Neighbours, filters: np.ndarray, storage: Storage) -> Features:
    """Build the features, with fresh scratch arrays."""
    sums, vectors = filters.shape
    return Features(
        neighbours,
        storage.weights(filters),
        storage.weights(filters.T),
        unrolled(vectors),
        storage.vectors(storage.particles, sums),
        storage.vectors(storage.particles, sums),
        storage.vector_signal(vectors),
        storage.number_signal(sums + vectors * (vectors + 1) // 2),
    )

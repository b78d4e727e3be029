"""The network's input: what each particle sees of the others, and of the system's fixed points."""

from typing import NamedTuple

from qmcrun.models.wavefunctions.bernstein import FUNCTIONS, Radial, radial_functions
from qmcrun.models.wavefunctions.neural.signals import clear
from qmcrun.simd import (
    Array,
    Lanes,
    Vector,
    Vectors,
    compiled_methods,
    dot,
    double,
    vector_from,
    zero_like,
)


class Pair(NamedTuple):
    """A particle and one partner."""

    first: int  # the first of their class's columns
    rate: float  # 1/reach
    z: Vector  # from the partner to the particle, over the reach
    radial: Radial


@compiled_methods
class Neighbours(NamedTuple):
    """sums = Σ b(|z|) and moments = Σ b(|z|)·z, over each class of partners, for each function b.

    The partners are the N particles, and after them the anchors: fixed points. Sums and moments
    have FUNCTIONS columns for each class.
    """

    classes: Array  # (N, partners)
    anchors: Array  # (anchors, D)
    inverse_reaches: Array  # by class
    heights: Array  # by class: a factor on b
    is_short: bool
    separations: Array  # (N, partners) vectors: z, above the diagonal
    distances: Array  # (N, partners, 2): ρ and 1/(1 + ρ)

    def pair(self, i: int, other: int) -> Pair:
        """Particle i and a partner after it, as `forward` left them."""
        kind, z = self.classes[i, other], self.separations[i, other]
        rho, rest = self.distances[i, other, 0], self.distances[i, other, 1]
        radial = Radial(rho, rest, len(z), self.heights[kind], self.is_short)
        return Pair(kind * FUNCTIONS, self.inverse_reaches[kind], z, radial)

    def fill_distances(self, positions: Vectors, i: int) -> None:
        """Fill row i. As a short loop of its own, its roots overlap in a processor."""
        x, count = positions[i], len(positions)
        for other in range(i + 1, self.classes.shape[1]):
            if other < count:
                place = positions[other]
            else:
                place = vector_from(x, self.anchors[other - count], 0)
            # Only the difference is rounded, so that close pairs keep their digits.
            self.separations[i, other] = (x - place) * self.inverse_reaches[self.classes[i, other]]
            radial = radial_functions(self.separations[i, other], 1.0, False)
            self.distances[i, other, 0], self.distances[i, other, 1] = radial.rho, radial.rest

    def forward(self, positions: Vectors, sums: Array, moments: Array) -> None:
        """Compute the sums and the moments."""
        for i in range(len(positions)):
            clear(sums[i])
            clear(moments[i])
            self.fill_distances(positions, i)
        for i in range(len(positions)):
            for other in range(i + 1, self.classes.shape[1]):
                first, _, z, radial = self.pair(i, other)
                for k in range(FUNCTIONS):
                    b = radial.at(k)[0]
                    sums[i, first + k] += b
                    moments[i, first + k] += b * z
                if other < len(positions):
                    for k in range(FUNCTIONS):
                        b = radial.at(k)[0]
                        sums[other, first + k] += b
                        moments[other, first + k] -= b * z

    def pullback(self, i: int, other: int, sums: Array, moments: Array) -> tuple[Vector, Lanes]:
        """The gradient and Laplacian by xᵢ of one pair's terms, weighted with these adjoints."""
        first, rate, z, radial = self.pair(i, other)
        # An anchor has no sums, so any row stands in for them, with the weight zero.
        row, mutual = (other, 1.0) if other < len(sums) else (i, 0.0)
        gradient, along, laplacian = zero_like(z), 0.0, 0.0
        for k in range(FUNCTIONS):
            b, slope, curvature = radial.at(k)
            adjoint = moments[i, first + k] - mutual * moments[row, first + k]
            projection = dot(adjoint, z)
            weight = sums[i, first + k] + mutual * sums[row, first + k] + projection
            gradient += b * adjoint
            along += slope * weight
            laplacian += curvature * weight + 2.0 * slope * projection
        return (gradient + along * z) * rate, laplacian * rate * rate

    def backward(self, sums: Array, moments: Array, gradients: Vectors) -> None:
        """Add ∇ ln ψ to `gradients`, from the adjoints of the sums and of the moments."""
        for i in range(len(gradients)):
            own = zero_like(moments[i, 0])
            for other in range(i + 1, self.classes.shape[1]):
                gradient = self.pullback(i, other, sums, moments)[0]
                own += gradient
                if other < len(gradients):
                    gradients[other] -= gradient
            gradients[i] += own

    def laplacian(self, sums: Array, moments: Array, inverse_masses: Array) -> Lanes:
        """The share of Σᵢ ∇ᵢ² ln ψ/mᵢ that the second derivatives of the sums and moments have."""
        total = 0.0
        for i in range(len(sums)):
            for other in range(i + 1, self.classes.shape[1]):
                # A pair's term has the same Laplacian by either particle's position.
                weight = inverse_masses[i] + (inverse_masses[other] if other < len(sums) else 0.0)
                total += weight * double(self.pullback(i, other, sums, moments)[1])
        return total

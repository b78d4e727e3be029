"""Backflow: determinants at shifted coordinates. Feynman and Cohen, Phys. Rev. 102, 1189 (1956)."""

from typing import NamedTuple

from qmcrun.models.systems.base import System
from qmcrun.models.wavefunctions.base import Context
from qmcrun.models.wavefunctions.centres import core_reaches
from qmcrun.models.wavefunctions.determinants import BackflowDeterminants
from qmcrun.models.wavefunctions.neural.damping import Damping
from qmcrun.models.wavefunctions.neural.features import Features
from qmcrun.models.wavefunctions.neural.layers import Layers
from qmcrun.models.wavefunctions.neural.shifts import Shifts
from qmcrun.models.wavefunctions.neural.signals import clear
from qmcrun.simd import (
    Array,
    Lanes,
    Number,
    Vectors,
    compiled_methods,
    dot,
    double,
    lane_array,
    vector_array,
    with_component,
    zero_like,
)
from qmcrun.simd.arrays import aligned_zeros

SHIFT = 0.15  # the unit of y − x, as a share of the pair reach


@compiled_methods
class Backflow(NamedTuple):
    """ln ψ += ln|det φ(y)|, or the same of a sum of determinants, with y = x + damping(x)·u.

    With Bᵢₗ = Σₘ ∇φₘ(yᵢ)·A⁻¹[m, l], the gradient of ln det by yᵢ is Bᵢᵢ, and the second derivative
    by yᵢ and yₗ is δᵢₗ·Hᵢ − Bᵢₗ⊗Bₗᵢ, where Hᵢ = Σₘ ∇⊗∇φₘ(yᵢ)·A⁻¹[m, i].
    All but `shifts` is in double precision, since these terms diverge at a node and then cancel.
    """

    shifts: Shifts
    damping: Damping
    determinants: BackflowDeterminants
    factors: Array  # (N,): the damping
    moved: Array  # (N,) vectors: y
    gradients: Array  # (N,) vectors: of ln det, by y
    hessians: Array  # (N, D) vectors: the rows of H
    jacobian: Array  # (N, D) vectors: ∇ⱼ of each component of y
    slopes: Array  # (determinants, electrons, electrons, D): B
    rates: Array  # (determinants, D): ∇ⱼ ln det
    crossings: Array  # (determinants,): the terms B⊗B of −∇ⱼ² ln det

    def forward(self, positions: Vectors, features: Features, layers: Layers) -> Lanes:
        """Shift the particles, and give ln|det φ(y)|."""
        self.shifts.forward(features, layers)
        for i in range(len(positions)):
            self.factors[i] = self.damping.at(positions[i])[0]
            self.moved[i] = positions[i] + self.factors[i] * self.shifts.u.value[i, 0]
        return self.determinants.refresh(self.moved)

    def backward(
        self, positions: Vectors, features: Features, layers: Layers, gradients: Vectors
    ) -> None:
        """Set `gradients` to ∇ ln det at fixed u, and pass the adjoints of u on."""
        u = self.shifts.u
        for i in range(len(positions)):
            self.gradients[i] = gradient = self.determinants.current(self.moved, i).gradient
            slope = self.damping.at(positions[i])[1]
            gradients[i] = gradient + dot(gradient, double(u.value[i, 0])) * slope
            u.adjoint[i, 0] = self.factors[i] * gradient
        self.shifts.backward(features, layers)

    def prepare_curvature(self) -> None:
        """Compute H and B, which serve the Laplacian by every particle."""
        for i in range(len(self.moved)):
            self.determinants.fill_second_derivatives(
                i, self.moved[i], self.hessians[i], self.slopes
            )

    def fill_jacobian(self, positions: Vectors, j: int) -> Lanes:
        """Compute ∇ⱼy from the tangents of u, and give the damping's share in ∇ⱼ² ln ψ."""
        u, axes = self.shifts.u, len(positions[0])
        for i in range(len(positions)):
            for axis in range(axes):
                self.jacobian[i, axis] = self.factors[i] * u.tangent[i, 0, axis]
        _, slope, laplacian = self.damping.at(positions[j])
        share = 0.0
        for axis in range(axes):
            own, tangent = u.value[j, 0][axis], double(u.tangent[j, 0, axis])
            direct = with_component(zero_like(slope), axis, 1.0)
            self.jacobian[j, axis] += direct + own * slope
            share += self.gradients[j][axis] * (own * laplacian + 2.0 * dot(slope, tangent))
        return share

    def along(self, slope: Array, i: int, axis: int) -> Number:
        """slope·∂yᵢ/∂xⱼ along one axis of xⱼ."""
        total = zero_like(slope[0])
        for component in range(len(self.moved[0])):
            total += self.jacobian[i, component][axis] * slope[component]
        return total

    def fill_crossings(self, k: int) -> None:
        """Compute determinant k's `rates` and `crossings`."""
        first, count = self.determinants.electrons(k)
        slopes, axes = self.slopes[k], len(self.moved[0])
        clear(self.rates[k])
        diagonal = rest = zero_like(self.crossings[k])
        for i in range(count):
            for axis in range(axes):
                own = self.along(slopes[i, i], first + i, axis)
                self.rates[k, axis] += own
                diagonal += own * own
            for other in range(i):
                term = zero_like(rest)
                for axis in range(axes):
                    one = self.along(slopes[i, other], first + i, axis)
                    term += one * self.along(slopes[other, i], first + other, axis)
                rest += term
        self.crossings[k] = diagonal + 2.0 * rest

    def curvature(self, positions: Vectors, j: int, features: Features, layers: Layers) -> Lanes:
        """The share of the shifts and the determinants in ∇ⱼ² ln ψ."""
        share = self.shifts.curvature(features, layers) + self.fill_jacobian(positions, j)
        for i in range(len(positions)):
            term = 0.0
            for a in range(len(positions[0])):
                for b in range(len(positions[0])):
                    term += self.hessians[i, a][b] * dot(self.jacobian[i, a], self.jacobian[i, b])
            share += term
        for k in range(len(self.crossings)):
            self.fill_crossings(k)
        return share + self.determinants.laplacian_share(positions[j], self.rates, self.crossings)

    def derivatives(self, layers: Layers, out: Array, start: int) -> int:
        """Write ∂ ln ψ/∂θ for the last layer and the determinants, and give their end."""
        start = self.shifts.derivatives(layers, out, start)
        return self.determinants.derivatives(self.moved, out, start)


@compiled_methods
class NoDeterminants(NamedTuple):
    """Stands in for `Backflow` where ψ has no nodes."""

    def forward(self, positions: Vectors, features: Features, layers: Layers) -> float:
        return 0.0

    def backward(
        self, positions: Vectors, features: Features, layers: Layers, gradients: Vectors
    ) -> None:
        for i in range(len(positions)):
            gradients[i] = zero_like(positions[i])
            clear(features.v.adjoint[i])

    def prepare_curvature(self) -> None:
        """There is no determinant to differentiate."""

    def curvature(self, positions: Vectors, j: int, features: Features, layers: Layers) -> float:
        return 0.0

    def derivatives(self, layers: Layers, out: Array, start: int) -> int:
        return start


def _damping(system: System) -> Damping:
    positions, charges = system.hamiltonian.nuclei
    damped = slice(None if system.scales.has_exponential_tails else 0)
    length = SHIFT * system.scales.pair_reach
    return Damping(length, positions[damped], 1 / core_reaches(charges)[damped])


def backflow(shifts: Shifts, determinants: BackflowDeterminants, context: Context) -> Backflow:
    """Build the backflow around these determinants, with fresh scratch arrays."""
    system, count = context.system, determinants.determinant_count()
    particles, axes, electrons = system.particles, system.dimensions, system.groups.largest
    vectors = (particles,), (particles,), (particles, axes), (particles, axes)
    numbers = (count, electrons, electrons, axes), (count, axes), (count,)
    return Backflow(
        shifts,
        context.once(_damping, system),
        determinants,
        lane_array(particles),
        *(vector_array(*shape, dimensions=axes) for shape in vectors),
        *(aligned_zeros(shape, determinants.sign.dtype) for shape in numbers),
    )

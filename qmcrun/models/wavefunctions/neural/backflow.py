"""The last piece: the Slater determinants, at moved coordinates."""

from typing import NamedTuple

from qmcrun.models.wavefunctions.determinants import Determinants
from qmcrun.models.wavefunctions.neural.signals import Signal
from qmcrun.simd import (
    Array,
    Lanes,
    Vector,
    compiled_methods,
    dot,
    vector_array,
    with_component,
    zero_like,
)


@compiled_methods
class Backflow(NamedTuple):
    """ln ψ += ln|det φ(y)|, with y = x + shifts.

    With Bᵢₗ = Σₘ ∇φₘ(yᵢ)·A⁻¹[m, l], the gradient by yᵢ is Bᵢᵢ, and the second derivative by yᵢ and
    yₗ is δᵢₗ·Hᵢ − Bᵢₗ⊗Bₗᵢ, where Hᵢ = Σₘ ∇⊗∇φₘ(yᵢ)·A⁻¹[m, i].
    """

    shifts: Signal  # (N·D, 1)
    determinants: Determinants
    moved: Array  # (N,) vectors: y
    slopes: Array  # (N, orbitals) vectors: B, with l counted within the spin
    hessians: Array  # (N, D) vectors: the rows of H
    jacobian: Array  # (N, D) vectors: ∇ⱼ of each component of y

    def forward(self, positions: Array) -> Lanes:
        for i in range(len(positions)):
            y = positions[i]
            for axis in range(len(y)):
                y = with_component(y, axis, y[axis] + self.shifts.value[i * len(y) + axis, 0])
            self.moved[i] = y
        return self.determinants.refresh(self.moved)

    def backward(self, positions: Array, gradients: Array) -> None:
        for i in range(len(positions)):
            gradient = self.determinants.combine(i, self.moved[i])[1]
            gradients[i] += gradient
            for axis in range(len(gradient)):
                self.shifts.adjoint[i * len(gradient) + axis, 0] += gradient[axis]

    def fill_second_derivatives(self) -> None:
        orbitals, inverse = self.determinants.orbitals, self.determinants.inverse
        for i in range(len(self.moved)):
            y, (spin, first, count) = self.moved[i], self.determinants.block(i)
            for other in range(count):
                self.slopes[i, other] = orbitals.combine(y, spin, inverse[first + other], count)[1]
            orbitals.fill_hessian(y, spin, inverse[i], count, self.hessians[i])

    def through(self, i: int, vector: Vector) -> Vector:
        """∇ⱼ(vector·yᵢ), for a vector that is held fixed."""
        total = zero_like(vector)
        for axis in range(len(vector)):
            total += vector[axis] * self.jacobian[i, axis]
        return total

    def curvature(self, positions: Array, j: int) -> Lanes:
        if j == 0:
            self.fill_second_derivatives()
        axes, share = len(positions[0]), 0.0
        for i in range(len(positions)):
            for axis in range(axes):
                tangent = self.shifts.tangent[i * axes + axis, 0]
                direct = 1.0 if i == j else 0.0
                self.jacobian[i, axis] = with_component(tangent, axis, tangent[axis] + direct)
            for axis in range(axes):
                share += dot(self.jacobian[i, axis], self.through(i, self.hessians[i, axis]))
            first = self.determinants.block(i)[1]
            for other in range(first, i + 1):
                there = self.through(i, self.slopes[i, other - first])
                back = self.through(other, self.slopes[other, i - first])
                share -= (1.0 if other == i else 2.0) * dot(there, back)
        return share

    def derivatives(self, out: Array, start: int) -> int:
        return self.determinants.derivatives(self.moved, out, start)


@compiled_methods
class NoDeterminants(NamedTuple):
    """Stands in for `Backflow` where ψ has no nodes."""

    zero: float

    def forward(self, positions: Array) -> float:
        return 0.0

    def backward(self, positions: Array, gradients: Array) -> None:
        """There is nothing to move."""

    def curvature(self, positions: Array, j: int) -> float:
        return 0.0

    def derivatives(self, out: Array, start: int) -> int:
        return start


def backflow(shifts: Signal, determinants: Determinants, dimensions: int) -> Backflow:
    particles, orbitals = determinants.inverse.shape
    shapes = (particles,), (particles, orbitals), (particles, dimensions), (particles, dimensions)
    return Backflow(
        shifts, determinants, *(vector_array(*shape, dimensions=dimensions) for shape in shapes)
    )

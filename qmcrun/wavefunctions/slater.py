"""The product of a spin-up and a spin-down Slater determinant."""

from collections.abc import Iterator
from typing import Any, NamedTuple, Self

import numpy as np

from qmcrun.bases.hydrogen import occupied_subshells
from qmcrun.config.base import Positive
from qmcrun.simd import (
    Array,
    Lanes,
    Mask,
    Vector,
    any_lane,
    compiled_methods,
    dot,
    lane_array,
    log,
    reciprocal,
    where,
)
from qmcrun.systems.atom import Atom
from qmcrun.wavefunctions.base import Context, Element, Parameter, Tail, Term, Values


class Slater(Element):
    kind: str = "slater"
    alpha: Positive | list[Positive] | None = None
    per_subshell: bool | None = None

    def resolve(self, context: Context) -> Self:
        if not isinstance(context.system, Atom):
            return self
        alpha = context.system.charge if self.alpha is None else self.alpha
        if self.per_subshell and not isinstance(alpha, list):
            alpha = [alpha] * len(occupied_subshells(context.system))
        return self.model_copy(update={"alpha": alpha})

    def problems(self, context: Context) -> Iterator[str]:
        if not context.system.fermions:
            yield "a determinant is antisymmetric, and bosons are not. Remove this table."
        elif not isinstance(context.system, Atom):
            for key in ("alpha", "per_subshell"):
                if getattr(self, key) is not None:
                    yield f"{key} is unused without the hydrogen basis. Remove it."
        elif isinstance(self.alpha, list):
            names = [f"{n}{'sp'[momentum]}" for n, momentum in occupied_subshells(context.system)]
            if len(self.alpha) != len(names) or self.per_subshell is False:
                yield (
                    "alpha must be one number or, unless per_subshell = false, a list with one "
                    f"for each of {', '.join(names)}."
                )

    def parameters(self, context: Context, random: np.random.Generator) -> dict[str, Parameter]:
        return {} if self.alpha is None else {"alpha": Parameter(self.alpha, lower=0.0)}

    def tail(self, context: Context, values: Values) -> Tail:
        if "alpha" not in values:
            return Tail()  # polynomials: any decaying factor beats them
        shells = [n for n, _ in occupied_subshells(context.system)]
        return Tail(exponential=float(np.min(values["alpha"] / shells)))

    def build(self, context: Context, values: Values) -> "Determinants | None":
        system = context.system
        assert context.basis is not None
        if context.basis.is_constant(system):
            return None
        inverse = lane_array(system.particles, max(system.up, system.down))
        return Determinants(context.orbitals(values), system.up, inverse, lane_array(1))


@compiled_methods
class Determinants(NamedTuple):
    """With A[i, j] = φⱼ(xᵢ), moving electron i multiplies det A by Σⱼ φⱼ(new)·A⁻¹[j, i]."""

    orbitals: Any
    up: int
    inverse: Array  # (N, orbitals): row i is electron i's column of its spin's A⁻¹
    ratio: Array  # (1,): of the last proposal

    def block(self, i: int) -> tuple[int, int, int]:
        """Electron i's spin, and the first index and the number of the electrons that share it."""
        return (0, 0, self.up) if i < self.up else (1, self.up, len(self.inverse) - self.up)

    def combine(self, i: int, x: Vector) -> tuple[Lanes, Vector, Lanes]:
        spin, _, count = self.block(i)
        return self.orbitals.combine(x, spin, self.inverse[i], count)

    def overlap(self, m: int, count: int) -> Lanes:
        total = 0.0
        for j in range(count):
            total += self.orbitals.row[j] * self.inverse[m, j]
        return total

    def replace_row(self, i: int, ratio: Lanes, accepted: Mask) -> None:
        """The Sherman-Morrison update, which leaves the other lanes as they are."""
        _, first, count = self.block(i)
        scale = where(accepted, reciprocal(ratio), 0.0)
        for m in range(first, first + count):
            if m != i:
                coefficient = self.overlap(m, count) * scale
                for j in range(count):
                    self.inverse[m, j] -= coefficient * self.inverse[i, j]
        scale = where(accepted, scale, 1.0)
        for j in range(count):
            self.inverse[i, j] *= scale

    def refresh(self, positions: Array) -> Lanes:
        """Start from A = 1 and put in each row in turn: Gauss-Jordan with pivoting per lane."""
        for i in range(len(positions)):
            _, first, count = self.block(i)
            for j in range(count):
                self.inverse[i, j] = 1.0 if j == i - first else 0.0
        log_determinant = 0.0
        for i in range(len(positions)):
            spin, first, count = self.block(i)
            pivot = self.combine(i, positions[i])[0]
            self.orbitals.fill_row(spin, count)
            for m in range(i + 1, first + count):
                candidate = self.overlap(m, count)
                larger = abs(candidate) > abs(pivot)
                if any_lane(larger):
                    pivot = where(larger, candidate, pivot)
                    for j in range(count):
                        own, other = self.inverse[i, j], self.inverse[m, j]
                        self.inverse[i, j] = where(larger, other, own)
                        self.inverse[m, j] = where(larger, own, other)
            self.replace_row(i, pivot, abs(pivot) >= 0.0)
            log_determinant += log(abs(pivot))
        return log_determinant

    def current(self, positions: Array, i: int) -> Term:
        return Term(0.0, 1.0, self.combine(i, positions[i])[1])

    def propose(self, positions: Array, i: int, new: Vector) -> Term:
        ratio, gradient, _ = self.combine(i, new)
        self.ratio[0] = ratio
        return Term(0.0, ratio, gradient * reciprocal(ratio))

    def accept(self, positions: Array, i: int, new: Vector, accepted: Mask) -> None:
        spin, _, count = self.block(i)
        self.orbitals.fill_row(spin, count)
        self.replace_row(i, self.ratio[0], accepted)

    def measure(self, positions: Array, gradients: Array) -> Lanes:
        total = 0.0
        for i in range(len(positions)):
            _, gradient, laplacian = self.combine(i, positions[i])
            gradients[i] += gradient
            total += laplacian - dot(gradient, gradient)
        return total

    def derivatives(self, positions: Array, out: Array, start: int) -> int:
        end = start + self.orbitals.parameter_count()
        for k in range(start, end):
            out[k] = 0.0
        for i in range(len(positions)):
            count = self.block(i)[2]
            self.orbitals.add_derivatives(positions[i], self.inverse[i], count, out, start)
        return end

"""Cartesian oscillator orbitals, without their Gaussian envelope."""

from collections.abc import Iterator
from typing import Any, ClassVar, NamedTuple

import numpy as np

from qmcrun.models.bases.base import SEARCH_ADVICE, Basis, OrbitalBuilder
from qmcrun.models.systems.base import System
from qmcrun.orbitals.oscillator import oscillator_states
from qmcrun.orbitals.sizes import filled_shells
from qmcrun.simd import (
    Array,
    Lanes,
    Vector,
    compiled_methods,
    dot,
    inline,
    lane_array,
    vector_array,
    vector_from,
    widened,
    with_component,
    zero_like,
)


class HermiteBasis(Basis):
    """The `[basis]` table of the lowest oscillator states, filled shell by shell."""

    systems: ClassVar[tuple[str, ...]] = ("dot", "double_dot")

    kind: str = "hermite"

    def warnings(self, system: System) -> Iterator[str]:
        dimensions = system.dimensions
        for spin, count in system.groups.by_spin.items():
            states = oscillator_states(dimensions, filled_shells(dimensions, count))
            if 0 < count < len(states) and not system.seeks_state:
                top = [tuple(s) for s in states[:count].tolist() if sum(s) == states[-1].sum()]
                yield (
                    f"open shell: the spin-{spin} electrons form one determinant, with "
                    f"{', '.join(map(str, top))} filled in its top shell. It need not have the "
                    f"symmetry of the ground state. {SEARCH_ADVICE}"
                )

    def is_constant(self, system: System) -> bool:
        return not system.groups.has_nodes

    def prepare(self, system: System) -> OrbitalBuilder:
        count, dimensions = system.groups.largest, system.dimensions
        states = oscillator_states(dimensions, filled_shells(dimensions, count))[:count]
        orbitals = hermite_orbitals(states, system.scales.frequencies)
        return lambda values: widened(orbitals, 1)  # a copy with scratch arrays of its own


@inline
def fill_product_hessian(
    functions: Any, indices: Array, weights: Array, first: int, end: int, rows: Array
) -> None:
    """Write to `rows` the Hessian of Σⱼ weights[j]·Π_d f(indices[j, d], x_d), first ≤ j < end.

    `functions.derivative(index, order, axis)` gives f and its derivatives.
    """
    for a in range(len(rows[0])):
        for b in range(a + 1):
            total = 0.0
            for j in range(first, end):
                term = weights[j]
                for axis in range(len(rows[0])):
                    order = int(axis == a) + int(axis == b)
                    term *= functions.derivative(int(indices[j, axis]), order, axis)
                total += term
            rows[a] = with_component(rows[a], b, total)
            rows[b] = with_component(rows[b], a, total)


@compiled_methods
class HermiteOrbitals(NamedTuple):
    """φⱼ = Π_d h_m(√ω_d·x_d) with m = states[j, d], and h_m = H_m/√(2ᵐ m!).

    φ₀ is 1. Those that follow it as x, y and z need no tables, and are all that a small dot has.
    """

    frequencies: Array  # (D,)
    rises: Array  # the slopes of those linear orbitals
    states: Array  # (orbitals, D)
    levels: Array  # (orbitals,): Σ_d m·ω_d
    recurrence: Array  # (degrees, 3, D): h_m = c₀·x·h_m−1 − c₁·h_m−2, and h_m′ = c₂·h_m−1
    values: Array  # (degrees,) vectors: h_m along each axis
    slopes: Array  # (degrees,) vectors
    row: Array

    def combine(
        self, x: Vector, spin: int, weights: Array, count: int
    ) -> tuple[Lanes, Vector, Lanes]:
        before, last = zero_like(x), zero_like(x) + 1.0
        for m in range(1, len(self.values)):
            c = self.recurrence[m]
            self.slopes[m] = vector_from(x, c[2], 0) * last
            before, last = last, vector_from(x, c[0], 0) * x * last - c[1, 0] * before
            self.values[m] = last
        return self.recombine(x, spin, weights, count)

    def recombine(
        self, x: Vector, spin: int, weights: Array, count: int
    ) -> tuple[Lanes, Vector, Lanes]:
        """Combine with other weights, from the `values` and `slopes` already computed at x."""
        gradient = zero_like(x)
        for axis in range(len(x)):
            if axis < min(len(self.rises), count - 1):
                self.row[1 + axis] = self.rises[axis] * x[axis]
                gradient = with_component(gradient, axis, self.rises[axis] * weights[1 + axis])
        stretched = vector_from(x, self.frequencies, 0) * x
        value, by_level = weights[0] + dot(gradient, x), dot(stretched, gradient)
        for j in range(1 + len(self.rises), count):
            orbital, slope = 1.0, zero_like(x)
            for axis in range(len(x)):
                degree = self.states[j, axis]
                factor = self.values[degree][axis]
                slope = with_component(slope * factor, axis, orbital * self.slopes[degree][axis])
                orbital *= factor
            self.row[j] = orbital
            value += weights[j] * orbital
            gradient += weights[j] * slope
            by_level += weights[j] * orbital * self.levels[j]
        # Hermite's equation: ∇²φ = 2(Σ ω_d·x_d·∂_d φ − level·φ).
        return value, gradient, 2.0 * (dot(stretched, gradient) - by_level)

    def fill_row(self, spin: int, count: int) -> None:
        """Do nothing, since `combine` has filled `row`."""

    def derivative(self, degree: int, order: int, axis: int) -> Lanes:
        """The derivative of order 0, 1 or 2 of h_degree along an axis, at the last point."""
        if order == 2:
            return self.recurrence[degree, 2, axis] * self.slopes[max(degree - 1, 0)][axis]
        return self.slopes[degree][axis] if order else self.values[degree][axis]

    def fill_hessian(self, x: Vector, spin: int, weights: Array, count: int, rows: Array) -> None:
        self.combine(x, spin, weights, 0)
        fill_product_hessian(self, self.states, weights, 1 + len(self.rises), count, rows)

    def parameter_count(self) -> int:
        return 0

    def add_derivatives(
        self, x: Vector, weights: Array, count: int, out: Array, start: int
    ) -> None:
        """There are no parameters."""


def hermite_orbitals(states: np.ndarray, frequencies: np.ndarray) -> HermiteOrbitals:
    """Build the kernel of the oscillator states with these quantum numbers, (orbitals, D)."""
    dimensions = states.shape[1]
    in_place = [np.array_equal(*pair) for pair in zip(states[1:], np.eye(dimensions), strict=False)]
    linear = [*in_place, False].index(False)
    degrees = int(states[1 + linear :].max(initial=0)) + 1
    m, omega = np.meshgrid(np.maximum(np.arange(degrees), 1), frequencies, indexing="ij")
    recurrence = np.stack([2 * omega / m, (m - 1) / m, 2 * omega * m], axis=1) ** 0.5
    values, row = vector_array(degrees, dimensions=dimensions), lane_array(len(states))
    values[0] = row[0] = 1.0
    return HermiteOrbitals(
        frequencies,
        np.sqrt(2 * frequencies[:linear]),
        np.ascontiguousarray(states, np.uint32),
        states @ frequencies,
        recurrence,
        values,
        vector_array(degrees, dimensions=dimensions),
        row,
    )

"""Orbitals that are linear combinations of Hermite polynomials."""

from typing import NamedTuple

import numpy as np

from qmcrun.models.bases.base import OrbitalBuilder
from qmcrun.models.bases.hermite import HermiteOrbitals, hermite_orbitals
from qmcrun.simd import Array, Lanes, Vector, compiled_methods, lane_array

NEGLIGIBLE = 1e-12  # coefficients that symmetry makes zero, up to rounding


@compiled_methods
class ExpandedOrbitals(NamedTuple):
    """φⱼ = Σₖ coefficients[spin, k, j]·hₖ."""

    polynomials: HermiteOrbitals
    coefficients: Array
    polynomial_weights: Array
    row: Array

    def combine(
        self, x: Vector, spin: int, weights: Array, count: int
    ) -> tuple[Lanes, Vector, Lanes]:
        terms = len(self.polynomial_weights)
        for k in range(terms):
            total = 0.0
            for j in range(count):
                total += self.coefficients[spin, k, j] * weights[j]
            self.polynomial_weights[k] = total
        return self.polynomials.combine(x, spin, self.polynomial_weights, terms)

    def fill_row(self, spin: int, count: int) -> None:
        for j in range(count):
            total = 0.0
            for k in range(len(self.polynomial_weights)):
                total += self.coefficients[spin, k, j] * self.polynomials.row[k]
            self.row[j] = total

    def parameter_count(self) -> int:
        return 0

    def add_derivatives(
        self, x: Vector, weights: Array, count: int, out: Array, start: int
    ) -> None:
        """There are no parameters."""


def expansion(states: np.ndarray, omega: float, up: np.ndarray, down: np.ndarray) -> OrbitalBuilder:
    """Orbitals from each spin's coefficients, (states, orbitals), leaving out unused states."""
    coefficients = np.zeros((2, len(states), max(up.shape[1], down.shape[1])))
    coefficients[0, :, : up.shape[1]] = up
    coefficients[1, :, : down.shape[1]] = down
    used = np.abs(coefficients).max(axis=(0, 2)) > NEGLIGIBLE
    used[0] = True
    kept = np.ascontiguousarray(coefficients[:, used])
    return lambda values: ExpandedOrbitals(
        hermite_orbitals(states[used], omega), kept, *map(lane_array, kept.shape[1:])
    )

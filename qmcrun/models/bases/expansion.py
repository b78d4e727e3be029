"""Orbitals that are linear combinations of Hermite polynomials."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, Any, ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from qmcrun.common.settings import Count, Real, Settings
from qmcrun.models.bases.base import Basis, OrbitalBuilder
from qmcrun.models.bases.hermite import HermiteOrbitals, hermite_orbitals
from qmcrun.models.systems.base import System
from qmcrun.simd import Array, Lanes, Vector, compiled_methods, lane_array

MOST_SHELLS = 200
NEGLIGIBLE = 1e-12  # coefficients that symmetry makes zero, up to rounding


@compiled_methods
class ExpandedOrbitals(NamedTuple):
    """φⱼ = Σₖ coefficients[spin, k, j]·hₖ."""

    polynomials: HermiteOrbitals
    coefficients: Array
    polynomial_weights: Array
    row: Array

    def weigh(self, spin: int, weights: Array, count: int) -> int:
        """Turn the orbitals' weights into those of the polynomials, and return their number."""
        terms = len(self.polynomial_weights)
        for k in range(terms):
            total = 0.0
            for j in range(count):
                total += self.coefficients[spin, k, j] * weights[j]
            self.polynomial_weights[k] = total
        return terms

    def combine(
        self, x: Vector, spin: int, weights: Array, count: int
    ) -> tuple[Lanes, Vector, Lanes]:
        terms = self.weigh(spin, weights, count)
        return self.polynomials.combine(x, spin, self.polynomial_weights, terms)

    def fill_hessian(self, x: Vector, spin: int, weights: Array, count: int, rows: Array) -> None:
        terms = self.weigh(spin, weights, count)
        self.polynomials.fill_hessian(x, spin, self.polynomial_weights, terms, rows)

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


class Orbitals(Settings):
    """The occupied orbitals as a run stores them: a row of coefficients for each."""

    solved_for: dict[str, Any]  # the system's keys, and the basis
    states: list[list[Annotated[int, Field(ge=0, le=MOST_SHELLS)]]]
    up: list[list[Real]]
    down: list[list[Real]]

    def coefficients(self) -> np.ndarray:
        """(spins, states, orbitals), padded with zeros."""
        padded = np.zeros((2, len(self.states), max(len(self.up), len(self.down))))
        for spin, rows in enumerate((self.up, self.down)):
            padded[spin, :, : len(rows)] = np.reshape(rows, (len(rows), len(self.states))).T
        return padded

    def fit(self, system: System) -> bool:
        """Kernels check no bounds, and take the first state to be the constant one."""
        return (
            self.states[:1] == [[0] * system.dimensions]
            and {len(state) for state in self.states} == {system.dimensions}
            and (len(self.up), len(self.down)) == (system.up, system.down)
            and {len(row) for row in self.up + self.down} == {len(self.states)}
        )


class ExpandedBasis(Basis):
    """A basis whose orbitals must be solved for, in `shells` oscillator shells."""

    bulky: ClassVar[tuple[str, ...]] = ("orbitals",)

    shells: Count | None = Field(default=None, ge=1, le=MOST_SHELLS)
    orbitals: Orbitals | None = None

    @abstractmethod
    def default_shells(self, system: System) -> int: ...

    @abstractmethod
    def solve(self, system: System) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The states, (K, D), and each spin's coefficients, (K, orbitals)."""

    def _problem(self, system: System) -> dict[str, Any]:
        return system.model_dump(exclude_none=True) | {"basis": self.kind, "shells": self.shells}

    def resolve(self, system: System) -> Self:
        """Orbitals of another system are dropped, so that a stored config can start any run."""
        sized = self.model_copy(update={"shells": self.shells or self.default_shells(system)})
        if self.orbitals and self.orbitals.solved_for != sized._problem(system):
            return sized.model_copy(update={"orbitals": None})
        return sized

    def problems(self, system: System) -> Iterator[str]:
        if self.orbitals and not self.orbitals.fit(system):
            yield "orbitals does not have the shape that this system needs. Remove that table."

    def solved(self, system: System) -> Self:
        if self.orbitals:
            return self
        states, up, down = self.solve(system)
        used = np.abs(np.hstack([up, down])).max(axis=1) > NEGLIGIBLE
        used[0] = True
        orbitals = Orbitals(
            solved_for=self._problem(system),
            states=states[used].tolist(),
            up=up[used].T.tolist(),
            down=down[used].T.tolist(),
        )
        return self.model_copy(update={"orbitals": orbitals})

    def prepare(self, system: System) -> OrbitalBuilder:
        orbitals = self.solved(system).orbitals
        assert orbitals is not None
        states, coefficients = np.array(orbitals.states), orbitals.coefficients()
        return lambda values: ExpandedOrbitals(
            hermite_orbitals(states, system.frequency),
            coefficients,
            *map(lane_array, coefficients.shape[1:]),
        )

"""Orbitals in the sines of a box, which hold every well of a typed potential."""

from collections.abc import Callable
from typing import Annotated, Any, NamedTuple, Self

import numpy as np
from pydantic import Field

from qmcrun.common.settings import Real
from qmcrun.meanfield.box.levels import SINES
from qmcrun.meanfield.box.states import OrbitalProblem
from qmcrun.models.bases.expansion import expanded
from qmcrun.models.bases.hermite import fill_product_hessian
from qmcrun.models.bases.stored import Orbitals
from qmcrun.models.systems.base import System
from qmcrun.simd import (
    Array,
    Lanes,
    Vector,
    compiled_methods,
    lane_array,
    on_circle,
    vector_array,
    vector_from,
    where,
    with_component,
    zero_like,
)

ORBITALS = {1: 40, 2: 36, 3: 20}  # of one particle, which Hartree-Fock mixes, by dimensions
MOST_OF_A_SPIN = {dimensions: count // 2 for dimensions, count in ORBITALS.items()}
STARTS, HARTREE_ITERATIONS = 12, 100
NEGLIGIBLE = 3e-5  # a coefficient that costs more time than it gains in energy


class SineExpansion(Orbitals):
    """The functions are Π_d sin(modes[d]·π·(x_d − start_d)/length_d), and zero outside the box."""

    box: list[Annotated[list[Real], Field(min_length=2, max_length=2)]]  # each axis's two ends
    modes: list[list[Annotated[int, Field(ge=1, le=max(SINES.values()))]]]

    @classmethod
    @np.errstate(all="ignore")
    def solve(cls, system: System, solved_for: dict[str, Any], is_shared: bool = False) -> Self:
        """The lowest UHF orbitals; or Hartree's one orbital, which all particles share."""
        size = 1 if is_shared else max(system.up, system.down)
        interacts = system.interaction != "none"
        problem = OrbitalProblem(system, ORBITALS[system.dimensions] if interacts else size)
        if is_shared:
            state = problem.condensate(system.particles, HARTREE_ITERATIONS)
        else:
            state = problem.determinant(system.up, system.down, STARTS)
        rows = np.tensordot(np.hstack(state.occupied), problem.levels.in_sines(), (0, 0))
        used = np.abs(rows).max(axis=0) > NEGLIGIBLE
        up, down = np.split(rows[:, used], [state.occupied[0].shape[1]])
        return cls(
            solved_for=solved_for,
            energy=state.energy,
            box=[[float(axis.start), float(axis.end)] for axis in problem.levels.axes],
            modes=(np.argwhere(used) + 1).tolist(),
            **cls.keys_for(up, down),
        )

    def size(self) -> int:
        return len(self.modes)

    def has_box_for(self, system: System) -> bool:
        dimensions = {len(self.box), *map(len, self.modes)}
        return dimensions == {system.dimensions} and all(start < end for start, end in self.box)

    def fit(self, system: System) -> bool:
        is_one_determinant = not (self.imaginary or self.terms)
        return self.has_box_for(system) and is_one_determinant and super().fit(system)

    def occupied_at(self, system: System, points: np.ndarray) -> list[np.ndarray]:
        start, end = np.transpose(self.box)
        angles = np.pi * np.clip((points - start) / (end - start), 0, 1)
        functions = np.sin(angles[:, np.newaxis] * self.modes).prod(axis=2)
        up, down = self.rows()
        return [functions @ up[: system.up].T, functions @ down[: system.down].T]

    def functions(self) -> "SineFunctions":
        """The kernel object of the sines, with fresh scratch arrays."""
        (start, end), modes = np.array(self.box).T.copy(), np.array(self.modes, np.uint32)
        lowest = np.pi / (end - start)
        values, slopes = (
            vector_array(int(modes.max()) + 1, dimensions=len(start)) for _ in range(2)
        )
        squares = np.sum((modes * lowest) ** 2, axis=1)
        return SineFunctions(start, lowest, modes, squares, values, slopes, lane_array(len(modes)))

    def kernel(self, system: System, coefficients: np.ndarray | None) -> Callable[[], Any]:
        return lambda: expanded(self.functions(), coefficients)


@compiled_methods
class SineFunctions(NamedTuple):
    """The methods are those of any basis."""

    start: Array  # (D,)
    lowest: Array  # (D,): the wave number of the first mode
    modes: Array  # (functions, D)
    squares: Array  # (functions,): of the wave vector
    values: Array  # (modes,) vectors: each sine along each axis
    slopes: Array
    row: Array

    def fill_tables(self, x: Vector) -> None:
        lowest = vector_from(x, self.lowest, 0)
        turns = (x - vector_from(x, self.start, 0)) * lowest * (0.5 / np.pi)
        first_cosine = first_sine = zero_like(x)
        for axis in range(len(x)):
            inside = abs(turns[axis] - 0.25) < 0.25
            c, s = on_circle(where(inside, turns[axis], 0.0))
            first_cosine = with_component(first_cosine, axis, where(inside, c, 0.0))
            first_sine = with_component(first_sine, axis, where(inside, s, 0.0))
        cosine, sine = first_cosine, first_sine
        for m in range(1, len(self.values)):
            self.values[m], self.slopes[m] = sine, (1.0 * m) * lowest * cosine
            turned = cosine * first_cosine - sine * first_sine
            cosine, sine = turned, sine * first_cosine + cosine * first_sine

    def combine(
        self, x: Vector, spin: int, weights: Array, count: int
    ) -> tuple[Lanes, Vector, Lanes]:
        self.fill_tables(x)
        return self.recombine(x, spin, weights, count)

    def recombine(
        self, x: Vector, spin: int, weights: Array, count: int
    ) -> tuple[Lanes, Vector, Lanes]:
        value, gradient, laplacian = zero_like(x[0]), zero_like(x), zero_like(x[0])
        for j in range(count):
            function, slope = 1.0, zero_like(x)
            for axis in range(len(x)):
                mode = self.modes[j, axis]
                factor = self.values[mode][axis]
                slope = with_component(slope * factor, axis, function * self.slopes[mode][axis])
                function *= factor
            self.row[j] = function
            value += weights[j] * function
            gradient += weights[j] * slope
            laplacian -= weights[j] * function * self.squares[j]
        return value, gradient, laplacian

    def fill_row(self, spin: int, count: int) -> None:
        """`combine` has filled it."""

    def derivative(self, mode: int, order: int, axis: int) -> Lanes:
        """Of one sine along that axis, at the point last combined; `order` is 0, 1 or 2."""
        if order == 2:
            wave_number = mode * self.lowest[axis]
            return -wave_number * wave_number * self.values[mode][axis]
        return self.slopes[mode][axis] if order else self.values[mode][axis]

    def fill_hessian(self, x: Vector, spin: int, weights: Array, count: int, rows: Array) -> None:
        self.fill_tables(x)
        fill_product_hessian(self, self.modes, weights, 0, count, rows)

    def parameter_count(self) -> int:
        return 0

    def add_derivatives(
        self, x: Vector, weights: Array, count: int, out: Array, start: int
    ) -> None:
        """There are no parameters."""

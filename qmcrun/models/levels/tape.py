"""Long formulas of the positions, recorded step by step and evaluated as jets by one kernel.

Thousands of small NumPy operations would spend their time in Python, and keep threads waiting.
"""

from collections.abc import Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from qmcrun.models.levels import jets
from qmcrun.simd import Array, kernel, lane_array, reciprocal, sqrt

# A step is p·a + q·c, or p·a·b + q·c, or √a, or 1/a.
SUM, PRODUCT, ROOT, INVERSE = range(4)
ONE = 0  # the number of the constant; the inputs follow it
BLOCKS_AT_ONCE = 4  # of values alone, which share the cost of reading a step

Number = tuple[int, ...]  # the numbers on a tape of a real part, and of any imaginary part


class Program(NamedTuple):
    """A finished tape, whose steps share as few registers as they can."""

    steps: np.ndarray  # (steps, 5): the kind, and the registers of the result, a, b and c
    factors: np.ndarray  # (steps, 2): p and q
    owners: np.ndarray  # (inputs,): the particle of whose position each is a function
    rates: np.ndarray  # (N,): 1/√m
    outputs: np.ndarray  # registers
    registers: int

    def at(self, points: np.ndarray, derivatives: bool, *inputs: np.ndarray) -> np.ndarray:
        """The jets of the outputs at (N, D, points), which must fill whole blocks of lanes.

        `inputs` are the jets of the further inputs, each by its own particle's x.
        """
        count, axes, samples = points.shape
        coordinates = jets.coordinates(points, derivatives).reshape(count * axes, -1, samples)
        components = 2 + count * axes if derivatives else 1
        found = np.empty((len(self.outputs), components, samples))
        memory = lane_array(self.registers, components if derivatives else BLOCKS_AT_ONCE)
        given = np.concatenate([coordinates, *inputs]).view(memory.dtype)
        (_jets if derivatives else _values)(self, memory, given, found.view(memory.dtype))
        return found


@kernel
def _values(program: Program, memory: Array, given: Array, found: Array) -> None:
    """`given` and `found` are jets, whose points are blocks of lanes."""
    for k in range(BLOCKS_AT_ONCE):
        memory[ONE, k] = 1.0
    for first in range(0, given.shape[2], BLOCKS_AT_ONCE):
        count = min(BLOCKS_AT_ONCE, given.shape[2] - first)
        for row in range(len(given)):
            for k in range(count):
                memory[1 + row, k] = given[row, 0, first + k]
        for index in range(len(program.steps)):
            step, p, q = program.steps[index], program.factors[index, 0], program.factors[index, 1]
            out, a, b, c = memory[step[1]], memory[step[2]], memory[step[3]], memory[step[4]]
            if step[0] <= PRODUCT:  # in a sum, b is 1
                for k in range(BLOCKS_AT_ONCE):
                    out[k] = p * a[k] * b[k] + q * c[k]
            else:
                for k in range(BLOCKS_AT_ONCE):
                    out[k] = sqrt(a[k]) if step[0] == ROOT else reciprocal(a[k])
        for row in range(len(found)):
            for k in range(count):
                found[row, 0, first + k] = memory[program.outputs[row], k]


@kernel
def _jets(program: Program, memory: Array, given: Array, found: Array) -> None:
    """As `_values`, with the derivatives, for one block at a time."""
    components, axes = memory.shape[1], given.shape[1] - 2
    memory[ONE, 0] = 1.0
    for block in range(given.shape[2]):
        for row in range(len(given)):
            own, rate = memory[1 + row], program.rates[program.owners[row]]
            own[0] = given[row, 0, block]
            own[1] = rate * rate * given[row, 1, block]
            for axis in range(axes):
                own[2 + program.owners[row] * axes + axis] = rate * given[row, 2 + axis, block]
        for index in range(len(program.steps)):
            step, p, q = program.steps[index], program.factors[index, 0], program.factors[index, 1]
            out, a, b, c = memory[step[1]], memory[step[2]], memory[step[3]], memory[step[4]]
            if step[0] == SUM:
                for k in range(components):
                    out[k] = p * a[k] + q * c[k]
                continue
            # The chain rule, with the derivatives by a and b, and the factor on ∇a·∇b in ∇².
            value, by_a, by_b, curvature = p * a[0] * b[0], p * b[0], p * a[0], 2.0 * p
            if step[0] == ROOT:
                value = sqrt(a[0])
                by_a, by_b = 0.5 * reciprocal(value), 0.0
                curvature = -2.0 * by_a * by_a * by_a
            elif step[0] == INVERSE:
                value = reciprocal(a[0])
                by_a, by_b = -value * value, 0.0
                curvature = -2.0 * by_a * value
            out[0] = value + q * c[0]
            crossed = 0.0
            for k in range(2, components):
                out[k] = by_a * a[k] + by_b * b[k] + q * c[k]
                crossed += a[k] * b[k]
            out[1] = by_a * a[1] + by_b * b[1] + q * c[1] + curvature * crossed
        for row in range(len(found)):
            for k in range(components):
                found[row, k, block] = memory[program.outputs[row], k]


class Tape:
    """Records a formula. Each method adds a step, and gives the number of its result."""

    def __init__(self, masses: np.ndarray, dimensions: int, owners: Sequence[int] = ()) -> None:
        """The inputs are the coordinates, and then a function of each of the particles `owners`."""
        self.rates, first = masses**-0.5, 1 + len(masses) * dimensions
        self.owners = np.r_[np.repeat(np.arange(len(masses)), dimensions), np.array(owners, int)]
        self.inputs = 1 + len(self.owners)
        self.coordinates: list[list[int]] = np.arange(1, first).reshape(-1, dimensions).tolist()
        self.functions = range(first, self.inputs)
        self.steps: list[tuple[int, int, int, int, float, float]] = []

    def _add(self, kind: int, a: int, b: int, c: int, p: float, q: float) -> int:
        self.steps.append((kind, a, b, c, p, q))
        return self.inputs + len(self.steps) - 1

    def sum(self, p: float, a: int, q: float = 0.0, c: int = ONE) -> int:
        """p·a + q·c."""
        return self._add(SUM, a, ONE, c, p, q)

    def product(self, a: int, b: int, p: float = 1.0, q: float = 0.0, c: int = ONE) -> int:
        """p·a·b + q·c."""
        return self._add(PRODUCT, a, b, c, p, q)

    def root(self, a: int) -> int:
        """√a."""
        return self._add(ROOT, a, a, ONE, 0.0, 0.0)

    def inverse(self, a: int) -> int:
        """1/a."""
        return self._add(INVERSE, a, a, ONE, 0.0, 0.0)

    def dot(self, a: Sequence[int], b: Sequence[int], plus: float = 0.0) -> int:
        """The scalar product of two vectors, plus a number."""
        total = ONE
        for first, second in zip(a, b, strict=True):
            total, plus = self.product(first, second, 1.0, plus, total), 1.0
        return total

    def add_product(self, total: Number, p: float, a: Number, b: Number) -> Number:
        """total + p·a·b, for real or complex numbers. The empty tuple stands for zero."""
        parts = dict(enumerate(total))
        for (j, first), (k, second) in product(enumerate(a), enumerate(b)):
            part, sign = (j + k) % 2, -1 if j and k else 1
            parts[part] = self.product(first, second, sign * p, part in parts, parts.get(part, ONE))
        return tuple(parts.values())

    def program(self, outputs: Sequence[int]) -> Program:
        """The steps that these results need. A register is used again once nothing reads it."""
        last_use = dict.fromkeys([*range(self.inputs), *outputs], len(self.steps))
        for index in reversed(range(len(self.steps))):
            if self.inputs + index in last_use:
                for operand in self.steps[index][1:4]:
                    last_use.setdefault(operand, index)
        register = {number: number for number in range(self.inputs)}
        free, count, steps, factors = list[int](), self.inputs, [], []
        for index, (kind, a, b, c, p, q) in enumerate(self.steps):
            if (result := self.inputs + index) in last_use:
                register[result], count = (free.pop(), count) if free else (count, count + 1)
                steps.append([kind, *(register[number] for number in (result, a, b, c))])
                factors.append([p, q])
                free += [register[n] for n in sorted({a, b, c}) if last_use[n] == index]
        return Program(
            np.array(steps, np.int64).reshape(-1, 5),
            np.array(factors, float).reshape(-1, 2),
            self.owners,
            self.rates,
            np.array([register[number] for number in outputs]),
            count,
        )

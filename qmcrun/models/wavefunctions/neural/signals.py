"""The network's intermediate results, and how their derivatives are passed on.

The value of ln ψ takes one pass forward through the layers. One pass backward gives the *adjoint*
ū = ∂ ln ψ/∂u of every intermediate u, and with those the gradients by positions and by weights.

The Laplacian by particle j takes one more pass forward, which carries the *tangents* ∇ⱼu. By the
chain rule, a step u(a) adds Σ ū·∂²u/∂aₚ∂a_q·(∇ⱼaₚ·∇ⱼa_q) to it. So no intermediate carries a
Laplacian, and a linear step adds nothing.
"""

from typing import NamedTuple

import numpy as np

from qmcrun.simd import Array, inline, lane_array, vector_array, zero_like


class Signal(NamedTuple):
    """Some numbers, or some vectors, for each particle."""

    value: Array  # (N, width)
    adjoint: Array  # (N, width)
    tangent: Array  # vectors, for one j at a time: (N, width), or (N, width, D) by component


class Storage(NamedTuple):
    """Makes the arrays of a network for so many particles and dimensions, in one precision."""

    particles: int
    dimensions: int
    is_single: bool

    def weights(self, values: np.ndarray) -> np.ndarray:
        """A copy of numbers that all walkers share."""
        return values.astype(np.float32 if self.is_single else float, order="C")

    def numbers(self, *shape: int) -> np.ndarray:
        """Zeros, with a number for each walker in each item."""
        return lane_array(*shape, is_single=self.is_single)

    def vectors(self, *shape: int) -> np.ndarray:
        """Zeros, with a vector for each walker in each item."""
        return vector_array(*shape, dimensions=self.dimensions, is_single=self.is_single)

    def number_signal(self, width: int, rows: int | None = None) -> Signal:
        """A signal of numbers, by default with a row for each particle."""
        shape = rows or self.particles, width
        return Signal(self.numbers(*shape), self.numbers(*shape), self.vectors(*shape))

    def vector_signal(self, width: int) -> Signal:
        """A signal of vectors, with a row for each particle."""
        shape = self.particles, width
        tangent = self.vectors(*shape, self.dimensions)
        return Signal(self.vectors(*shape), self.vectors(*shape), tangent)


@inline
def clear(row: Array) -> None:
    """Set every item of a row to zero."""
    for k in range(len(row)):
        row[k] = zero_like(row[k])


@inline
def copy(source: Array, target: Array) -> None:
    """Copy a row, in the target's precision."""
    for k in range(len(source)):
        target[k] = source[k]


@inline
def spread(row: Array, rows: Array) -> None:
    """Copy one row into each of the rows."""
    for i in range(len(rows)):
        copy(row, rows[i])


@inline
def add_rows(rows: Array, total: Array) -> None:
    """total = Σ rows."""
    for k in range(rows.shape[1]):
        running = rows[0, k]
        for i in range(1, len(rows)):
            running += rows[i, k]
        total[k] = running

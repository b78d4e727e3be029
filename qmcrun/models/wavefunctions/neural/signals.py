"""The network's intermediate results, and how their derivatives are passed on.

The value of ln ψ takes one pass forward through the layers. One pass backward gives the *adjoint*
ū = ∂ ln ψ/∂u of every intermediate u, and with those the gradients by positions and by weights.

The Laplacian by particle j takes one more pass forward, which carries the *tangents* ∇ⱼu. By the
chain rule, a step u(a) adds Σ ū·∂²u/∂aₚ∂a_q·(∇ⱼaₚ·∇ⱼa_q) to it. So no intermediate carries a
Laplacian, and a linear step adds nothing.
"""

from typing import NamedTuple

from qmcrun.simd import Array, inline, lane_array, vector_array, zero_like


class Signal(NamedTuple):
    """Some numbers, or some vectors, for each particle."""

    value: Array  # (N, width)
    adjoint: Array  # (N, width)
    tangent: Array  # vectors, for one j at a time: (N, width), or (N, width, D) by component


def number_signal(rows: int, width: int, dimensions: int) -> Signal:
    """A signal of numbers, filled with zeros."""
    tangent = vector_array(rows, width, dimensions=dimensions)
    return Signal(lane_array(rows, width), lane_array(rows, width), tangent)


def vector_signal(rows: int, width: int, dimensions: int) -> Signal:
    """A signal of vectors, filled with zeros."""
    shapes = (rows, width), (rows, width), (rows, width, dimensions)
    return Signal(*(vector_array(*shape, dimensions=dimensions) for shape in shapes))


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

"""How a network and all its derivatives are built from small pieces.

A piece reads some signals, writes others, and may add a term to ln ψ. It has four methods:

`forward(positions) -> its term of ln ψ`
    writes the values of its outputs.
`backward(positions)`
    adds to the adjoints of its inputs.
`curvature(positions) -> its share of ∇ⱼ² ln ψ`
    also writes the tangents of its outputs. This pass is made once for each particle j.
`derivatives(out) -> count`
    writes ∂ ln ψ/∂θ for its own parameters.

By the chain rule, a piece with outputs u(a) has the share Σ ū·∂²u/∂aₚ∂a_q·(∇ⱼaₚ·∇ⱼa_q), where ū is
the adjoint. So no signal carries a Laplacian, and a linear piece has no share. The first and the
last piece read the positions, and so also take j and add to ∇ ln ψ.
"""

from typing import NamedTuple

from qmcrun.simd import Array, inline, zero_like


class Signal(NamedTuple):
    """Numbers (N, width) for each particle; or vectors (N·D, width), with a row for each axis."""

    value: Array
    adjoint: Array  # ∂ ln ψ/∂value
    tangent: Array  # vectors: ∇ⱼ value, for one particle j at a time


@inline
def clear(array: Array) -> None:
    for row in range(array.shape[0]):
        for column in range(array.shape[1]):
            array[row, column] = zero_like(array[row, column])

"""Products of lanes with a matrix that all walkers share."""

from qmcrun.simd.kernels import inline
from qmcrun.simd.primitives import Array, zero_like


@inline
def times_matrix(x: Array, matrix: Array, y: Array, add: bool) -> None:
    """y = x·matrix, or += that. Four sums at once share each load of x, and fill its waits."""
    inputs, outputs = matrix.shape
    for group in range(outputs // 4):
        o = 4 * group
        a = b = c = d = zero_like(y[o])
        if add:
            a, b, c, d = y[o], y[o + 1], y[o + 2], y[o + 3]
        for k in range(inputs):
            a += x[k] * matrix[k, o]
            b += x[k] * matrix[k, o + 1]
            c += x[k] * matrix[k, o + 2]
            d += x[k] * matrix[k, o + 3]
        y[o], y[o + 1], y[o + 2], y[o + 3] = a, b, c, d
    for o in range(outputs // 4 * 4, outputs):
        a = y[o] if add else zero_like(y[o])
        for k in range(inputs):
            a += x[k] * matrix[k, o]
        y[o] = a

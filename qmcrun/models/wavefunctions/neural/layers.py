"""The ordinary layers of the network, which treat every particle's row alike."""

from typing import NamedTuple

import numpy as np

from qmcrun.models.wavefunctions.neural.signals import (
    Signal,
    Storage,
    add_rows,
    copy,
    spread,
)
from qmcrun.simd import (
    Array,
    Lanes,
    compiled_methods,
    dot,
    double,
    inline,
    outline,
    rsqrt,
    times_matrix,
    zero_like,
)


@outline
@inline
def multiply(source: Array, matrix: Array, target: Array, add: bool) -> None:
    """target = source·matrix, or += that, for rows of numbers or of vectors."""
    inputs, outputs = matrix.shape
    for i in range(len(source)):
        x, y, o = source[i], target[i], 0
        # It takes eight sums at once to keep a processor busy. Four vectors already hold so many.
        while o + 8 <= outputs and len(y[o]) < 2:
            a = b = c = d = e = f = g = h = zero_like(y[o])
            if add:
                a, b, c, d = y[o], y[o + 1], y[o + 2], y[o + 3]
                e, f, g, h = y[o + 4], y[o + 5], y[o + 6], y[o + 7]
            for k in range(inputs):
                u, w = x[k], matrix[k]
                a, b, c, d = a + u * w[o], b + u * w[o + 1], c + u * w[o + 2], d + u * w[o + 3]
                e, f, g, h = e + u * w[o + 4], f + u * w[o + 5], g + u * w[o + 6], h + u * w[o + 7]
            y[o], y[o + 1], y[o + 2], y[o + 3] = a, b, c, d
            y[o + 4], y[o + 5], y[o + 6], y[o + 7] = e, f, g, h
            o += 8
        times_matrix(x, matrix[:, o:], y[o:], add)


@compiled_methods
class Linear(NamedTuple):
    """The step target += source·weights."""

    weights: Array  # (inputs, outputs)
    transposed: Array
    scratch: Array  # (outputs,)

    def forward(self, source: Array, target: Array) -> None:
        """Add to the target's values, or to its tangents."""
        multiply(source, self.weights, target, True)

    def backward(self, source: Array, target: Array) -> None:
        """Add to the source's adjoints, from the target's."""
        multiply(target, self.transposed, source, True)

    def derivatives(self, source: Array, target: Array, out: Array, start: int) -> int:
        """Write ∂ ln ψ/∂weights = (source's values)ᵀ·(target's adjoints), and give their end."""
        inputs, outputs = self.weights.shape
        for k in range(inputs):
            times_matrix(source[:, k], target, self.scratch, False)
            copy(self.scratch, out[start + k * outputs :])
        return start + inputs * outputs


def linear(weights: np.ndarray, storage: Storage) -> Linear:
    """Build the step that multiplies by these weights."""
    scratch = storage.numbers(weights.shape[1])
    return Linear(storage.weights(weights), storage.weights(weights.T), scratch)


@compiled_methods
class Units(NamedTuple):
    """A layer's units σ(a) = a/√(1 + a²): shaped like tanh, at a third of its cost.

    Each pass works in place. The signal's values and tangents turn from a's into σ's, and its
    adjoints from σ's into a's.
    """

    signal: Signal
    slopes: Array  # σ′
    ratios: Array  # −σ″/3σ′

    def forward(self) -> None:
        """Apply σ to the values."""
        for i in range(len(self.slopes)):
            for k in range(self.slopes.shape[1]):
                a = self.signal.value[i, k]
                root = rsqrt(1.0 + a * a)
                self.signal.value[i, k] = a * root
                self.slopes[i, k], self.ratios[i, k] = root * root * root, root * root * a

    def backward(self) -> None:
        """Multiply the adjoints by σ′."""
        for i in range(len(self.slopes)):
            for k in range(self.slopes.shape[1]):
                self.signal.adjoint[i, k] *= self.slopes[i, k]

    def curvature(self) -> Lanes:
        """Multiply the tangents by σ′, and give the share of σ″ in the Laplacian."""
        share = 0.0
        for i in range(len(self.slopes)):
            row = 0.0
            for k in range(self.slopes.shape[1]):
                tangent = self.signal.tangent[i, k]
                self.signal.tangent[i, k] = self.slopes[i, k] * tangent
                row += self.ratios[i, k] * self.signal.adjoint[i, k] * dot(tangent, tangent)
            share += double(row)
        return -3.0 * share


@compiled_methods
class Layers(NamedTuple):
    """g = σ(f·first + c₁), h = σ(g·second + mean(g)·pooled + c₂), and J = Σᵢ (f, g, h)·readout."""

    first: Linear
    second: Linear
    pooled: Linear  # over N, so that it applies to the sum of g
    biases: Array  # (2, hidden)
    readout: Array  # (features + 2·hidden,)
    g: Units
    h: Units
    total: Signal  # (1, hidden): Σᵢ gᵢ
    shared: Signal  # (1, hidden): what all particles add to the argument of h
    columns: Array  # as `readout`: Σᵢ (fᵢ, gᵢ, hᵢ)

    def forward(self, f: Array) -> Lanes:
        """Compute g and h from the features' values, and give J."""
        g, h = self.g.signal.value, self.h.signal.value
        spread(self.biases[0], g)
        self.first.forward(f, g)
        self.g.forward()
        add_rows(g, self.total.value[0])
        copy(self.biases[1], self.shared.value[0])
        self.pooled.forward(self.total.value, self.shared.value)
        spread(self.shared.value[0], h)
        self.second.forward(g, h)
        self.h.forward()
        add_rows(f, self.columns)
        copy(self.total.value[0], self.columns[f.shape[1] :])
        add_rows(h, self.columns[f.shape[1] + g.shape[1] :])
        exponent = 0.0
        for k in range(len(self.columns)):
            exponent += double(self.readout[k] * self.columns[k])
        return exponent

    def start_backward(self, f: Array) -> None:
        """Set the adjoints of the features f, and of g and h, to what J gives them."""
        g_start, h_start = f.shape[1], f.shape[1] + self.biases.shape[1]
        spread(self.readout[:g_start], f)
        spread(self.readout[g_start:h_start], self.g.signal.adjoint)
        spread(self.readout[h_start:], self.h.signal.adjoint)

    def backward(self, f: Array) -> None:
        """Add to the features' adjoints f, once those of g and h hold all their direct uses."""
        g, h = self.g.signal.adjoint, self.h.signal.adjoint
        self.h.backward()
        self.second.backward(g, h)
        add_rows(h, self.shared.adjoint[0])
        multiply(self.shared.adjoint, self.pooled.transposed, self.total.adjoint, False)
        for i in range(len(g)):
            for k in range(g.shape[1]):
                g[i, k] += self.total.adjoint[0, k]
        self.g.backward()
        self.first.backward(f, g)

    def curvature(self) -> Lanes:
        """Go on from the tangents of f·first to those of g and h, and give the layers' share."""
        g, h = self.g.signal.tangent, self.h.signal.tangent
        share = self.g.curvature()
        add_rows(g, self.total.tangent[0])
        multiply(self.total.tangent, self.pooled.weights, self.shared.tangent, False)
        spread(self.shared.tangent[0], h)
        self.second.forward(g, h)
        return share + self.h.curvature()

    def derivatives(self, f: Array, out: Array, start: int) -> int:
        """Write ∂ ln ψ/∂θ for first, c₁, second, c₂, pooled and readout, and give their end."""
        g, h, hidden = self.g.signal, self.h.signal, self.biases.shape[1]
        start = self.first.derivatives(f, g.adjoint, out, start)
        add_rows(g.adjoint, out[start:])
        start = self.second.derivatives(g.value, h.adjoint, out, start + hidden)
        copy(self.shared.adjoint[0], out[start:])
        end = self.pooled.derivatives(self.total.value, self.shared.adjoint, out, start + hidden)
        for k in range(start + hidden, end):
            out[k] *= 1 / len(f)
        copy(self.columns, out[end:])
        return end + len(self.columns)


def layers(weights: dict[str, np.ndarray], storage: Storage) -> Layers:
    """Build the two layers from the network's weights, with fresh scratch arrays."""
    shape = particles, hidden = storage.particles, len(weights["second"])

    def units() -> Units:
        signal = storage.number_signal(hidden)
        return Units(signal, storage.numbers(*shape), storage.numbers(*shape))

    return Layers(
        linear(weights["first"], storage),
        linear(weights["second"], storage),
        linear(weights["pooled"] / particles, storage),
        storage.weights(np.array([weights["first_bias"], weights["second_bias"]])),
        storage.weights(weights["jastrow"]),
        units(),
        units(),
        storage.number_signal(hidden, rows=1),
        storage.number_signal(hidden, rows=1),
        storage.numbers(len(weights["jastrow"])),
    )

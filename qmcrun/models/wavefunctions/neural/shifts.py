"""The network's last layer, which says how far to shift each particle along each of its vectors."""

from typing import NamedTuple

import numpy as np

from qmcrun.models.wavefunctions.neural.features import Features
from qmcrun.models.wavefunctions.neural.layers import Layers, Linear, linear, multiply
from qmcrun.models.wavefunctions.neural.signals import (
    Signal,
    Storage,
    add_rows,
    spread,
)
from qmcrun.simd import Array, Lanes, compiled_methods, dot, double, zero_like


@compiled_methods
class Shifts(NamedTuple):
    """The gates a = g·from_g + h·from_h + bias, and each particle's one vector u = Σ_c aᶜ·vᶜ."""

    from_g: Linear
    from_h: Linear
    bias: Array
    gates: Signal
    u: Signal  # (N, 1)

    def forward(self, features: Features, layers: Layers) -> None:
        """Compute the gates and u."""
        gates, v = self.gates.value, features.v.value
        spread(self.bias, gates)
        self.from_g.forward(layers.g.signal.value, gates)
        self.from_h.forward(layers.h.signal.value, gates)
        for i in range(len(v)):
            total = zero_like(v[i, 0])
            for c in range(len(features.vectors)):
                total += gates[i, c] * v[i, c]
            self.u.value[i, 0] = total

    def backward(self, features: Features, layers: Layers) -> None:
        """From the adjoints of u, set those of v, and add to those of g and h."""
        gates, v = self.gates, features.v
        for i in range(len(v.value)):
            for c in range(len(features.vectors)):
                gates.adjoint[i, c] = dot(self.u.adjoint[i, 0], v.value[i, c])
                v.adjoint[i, c] = gates.value[i, c] * self.u.adjoint[i, 0]
        self.from_g.backward(layers.g.signal.adjoint, gates.adjoint)
        self.from_h.backward(layers.h.signal.adjoint, gates.adjoint)

    def curvature(self, features: Features, layers: Layers) -> Lanes:
        """Compute the tangents of u, and give the share of the products aᶜ·vᶜ in the Laplacian."""
        gates, v, share = self.gates, features.v, 0.0
        multiply(layers.g.signal.tangent, self.from_g.weights, gates.tangent, False)
        self.from_h.forward(layers.h.signal.tangent, gates.tangent)
        for i in range(len(v.value)):
            adjoint, row = self.u.adjoint[i, 0], 0.0
            for axis in range(len(adjoint)):
                total, crossed = zero_like(adjoint), 0.0
                for c in range(len(features.vectors)):
                    slope, turn = gates.tangent[i, c], v.tangent[i, c, axis]
                    total += gates.value[i, c] * turn + v.value[i, c][axis] * slope
                    crossed += dot(slope, turn)
                self.u.tangent[i, 0, axis] = total
                row += adjoint[axis] * crossed
            share += double(row)
        return 2.0 * share

    def derivatives(self, layers: Layers, out: Array, start: int) -> int:
        """Write ∂ ln ψ/∂θ for the weights and the bias, and give their end."""
        start = self.from_g.derivatives(layers.g.signal.value, self.gates.adjoint, out, start)
        start = self.from_h.derivatives(layers.h.signal.value, self.gates.adjoint, out, start)
        add_rows(self.gates.adjoint, out[start:])
        return start + len(self.bias)


def shifts(weights: dict[str, np.ndarray], storage: Storage) -> Shifts:
    """Build the last layer from the network's weights, with fresh scratch arrays."""
    gates, bias, hidden = weights["gates"], weights["gate_bias"], len(weights["second"])
    return Shifts(
        linear(gates[:hidden], storage),
        linear(gates[hidden:], storage),
        storage.weights(bias),
        storage.number_signal(len(bias)),
        storage.vector_signal(1),
    )

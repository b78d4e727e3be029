"""Elements that are a product of one function over all particles.

That function f is a kernel object, the *form*, with two methods: `at(x)`, which gives ln f with
its gradient and Laplacian, and `derivatives`, as an element has it.
"""

from typing import Any, NamedTuple

from qmcrun.models.wavefunctions.base import Term
from qmcrun.simd import Array, Lanes, Mask, Vector, compiled_methods


@compiled_methods
class ParticleProduct(NamedTuple):
    form: Any

    def refresh(self, positions: Array) -> Lanes:
        total = 0.0
        for i in range(len(positions)):
            total += self.form.at(positions[i])[0]
        return total

    def remember(self, positions: Array) -> None:
        """There is nothing to remember."""

    def current(self, positions: Array, i: int) -> Term:
        return self.propose(positions, i, positions[i])

    def propose(self, positions: Array, i: int, new: Vector) -> Term:
        value, gradient, _ = self.form.at(new)
        return Term(value, 1.0, gradient)

    def accept(self, positions: Array, i: int, new: Vector, accepted: Mask) -> None:
        """Nor here."""

    def measure(self, positions: Array, gradients: Array) -> Lanes:
        total = 0.0
        for i in range(len(positions)):
            _, gradient, laplacian = self.form.at(positions[i])
            gradients[i] += gradient
            total += laplacian
        return total

    def derivatives(self, positions: Array, out: Array, start: int) -> int:
        return self.form.derivatives(positions, out, start)

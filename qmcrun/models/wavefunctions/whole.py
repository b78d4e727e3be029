"""A trial function that is computed afresh for every proposal, so that all particles can move."""

from typing import Any, NamedTuple

import numpy as np

from qmcrun.models.systems.base import System
from qmcrun.models.wavefunctions.base import Term
from qmcrun.simd import (
    Array,
    Lanes,
    Mask,
    Vector,
    any_lane,
    compiled_methods,
    lane_array,
    outline,
    real,
    reciprocal,
    vector_array,
    where,
)
from qmcrun.simd.arrays import aligned_zeros

HERE, THERE = 0, 1  # where the walkers are, and the proposal


@compiled_methods
class Whole(NamedTuple):
    """An element around a product, of which it needs neither `propose` nor `accept`."""

    product: Any
    sign: Array  # (1,): ψ/|ψ|, real or complex, as the product's last `refresh` left it
    targets: Array  # (N,) vectors: the proposal
    logs: Array  # (2,): ln|ψ| here and there
    signs: Array  # (2,)
    gradients: Array  # (2, N) vectors
    stale: Array  # (1,): whether the product remembers a proposal that some walker rejected

    @outline
    def evaluate(self, positions: Array, slot: int) -> None:
        self.logs[slot] = self.product.refresh(positions)
        self.signs[slot] = self.sign[0]
        for i in range(len(positions)):
            self.gradients[slot, i] = self.product.current(positions, i).gradient
        self.stale[0] = slot == THERE

    def propose_all(self) -> tuple[Lanes, Lanes]:
        """ψ(targets)/ψ(positions), as its logarithm and the sign of its real part."""
        self.evaluate(self.targets, THERE)
        turned = real(self.signs[THERE] * reciprocal(self.signs[HERE])) < 0.0
        return self.logs[THERE] - self.logs[HERE], where(turned, -1.0, 1.0)

    def accept_all(self, accepted: Mask) -> None:
        self.logs[HERE] = where(accepted, self.logs[THERE], self.logs[HERE])
        self.signs[HERE] = where(accepted, self.signs[THERE], self.signs[HERE])
        for i in range(len(self.targets)):
            here, there = self.gradients[HERE, i], self.gradients[THERE, i]
            self.gradients[HERE, i] = where(accepted, there, here)
        self.stale[0] = any_lane(where(accepted, 0.0, 1.0) > 0.0)

    def refresh(self, positions: Array) -> Lanes:
        self.evaluate(positions, HERE)
        return self.logs[HERE]

    def current(self, positions: Array, i: int) -> Term:
        return Term(0.0, 1.0, self.gradients[HERE, i])

    def propose(self, positions: Array, i: int, new: Vector) -> Term:
        for k in range(len(positions)):
            self.targets[k] = new if k == i else positions[k]
        log_ratio, sign = self.propose_all()
        return Term(log_ratio, sign, self.gradients[THERE, i])

    def accept(self, positions: Array, i: int, new: Vector, accepted: Mask) -> None:
        self.accept_all(accepted)

    def measure(self, positions: Array, gradients: Array) -> Lanes:
        if self.stale[0]:
            self.evaluate(positions, HERE)
        return self.measure_product(positions, gradients)

    @outline
    def measure_product(self, positions: Array, gradients: Array) -> Lanes:
        return self.product.measure(positions, gradients)

    def derivatives(self, positions: Array, out: Array, start: int) -> int:
        if self.stale[0]:
            self.evaluate(positions, HERE)
        return self.product.derivatives(positions, out, start)


def whole(product: Any, sign: np.ndarray, system: System) -> Whole:
    targets, gradients = (
        vector_array(*shape, system.particles, dimensions=system.dimensions) for shape in ((), (2,))
    )
    signs = aligned_zeros((2,), sign.dtype)
    return Whole(product, sign, targets, lane_array(2), signs, gradients, np.ones(1, bool))

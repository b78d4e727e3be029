"""The Padé-Jastrow factor, whose slope at contact is the exact cusp."""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple, Self

import numpy as np
from pydantic import Field

from qmcrun.models.wavefunctions.base import Context, Parameter, Tail, Values
from qmcrun.models.wavefunctions.pairs import (
    PairElement,
    PairProduct,
    PairTerm,
    cusps,
    kink_problems,
    pair_product,
)
from qmcrun.simd import Array, Lanes, compiled_methods, reciprocal


class PadeJastrow(PairElement):
    """ln ψ = Σ a·r/(1 + βr)."""

    has_cusp: ClassVar[bool] = True
    allows_single_precision: ClassVar[bool] = True

    kind: str = "pade_jastrow"
    beta: float | None = Field(default=None, ge=0, le=1e8)

    def resolve(self, context: Context) -> Self:
        # 1/β is the range of the correlation hole, which shrinks as the density grows.
        system = context.system
        guess = 0.35 * system.particles ** (1 / 4) * system.scales.frequency ** (1 / 3)
        return self.with_defaults(beta=float(f"{guess:.2g}"))

    def problems(self, context: Context) -> Iterator[str]:
        return kink_problems(context.system)

    def warnings(self, context: Context) -> Iterator[str]:
        if not context.system.hamiltonian.has_pair_cusps:
            yield "pade_jastrow has a Coulomb cusp but the system does not; it raises the energy."

    def parameters(self, context: Context, random: np.random.Generator) -> dict[str, Parameter]:
        assert self.beta is not None
        return {"beta": Parameter(self.beta, context.system.scales.frequency**0.5, lower=0.0)}

    def tail(self, context: Context, values: Values) -> Tail:
        if values["beta"] > 0:
            return Tail()
        slopes = context.once(cusps, context.system)
        return Tail(exponential=-float((slopes.sum(axis=1) - slopes.diagonal()).max()))

    def build(self, context: Context, values: Values) -> PairProduct:
        slopes = context.once(cusps, context.system)
        return pair_product(Pade(slopes, float(values["beta"])), context.system)


@compiled_methods
class Pade(NamedTuple):
    """The pair form ln f = a·r/(1 + βr), where a is the pair's cusp."""

    cusps: Array  # (N, N)
    beta: float

    def at(self, r: Lanes, i: int, j: int) -> PairTerm:
        damping = reciprocal(1.0 + self.beta * r)
        damped_cusp = self.cusps[i, j] * damping
        slope = damped_cusp * damping
        return PairTerm(damped_cusp * r, 1.0, slope, -2.0 * self.beta * slope * damping)

    def parameter_count(self) -> int:
        return 1

    def add_derivatives(self, r: Lanes, i: int, j: int, out: Array, start: int) -> None:
        out[start] -= self.at(r, i, j).slope * r * r

"""The pair factor of hard spheres."""

from collections.abc import Iterator
from typing import NamedTuple

from qmcrun.models.wavefunctions.base import Context, Element, Values
from qmcrun.models.wavefunctions.pairs import PairProduct, PairTerm
from qmcrun.simd import Array, Lanes, compiled_methods, maximum, reciprocal


class HardCore(Element):
    """ψ = Π (1 − a/r) for r > a, and 0 otherwise."""

    kind: str = "hard_core"

    def problems(self, context: Context) -> Iterator[str]:
        if not context.system.core_radius:
            yield 'it needs bosons with interaction = "hard_core". Remove this table.'

    def warnings(self, context: Context) -> Iterator[str]:
        if context.system.dimensions < 3 and context.system.particles > 1:
            yield (
                "hard_core solves the two-body problem only in 3D. In fewer dimensions the energy "
                "is an upper bound that can lie far above the ground state, with a huge variance."
            )

    def build(self, context: Context, values: Values) -> PairProduct:
        return PairProduct(HardSphere(context.system.core_radius))


@compiled_methods
class HardSphere(NamedTuple):
    diameter: float

    def at(self, r: Lanes, i: int, j: int) -> PairTerm:
        gap = r - self.diameter
        inverse = reciprocal(r * gap)  # one division gives both 1/r and 1/gap
        slope = self.diameter * inverse
        return PairTerm(0.0, gap * inverse * maximum(gap, 0.0), slope, -slope * inverse * (r + gap))

    def parameter_count(self) -> int:
        return 0

    def add_derivatives(self, r: Lanes, i: int, j: int, out: Array, start: int) -> None:
        """There are no parameters."""

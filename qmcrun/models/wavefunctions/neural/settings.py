"""The neural element's config table."""

import math
from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field

from qmcrun.common.settings import Count, Real
from qmcrun.models.wavefunctions.base import Context, Element, Parameter, Values
from qmcrun.models.wavefunctions.bernstein import FUNCTIONS
from qmcrun.models.wavefunctions.neural.network import build_network, shapes

# The spread of each random array, times the root of its number of rows. The rest start at zero,
# so that the network starts as the product of the other elements.
RANDOM = {"filters": 1.0, "first": 1.0, "second": 1.0, "pooled": 0.5, "gates": 0.02}
WIDEST_FILTER_SCALE = 0.01  # among bosons, beside 1 for every other weight


class Neural(Element):
    """A network that gives a Jastrow factor and moves the determinant's coordinates."""

    bulky: ClassVar[tuple[str, ...]] = ("weights",)
    encloses: ClassVar[str | None] = "slater"
    is_network: ClassVar[bool] = True
    takes_species: ClassVar[bool] = True

    kind: str = "neural"
    hidden: Count = Field(default=16, ge=0, le=256)
    vectors: Count = Field(default=4, ge=1, le=16)
    weights: list[Real] | None = None

    @property
    def is_untrained(self) -> bool:
        return self.weights is None

    def _shapes(self, context: Context, moves: bool | None = None) -> dict[str, tuple[int, ...]]:
        moves = context.has_determinants if moves is None else moves
        return shapes(context.system, self.hidden, self.vectors, moves)

    def _count(self, context: Context, moves: bool | None = None) -> int:
        return sum(map(math.prod, self._shapes(context, moves).values()))

    def resolve(self, context: Context) -> Self:
        """Weights trained with a determinant also serve without one, and the other way round."""
        count, other = self._count(context), self._count(context, not context.has_determinants)
        if self.weights is None or len(self.weights) != other:
            return self
        return self.model_copy(update={"weights": (self.weights + [0.0] * count)[:count]})

    def problems(self, context: Context) -> Iterator[str]:
        if self.weights is not None and len(self.weights) != self._count(context):
            yield (
                f"weights holds {len(self.weights):,} numbers, and this network has "
                f"{self._count(context):,}. They suit only the hidden, the vectors and the shape "
                "of trap that they were trained with. Restore those, or remove weights."
            )

    def parameters(self, context: Context, random: np.random.Generator) -> dict[str, Parameter]:
        drawn = [
            RANDOM.get(name, 0.0) * random.normal(size=shape).ravel() / max(1, shape[0]) ** 0.5
            for name, shape in self._shapes(context).items()
        ]
        scales = self._scales(context)
        return {"weights": Parameter(self.weights or scales * np.concatenate(drawn), scales)}

    def _scales(self, context: Context) -> np.ndarray:
        scales = {name: np.ones(shape) for name, shape in self._shapes(context).items()}
        # Bosons crowd together, so no sample tests the widest b at its own range. For a particle
        # far from the rest, its moments would add up and outweigh the Gaussian tail.
        if not context.has_determinants and context.system.particles > 2:
            scales["filters"][FUNCTIONS - 1 :: FUNCTIONS] = WIDEST_FILTER_SCALE
        return np.concatenate([each.ravel() for each in scales.values()])

    def build(self, context: Context, values: Values, enclosed: Any = None) -> Any:
        arrays, start = {}, 0
        for name, shape in context.once(Neural._shapes, self, context).items():
            end = start + math.prod(shape)
            arrays[name], start = values["weights"][start:end].reshape(shape), end
        return build_network(context, arrays, enclosed)

    def seconds(self, context: Context) -> float:
        system = context.system
        return 3e-10 * self._count(context) * system.particles**2 * (system.dimensions + 1)

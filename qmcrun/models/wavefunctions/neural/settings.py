"""The neural element's config table."""

from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from qmcrun.common.settings import Count, Real
from qmcrun.models.wavefunctions.base import Context, Element, Parameter, Values
from qmcrun.models.wavefunctions.neural.network import build_network, shapes

# The spread of each random array, times the root of its number of rows. The rest start at zero,
# so that the network starts as the product of the other elements.
RANDOM = {"filters": 1.0, "first": 1.0, "second": 1.0, "pooled": 0.5, "gates": 0.02}


class Neural(Element):
    """A network that gives a Jastrow factor and moves the determinant's coordinates."""

    bulky: ClassVar[tuple[str, ...]] = ("weights",)
    encloses: ClassVar[str | None] = "slater"
    is_network: ClassVar[bool] = True

    kind: str = "neural"
    hidden: Count = Field(default=16, ge=0, le=256)
    vectors: Count = Field(default=4, ge=1, le=16)
    weights: list[Real] | None = None

    def _shapes(self, context: Context) -> dict[str, tuple[int, ...]]:
        return shapes(context.system, self.hidden, self.vectors, context.has_determinants)

    def _count(self, context: Context) -> int:
        return sum(int(np.prod(shape)) for shape in self._shapes(context).values())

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
        return {"weights": Parameter(self.weights or np.concatenate(drawn))}

    def build(self, context: Context, values: Values, enclosed: Any = None) -> Any:
        arrays, rest = {}, values["weights"]
        for name, shape in self._shapes(context).items():
            part, rest = np.split(rest, [np.prod(shape)])
            arrays[name] = part.reshape(shape)
        return build_network(context.system, arrays, enclosed)

    def seconds(self, context: Context) -> float:
        system = context.system
        return 3e-10 * self._count(context) * system.particles**2 * (system.dimensions + 1)

"""Which terms the flexible Jastrow factor has, and on what length scales."""

import functools
from collections.abc import Iterator
from typing import Any, ClassVar, Self

import numpy as np
from pydantic import Field

from qmcrun.common.settings import Count, Real
from qmcrun.models.systems.base import System
from qmcrun.models.wavefunctions.base import Context, Element, Parameter, Values, shape_problems
from qmcrun.models.wavefunctions.flexible.one_body import NuclearRadius, OneBody, TrapRadius
from qmcrun.models.wavefunctions.flexible.pair_terms import PairTerms
from qmcrun.models.wavefunctions.pairs import parallel_spins
from qmcrun.models.wavefunctions.product import Product
from qmcrun.simd import lane_array

# Powers of a variable in [0, 1) are nearly dependent, so useful coefficients are large.
COEFFICIENT_SCALE = 30.0


def three_body_powers(order: int) -> list[tuple[int, int, int]]:
    """(k, a, b) of each term sᵏ·qᵢᵃ·qⱼᵇ, by rising order. k = 1 would spoil the cusp."""
    return [
        (rank + 1 if rank else 0, a, total - rank - a)
        for total in range(2, order + 1)
        for rank in range(total)
        for a in range(0 if rank else 1, (total - rank) // 2 + 1)
    ]


def radii(system: System) -> dict[str, Any]:
    """The scaled coordinate of each one-body term, by the key of its coefficients."""
    reach = system.cloud_reach
    if system.nuclei:
        return {"radial": NuclearRadius(reach)}
    weights = {"radial": np.ones(system.dimensions), "axial": np.eye(system.dimensions)[0]}
    used = ["radial", "axial"] if system.has_two_wells else ["radial"]
    return {key: TrapRadius(weights[key] / reach**2) for key in used}


class FlexibleJastrow(Element):
    """Polynomials in a bounded pair distance s and bounded distances q from the centre."""

    has_cusp: ClassVar[bool] = True

    kind: str = "flexible_jastrow"
    one_body: Count = Field(default=4, ge=0, le=12)
    two_body: Count = Field(default=5, ge=0, le=12)
    three_body: Count = Field(default=4, ge=0, le=7)
    radial: list[Real] | None = None
    axial: list[Real] | None = None
    pair: list[list[Real]] | None = None
    triple: list[list[Real]] | None = None

    def _shapes(self, system: System) -> dict[str, tuple[int, ...]]:
        shapes: dict[str, tuple[int, ...]] = dict.fromkeys(radii(system), (self.one_body,))
        return shapes | {
            "pair": (2, self.two_body),
            "triple": (2, len(three_body_powers(self.three_body))),
        }

    def resolve(self, context: Context) -> Self:
        """Shorter arrays are padded with zeros, so a larger factor can start from a smaller."""
        padded = {}
        for name, (*rows, length) in self._shapes(context.system).items():
            if (given := getattr(self, name)) is not None:
                lists = [row + [0.0] * (length - len(row)) for row in (given if rows else [given])]
                padded[name] = lists if rows else lists[0]
        return self.model_copy(update=padded)

    def problems(self, context: Context) -> Iterator[str]:
        shapes = self._shapes(context.system)
        yield from shape_problems(shapes, self)
        if self.axial is not None and "axial" not in shapes:
            yield "axial is unused outside a double dot. Remove it."

    def parameters(self, context: Context, random: np.random.Generator) -> dict[str, Parameter]:
        return {
            name: Parameter(getattr(self, name) or np.zeros(shape), COEFFICIENT_SCALE)
            for name, shape in self._shapes(context.system).items()
        }

    def build(self, context: Context, values: Values) -> Any:
        coordinates = radii(context.system)
        one_body = [OneBody(radius, values[key]) for key, radius in coordinates.items()]
        pair_terms = self._pair_terms(context, values, coordinates["radial"])
        return functools.reduce(Product, [*one_body, pair_terms])

    def _pair_terms(self, context: Context, values: Values, radius: Any) -> PairTerms:
        system, reach = context.system, context.system.pair_reach
        powers = [(k + 2, 0, 0) for k in range(self.two_body)] + three_body_powers(self.three_body)
        pair, triple = values["pair"], values["triple"]
        slots = np.arange(pair.size + triple.size)
        slots = np.hstack([slots[: pair.size].reshape(2, -1), slots[pair.size :].reshape(2, -1)])

        lengths = np.ones(max((b for _, _, b in powers), default=0) + 1, int)
        lengths[0] = 2
        for k, a, b in powers:
            lengths[[a, b]] = np.maximum(lengths[[a, b]], k + 1)
        tensor = np.zeros((2, len(lengths), lengths.max(), len(lengths)))
        for (k, a, b), coefficient in zip(powers, np.hstack([pair, triple]).T, strict=True):
            tensor[:, b, k, a] += coefficient / 2
            tensor[:, a, k, b] += coefficient / 2
        if system.has_pair_cusps and not {"pade_jastrow", "pair_jastrow"} & {*context.kinds}:
            tensor[:, 0, 1, 0] = reach * system.pair_cusps

        return PairTerms(
            radius,
            reach,
            parallel_spins(system).astype(np.uint8),
            tensor,
            lengths,
            np.array(powers, np.uint32).reshape(-1, 3),
            slots,
            lane_array(system.particles, len(lengths)),
            lane_array(2, len(lengths), int(lengths.max()), 3),
            lane_array(int(lengths.max())),
        )

"""The product of a spin-up and a spin-down Slater determinant."""

from collections.abc import Iterator
from typing import Self

import numpy as np

from qmcrun.common.settings import Positive
from qmcrun.models.bases.hydrogen import occupied_subshells, screening
from qmcrun.models.wavefunctions.base import Context, Element, Parameter, Tail, Values
from qmcrun.models.wavefunctions.determinants import GROUP, Determinants
from qmcrun.simd import lane_array


class Slater(Element):
    kind: str = "slater"
    alpha: Positive | list[Positive] | None = None
    per_subshell: bool | None = None
    cusp: bool | None = None

    def resolve(self, context: Context) -> Self:
        if not context.system.nuclei:
            return self
        alpha = context.system.nuclei[0].charge if self.alpha is None else self.alpha
        if self.per_subshell and not isinstance(alpha, list):
            shells = [n for n, _ in occupied_subshells(context.system)]
            # With the cusp mended, the outer orbitals can start as wide as they will end.
            screened = self.cusp and self.alpha is None and context.system.has_pair_cusps
            alpha = [alpha - (screening(context.system, n) if screened else 0) for n in shells]
        return self.model_copy(update={"alpha": alpha})

    def problems(self, context: Context) -> Iterator[str]:
        if not context.system.fermions:
            yield "a determinant is antisymmetric, and bosons are not. Remove this table."
        elif not context.system.nuclei:
            for key in ("alpha", "per_subshell", "cusp"):
                if getattr(self, key) is not None:
                    yield f"{key} is unused without the hydrogen basis. Remove it."
        elif isinstance(self.alpha, list):
            names = [f"{n}{'sp'[momentum]}" for n, momentum in occupied_subshells(context.system)]
            if len(self.alpha) != len(names) or self.per_subshell is False:
                yield (
                    "alpha must be one number or, unless per_subshell = false, a list with one "
                    f"for each of {', '.join(names)}."
                )

    def parameters(self, context: Context, random: np.random.Generator) -> dict[str, Parameter]:
        return {} if self.alpha is None else {"alpha": Parameter(self.alpha, lower=0.0)}

    def tail(self, context: Context, values: Values) -> Tail:
        if "alpha" not in values:
            return Tail()  # polynomials: any decaying factor beats them
        shells = [n for n, _ in occupied_subshells(context.system)]
        return Tail(exponential=float(np.min(values["alpha"] / shells)))

    def build(self, context: Context, values: Values) -> Determinants | None:
        system = context.system
        if not context.has_determinants:
            return None
        size = max(system.up, system.down)
        scratch = lane_array(system.particles, size), lane_array(size, GROUP)
        return Determinants(
            context.orbitals(values | {"cusp": np.array(bool(self.cusp))}),
            system.up,
            *scratch,
            lane_array(1),
            lane_array(1),
        )

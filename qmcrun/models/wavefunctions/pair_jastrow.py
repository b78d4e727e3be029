"""The pair factor of a typed interaction, with the terms that its formula calls for."""

from collections.abc import Iterator
from typing import ClassVar, NamedTuple, Self

import numpy as np

from qmcrun.common.settings import Positive, Real
from qmcrun.models.hamiltonian.survey import Survey
from qmcrun.models.wavefunctions.base import (
    Context,
    Parameter,
    Tail,
    Values,
    shape_problems,
    solved_remedy,
)
from qmcrun.models.wavefunctions.horner import horner, nothing
from qmcrun.models.wavefunctions.pade_jastrow import Pade, PadeJastrow
from qmcrun.models.wavefunctions.pairs import (
    PairElement,
    PairProduct,
    PairTerm,
    cusps,
    pair_product,
)
from qmcrun.models.wavefunctions.solved.pair import raised_spring
from qmcrun.simd import Array, Lanes, compiled_methods, rsqrt

SMOOTH_TERMS = 5
SMOOTH_SCALE = 10.0  # powers of a variable in (0, 1] are nearly dependent
REACH = 2.0  # in units of the distance at which the pair potential has halved
NEEDS = {"beta": "a 1/r at contact", "spring": "an r² far away", "smooth": "a smooth part"}


def _survey(context: Context) -> Survey:
    assert context.system.hamiltonian.one_body_problem
    return context.system.hamiltonian.one_body_problem.survey


class PairJastrow(PairElement):
    """ln ψ = Σ a·r/(1 + βr) − spring·r² + Σₖ smooth[k]·wᵏ⁺¹, with w = 1/√(1 + (r/reach)²)."""

    has_cusp: ClassVar[bool] = True
    allows_single_precision: ClassVar[bool] = True

    kind: str = "pair_jastrow"
    beta: Positive | None = None
    spring: Real | None = None
    smooth: list[Real] | None = None

    def _starts(self, context: Context) -> dict[str, float | list[float]]:
        """The starting values of the parameters that this interaction needs."""
        system, found = context.system, _survey(context)
        starts: dict[str, float | list[float]] = {}
        if system.hamiltonian.has_pair_cusps:
            starts["beta"] = PadeJastrow().resolve(context).beta or 1.0
        if found.pair_spring is not None:
            spring = raised_spring(system, system.particles)
            # An exponential tail cannot hold a growing factor.
            starts["spring"] = max(0.0, spring) if found.power == 1 else float(f"{spring:.2g}")
        if found.pair_range:
            starts["smooth"] = [0.0] * SMOOTH_TERMS
        return starts

    def resolve(self, context: Context) -> Self:
        if not context.system.hamiltonian.one_body_problem:
            return self
        return self.with_defaults(**self._starts(context))

    def problems(self, context: Context) -> Iterator[str]:
        if not context.system.hamiltonian.typed_interaction:
            yield "it needs system.pair_potential, and two particles or more. Remove this table."
            return
        for kind in (
            context.others_with_cusp(self) if context.system.hamiltonian.has_pair_cusps else ()
        ):
            yield f"{kind} has the cusp too, which doubles it. Keep one of the two."
        yield from shape_problems({"smooth": (SMOOTH_TERMS,)}, self)
        for key, need in NEEDS.items():
            if getattr(self, key) is not None and key not in self._starts(context):
                yield f"{key} is unused unless system.pair_potential has {need}. Remove it."

    def contact_remedy(self, context: Context) -> str:
        return solved_remedy(context, "solved_jastrow")

    def parameters(self, context: Context, random: np.random.Generator) -> dict[str, Parameter]:
        system = context.system
        units = {
            "beta": (system.scales.frequency**0.5, 0.0),
            "spring": (system.scales.frequency / system.particles, -np.inf),
            "smooth": (SMOOTH_SCALE, -np.inf),
        }
        return {key: Parameter(getattr(self, key), *units[key]) for key in self._starts(context)}

    def tail(self, context: Context, values: Values) -> Tail:
        """Σ rᵢⱼ² lies between 0 and N·Σ rᵢ²."""
        return Tail(gaussian=context.system.particles * min(0.0, float(values.get("spring", 0.0))))

    def build(self, context: Context, values: Values) -> PairProduct:
        form = TypedPair(
            Pade(context.once(cusps, context.system), float(values.get("beta", 1.0))),
            "beta" in values,
            float(values.get("spring", 0.0)),
            "spring" in values,
            np.array(values.get("smooth", []), float),
            (REACH * (_survey(context).pair_range or 1.0)) ** -2,
            "spring" in values or "smooth" in values,
        )
        return pair_product(form, context.system)


@compiled_methods
class TypedPair(NamedTuple):
    """The pair form of `PairJastrow`. Its terms are data, so a new formula compiles nothing."""

    pade: Pade
    has_cusp: bool
    spring: float
    has_spring: bool
    smooth: Array
    inverse_square_reach: float
    exceeds_pade: bool

    def at(self, r: Lanes, i: int, j: int) -> PairTerm:
        value, _, slope, curvature = self.pade.at(r, i, j)
        if self.exceeds_pade:
            w = rsqrt(1.0 + self.inverse_square_reach * r * r)
            u, order = nothing(r), len(self.smooth)
            for degree in range(order):
                u = horner(u, w, self.smooth[order - 1 - degree], degree)
            p, by_w, half_by_ww = horner(u, w, 0.0, order)
            rate = -self.inverse_square_reach * w * w * w  # w′/r
            value += p - self.spring * r * r
            slope += (by_w * rate - 2.0 * self.spring) * r
            curvature += by_w * rate * (3.0 * w * w - 2.0) - 2.0 * self.spring
            curvature += 2.0 * half_by_ww * rate * rate * r * r
        return PairTerm(value, 1.0, slope, curvature)

    def parameter_count(self) -> int:
        return int(self.has_cusp) + int(self.has_spring) + len(self.smooth)

    def add_derivatives(self, r: Lanes, i: int, j: int, out: Array, start: int) -> None:
        if self.has_cusp:
            self.pade.add_derivatives(r, i, j, out, start)
        if self.has_spring:
            out[start + int(self.has_cusp)] -= r * r
        first = start + int(self.has_cusp) + int(self.has_spring)
        power = w = rsqrt(1.0 + self.inverse_square_reach * r * r)
        for k in range(len(self.smooth)):
            out[first + k] += power
            power *= w

"""The Jastrow factor that is linear in each distance."""

from collections.abc import Iterator
from typing import NamedTuple, Self

import numpy as np

from qmcrun.config.base import Real
from qmcrun.simd import Array, Lanes, compiled_methods
from qmcrun.systems.base import System
from qmcrun.wavefunctions.base import Context, Element, Parameter, Tail, Values
from qmcrun.wavefunctions.pairs import PairProduct, PairTerm, kink_problems, parallel_spins


class SimpleJastrow(Element):
    """ln ψ = Σ a·r, with one a for each spin class that occurs, or for each pair."""

    kind: str = "simple_jastrow"
    a: Real | list[Real] | None = None
    per_pair: bool = False

    def _slots(self, system: System) -> tuple[np.ndarray, int]:
        """(N, N): the index into `a` of each pair; and the length of `a`."""
        upper = np.triu_indices(system.particles, 1)
        labels = np.arange(len(upper[0])) if self.per_pair else parallel_spins(system)[upper]
        distinct, indices = np.unique(labels, return_inverse=True)
        slots = np.zeros((system.particles, system.particles), np.uint32)
        slots[upper] = indices
        return slots + slots.T, len(distinct)

    def resolve(self, context: Context) -> Self:
        system = context.system
        weak = float(f"{0.2 * system.frequency**0.5 / system.particles**0.5:.2g}")
        a = (weak if system.kind != "atom" else 0.0) if self.a is None else self.a
        count = self._slots(system)[1]
        return self.model_copy(update={"a": a if isinstance(a, list) or count < 2 else [a] * count})

    def problems(self, context: Context) -> Iterator[str]:
        yield from kink_problems(context.system)
        count = self._slots(context.system)[1]
        if isinstance(self.a, list) and len(self.a) != count:
            each = "pair" if self.per_pair else "spin class (antiparallel, parallel) that occurs"
            yield f"a must be one number, or a list of {count}: one for each {each}."

    def warnings(self, context: Context) -> Iterator[str]:
        system = context.system
        if self.per_pair and system.has_nodes:
            yield (
                "a per-pair simple_jastrow is not symmetric under exchange, so the energy is no "
                "strict upper bound."
            )

    def parameters(self, context: Context, random: np.random.Generator) -> dict[str, Parameter]:
        assert self.a is not None
        return {"a": Parameter(self.a, context.system.frequency**0.5)}

    def tail(self, context: Context, values: Values) -> Tail:
        slopes = np.maximum(self.build(context, values).form.slopes, 0)
        return Tail(exponential=-float((slopes.sum(axis=1) - slopes.diagonal()).max()))

    def build(self, context: Context, values: Values) -> PairProduct:
        slots, count = self._slots(context.system)
        return PairProduct(Linear(values["a"].ravel()[slots], slots, count))


@compiled_methods
class Linear(NamedTuple):
    slopes: Array  # (N, N)
    slots: Array  # (N, N)
    slot_count: int

    def at(self, r: Lanes, i: int, j: int) -> PairTerm:
        return PairTerm(self.slopes[i, j] * r, 1.0, self.slopes[i, j], 0.0)

    def parameter_count(self) -> int:
        return self.slot_count

    def add_derivatives(self, r: Lanes, i: int, j: int, out: Array, start: int) -> None:
        out[start + self.slots[i, j]] += r

"""The trial function: a product of elements, seen as a function of one parameter vector."""

import functools
import itertools
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from qmcrun.common.seeds import Purpose, generator
from qmcrun.models.wavefunctions.all_particle import all_particle_moves
from qmcrun.models.wavefunctions.base import Context, Element, Shared, Tail, Values
from qmcrun.models.wavefunctions.gaussian import Envelope
from qmcrun.models.wavefunctions.mixed_precision import is_compact, mixed_precision
from qmcrun.models.wavefunctions.product import Product
from qmcrun.simd import lane_array


@dataclass
class Start:
    """The starting parameters. Checkpoints keep them, as another NumPy may draw other numbers."""

    values: np.ndarray  # of all parameters


class TrialFunction:
    """The product of the elements. A vector of parameters holds the free ones, in config order."""

    def __init__(
        self, elements: Sequence[Element], context: Context, seed: int, moves_all: bool = False
    ) -> None:
        # An enclosed element's derivatives come right after those of the element around it.
        enclosed = {element.encloses for element in elements}
        elements = sorted(elements, key=lambda e: 2 if e.kind in enclosed else bool(e.encloses))
        self.elements, self.context = elements, context
        self.moves_all = moves_all or any(e.needs_all_particle_moves(context) for e in elements)
        self.has_network = any(element.is_network for element in elements)
        self.has_mixed_precision = not self.moves_all and is_compact(context.system)
        self.declared = [
            element.parameters(context, generator(seed, Purpose.PARAMETERS, index))
            for index, element in enumerate(elements)
        ]
        columns: list[np.ndarray] = [np.empty((4, 0))]
        for element, parameters in zip(elements, self.declared, strict=True):
            for name, parameter in parameters.items():
                rows = np.broadcast_arrays(*parameter, name not in element.fixed)
                columns.append(np.array(rows, float).reshape(4, -1))
        everything, scales, lower, free = np.hstack(columns)
        self.state, self.size = Start(everything), len(everything)
        self.free = np.flatnonzero(free)
        self.start = everything[self.free]
        self.scales, self.lower = scales[self.free], lower[self.free]

    def starts(self) -> list[np.ndarray]:
        """`start`, and then each other start that an element offers."""
        usual, found = self.values(self.start), [self.start]
        for index, element in enumerate(self.elements):
            for values in element.other_starts(self.context):
                tables = [*usual[:index], usual[index] | values, *usual[index + 1 :]]
                other = np.concatenate([a.ravel() for t in tables for a in t.values()])[self.free]
                found += [other] * (
                    not np.array_equal(other, self.start) and self.is_normalisable(other)
                )
        return found

    def values(self, parameters: np.ndarray) -> list[Values]:
        """Each element's parameters by name, the fixed ones included."""
        flat = self.state.values.copy()
        flat[self.free] = parameters
        tables: list[Values] = []
        for declared in self.declared:
            tables.append({})
            for name, parameter in declared.items():
                size = np.size(parameter.value)
                tables[-1][name], flat = flat[:size].reshape(np.shape(parameter.value)), flat[size:]
        return tables

    def _each(self, parameters: np.ndarray) -> Iterator[tuple[Element, Values]]:
        return zip(self.elements, self.values(parameters), strict=True)

    def assemble(self, parameters: np.ndarray, keeps_constants: bool = False) -> tuple[Any, Shared]:
        """The kernel object of the product, with scratch arrays of its own."""
        parts: dict[str, Any] = {}
        shared = Shared(lane_array(1), np.zeros(1), lane_array(0))
        shared.sign[0] = 1.0
        for element, values in reversed(list(self._each(parameters))):
            inner = {"enclosed": parts.pop(element.encloses, None)} if element.encloses else {}
            part = element.build(self.context, values, **inner)
            if part is None and keeps_constants and not self.moves_all:
                part = element.build_constant(self.context)
            parts[element.kind] = part
            shared = shared if part is None else element.share(part, shared)
        in_single = {
            e.kind for e in self.elements if e.allows_single_precision and self.has_mixed_precision
        }
        built = [(kind in in_single, part) for kind, part in parts.items() if part is not None]
        factors = []
        for allows_single_precision, run in itertools.groupby(
            reversed(built), key=lambda pair: pair[0]
        ):
            factor = functools.reduce(Product, [part for _, part in run])
            factors.append(
                mixed_precision(factor, self.context.system) if allows_single_precision else factor
            )
        axes = self.context.system.dimensions
        product = functools.reduce(Product, factors or [Envelope(np.zeros(axes), np.empty((0, 0)))])
        if self.moves_all:
            product = all_particle_moves(product, shared.sign, self.context.system)
        return product, shared

    def build(self, parameters: np.ndarray) -> Any:
        """The kernel object of the product at these parameters."""
        return self.assemble(parameters)[0]

    @functools.cached_property
    def varies_phase(self) -> bool:
        """Whether ψ is complex, and its phase depends on the parameters."""
        expansion = self.context.expansion
        if not (expansion and expansion.is_complex):
            return False
        return len(expansion.sizes) > 1 or any(element.encloses for element in self.elements)

    def tail(self, parameters: np.ndarray) -> Tail:
        """How the product falls far away."""
        tails = [element.tail(self.context, values) for element, values in self._each(parameters)]
        return Tail(*np.sum(tails, axis=0).tolist())

    def pair_decays(self, parameters: np.ndarray) -> np.ndarray:
        """(N, N): the rate at which ln ψ falls with each pair's distance, far away."""
        each = (e.pair_decays(self.context, values) for e, values in self._each(parameters))
        return np.zeros((self.context.system.particles,) * 2) + sum(each)

    def is_normalisable(self, parameters: np.ndarray) -> bool:
        """Whether the elements' tails together make ψ decay far away."""
        gaussian, exponential = self.tail(parameters)
        return bool(gaussian > 0 or (gaussian == 0 and exponential > 0))

    def elements_at(self, parameters: np.ndarray) -> list[Element]:
        """The config tables that start from these parameters."""
        return [element.with_values(values) for element, values in self._each(parameters)]

    def scalars(self, parameters: np.ndarray, most: int = 5) -> dict[str, float]:
        """The parameters worth a column in a table: all but those in long arrays."""
        return {
            f"{element.kind}.{name}{f'.{k + 1}' if value.ndim else ''}": number
            for element, values in self._each(parameters)
            for name, value in values.items()
            if not value.ndim or (value.size <= most and len(values) == 1)
            for k, number in enumerate(value.ravel().tolist())
        }

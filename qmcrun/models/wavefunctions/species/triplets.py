"""The three-body Jastrow factor of a mixture or a free cluster.

    ln ψ = Σ over triples, Σ_abc coefficient·b_a(r₁₂)·b_b(r₁₃)·b_c(r₂₃)

b₀ is 1, and the others are the network's bounded radial functions, which are flat at contact and
vanish far away. So the factor keeps the cusps and the tails of the pair factor. In a trap, its
centre counts as one more particle, which never moves.
"""

import itertools
from collections.abc import Iterator
from typing import ClassVar, NamedTuple

import numpy as np

from qmcrun.common.caching import once_per_table
from qmcrun.common.settings import Real
from qmcrun.models.systems.base import System
from qmcrun.models.wavefunctions.base import (
    Amplitude,
    Context,
    Element,
    Parameter,
    Values,
    shape_problems,
)
from qmcrun.models.wavefunctions.bernstein import FUNCTIONS, radial_functions
from qmcrun.simd import (
    Array,
    Lanes,
    Mask,
    Vector,
    Vectors,
    compiled_methods,
    dot,
    floats,
    lane_array,
    outline,
    where,
    zero_like,
)

TERMS = FUNCTIONS  # along each side: the constant, and all radial functions but the longest
REACH = 1.5  # of the radial functions, in units of the pair's usual distance
SCALE = 3.0  # of a coefficient. A product of three functions is a tenth or less
MOST_PARTICLES = 60
VALUE, SLOPE, LAPLACIAN = range(3)


class Triangles(NamedTuple):
    """Which coefficients each three points take. M counts the particles and any centre."""

    classes: np.ndarray  # (M, M): of each side
    reaches: np.ndarray  # by class
    shapes: np.ndarray  # (M, M, M): the row of `slots` for the sides ij, ik and jk
    slots: np.ndarray  # (shapes, TERMS, TERMS, TERMS): each term's parameter, or −1
    size: int  # the number of parameters


@once_per_table
def triangles(system: System) -> Triangles:
    """Terms that an exchange of like particles turns into each other share a coefficient."""
    classes, reaches = system.groups.pair_classes, [pair.reach for pair in system.scales.pairs]
    if not system.hamiltonian.is_free:
        labels, widths = system.groups.species_labels, system.scales.cloud.widths[:, 0]
        classes = np.pad(classes, (0, 1))
        classes[-1, :-1] = classes[:-1, -1] = len(reaches) + labels
        own = dict(zip(labels.tolist(), system.dimensions**0.5 * widths, strict=True))
        reaches += [own.get(k, 1.0) for k in range(labels.max() + 1)]

    shapes, rows = np.zeros((len(classes),) * 3, np.uint32), dict[tuple[int, int, int], int]()
    for i, j, k in itertools.permutations(range(len(classes)), 3):
        sides = int(classes[i, j]), int(classes[i, k]), int(classes[j, k])
        shapes[i, j, k] = rows.setdefault(sides, len(rows))
    slots, numbers = np.full((len(rows), *(TERMS,) * 3), -1), dict[tuple, int]()
    for sides, row in rows.items():
        for orders in itertools.product(range(TERMS), repeat=3):
            if orders.count(0) < 2:  # the pair factor has the rest
                term = tuple(sorted(zip(sides, orders, strict=True)))
                slots[row][orders] = numbers.setdefault(term, len(numbers))
    return Triangles(
        classes.astype(np.uint32), REACH * np.array(reaches), shapes, slots, len(numbers)
    )


class TripletJastrow(Element):
    """What the preset `flexible` adds for species."""

    bulky: ClassVar[tuple[str, ...]] = ("coefficients",)
    takes_species: ClassVar[bool] = True
    needs_species: ClassVar[bool] = True

    kind: str = "triplet_jastrow"
    coefficients: list[Real] | None = None

    def problems(self, context: Context) -> Iterator[str]:
        if context.system.particles > MOST_PARTICLES:
            yield f'it takes up to {MOST_PARTICLES} particles. Use wavefunction = "textbook".'
        else:
            yield from shape_problems({"coefficients": (triangles(context.system).size,)}, self)

    def parameters(self, context: Context, random: np.random.Generator) -> dict[str, Parameter]:
        size = triangles(context.system).size
        return (
            {"coefficients": Parameter(self.coefficients or np.zeros(size), SCALE)} if size else {}
        )

    def seconds(self, context: Context) -> float:
        return 1e-7 * len(triangles(context.system).classes) ** 3

    def build(self, context: Context, values: Values) -> "TripletProduct | None":
        if not values:
            return None
        classes, reaches, shapes, slots, size = triangles(context.system)
        functions = lane_array(len(classes) + 1, len(classes), TERMS + 1, 3)
        floats(functions)[:, :, 0, VALUE] = 1.0
        return TripletProduct(
            classes,
            1 / reaches,
            shapes,
            np.append(values["coefficients"], 0.0)[slots],
            slots,
            size,
            1 / context.system.groups.masses,
            functions,
        )


@compiled_methods
class TripletProduct(NamedTuple):
    """The kernel of `TripletJastrow`. The first five fields are explained in `Triangles`."""

    classes: Array
    inverse_reaches: Array
    shapes: Array
    coefficients: Array  # as `slots`
    slots: Array
    size: int
    inverse_masses: Array
    # (M + 1, M, TERMS + 1, 3): b, b′/ρ and ∇²b of each side, by ρ = r/reach.
    # Row M is the proposal's.
    functions: Array

    def side(self, positions: Vectors, i: int, x: Vector, j: int) -> Vector:
        """From point j to particle i at x, over their reach."""
        separation = x - positions[j] if j < len(positions) else x
        return separation * self.inverse_reaches[self.classes[i, j]]

    def fill(self, positions: Vectors, i: int, x: Vector, row: int) -> None:
        """Evaluate the radial functions from particle i at x to every other point."""
        for j in range(len(self.classes)):
            if j != i:
                radial = radial_functions(self.side(positions, i, x, j), 1.0, True)
                for k in range(FUNCTIONS):
                    table = self.functions[row, j, 1 + k]
                    table[VALUE], table[SLOPE], table[LAPLACIAN] = radial.at(k)

    @outline
    def about(self, positions: Vectors, i: int, x: Vector, row: int) -> tuple[Lanes, Vector, Lanes]:
        """The terms of ln ψ that hold particle i, with their gradient and Laplacian by it."""
        value, gradient, laplacian = zero_like(x[0]), zero_like(x), zero_like(x[0])
        for j in range(len(self.classes)):
            for k in range(j if j != i else 0):
                if k == i:
                    continue
                first, second = self.functions[row, j], self.functions[row, k]
                opposite, tensor = self.functions[k, j], self.coefficients[self.shapes[i, j, k]]
                slope_j = slope_k = curvature_j = curvature_k = mixed = zero_like(value)
                for a in range(TERMS):
                    # Summed over b and c, with the second side's function or a derivative of it.
                    plain = sloped = curved = zero_like(value)
                    for b in range(TERMS):
                        weight = zero_like(value) + tensor[a, b, 0]
                        for c in range(1, TERMS):
                            weight += tensor[a, b, c] * opposite[c, VALUE]
                        plain += weight * second[b, VALUE]
                        sloped += weight * second[b, SLOPE]
                        curved += weight * second[b, LAPLACIAN]
                    value += plain * first[a, VALUE]
                    slope_j += plain * first[a, SLOPE]
                    curvature_j += plain * first[a, LAPLACIAN]
                    slope_k += sloped * first[a, VALUE]
                    mixed += sloped * first[a, SLOPE]
                    curvature_k += curved * first[a, VALUE]
                rate_j = self.inverse_reaches[self.classes[i, j]]
                rate_k = self.inverse_reaches[self.classes[i, k]]
                to_j = rate_j * self.side(positions, i, x, j)
                to_k = rate_k * self.side(positions, i, x, k)
                gradient += slope_j * to_j + slope_k * to_k
                laplacian += rate_j * rate_j * curvature_j + rate_k * rate_k * curvature_k
                laplacian += 2.0 * mixed * dot(to_j, to_k)
        return value, gradient, laplacian

    def term(self, i: int, j: int, k: int, a: int, b: int, c: int) -> Lanes:
        """The product of three radial functions over the triangle i < j < k."""
        sides = self.functions
        return sides[i, j, a, VALUE] * sides[i, k, b, VALUE] * sides[j, k, c, VALUE]

    def refresh(self, positions: Vectors) -> Lanes:
        for i in range(len(positions)):
            self.fill(positions, i, positions[i], i)
        total = zero_like(positions[0][0])
        for k in range(len(self.classes)):
            for j in range(k):
                for i in range(j):
                    tensor = self.coefficients[self.shapes[i, j, k]]
                    for a in range(TERMS):
                        for b in range(TERMS):
                            for c in range(TERMS):
                                total += tensor[a, b, c] * self.term(i, j, k, a, b, c)
        return total

    def current(self, positions: Vectors, i: int) -> Amplitude:
        value, gradient, _ = self.about(positions, i, positions[i], i)
        return Amplitude(value, 1.0, gradient)

    def propose(self, positions: Vectors, i: int, new: Vector) -> Amplitude:
        self.fill(positions, i, new, len(self.classes))
        value, gradient, _ = self.about(positions, i, new, len(self.classes))
        return Amplitude(value, 1.0, gradient)

    def accept(self, positions: Vectors, i: int, new: Vector, accepted: Mask) -> None:
        sides, proposed = self.functions, self.functions[len(self.classes)]
        for j in range(len(self.classes)):
            for a in range(1, TERMS):
                for order in range(3):
                    kept = where(accepted, proposed[j, a, order], sides[i, j, a, order])
                    sides[i, j, a, order] = sides[j, i, a, order] = kept

    def measure(self, positions: Vectors, gradients: Vectors) -> Lanes:
        total = zero_like(positions[0][0])
        for i in range(len(positions)):
            _, gradient, laplacian = self.about(positions, i, positions[i], i)
            gradients[i] += gradient
            total += self.inverse_masses[i] * laplacian
        return total

    def derivatives(self, positions: Vectors, out: Array, start: int) -> int:
        for slot in range(start, start + self.size):
            out[slot] = 0.0
        for k in range(len(self.classes)):
            for j in range(k):
                for i in range(j):
                    slots = self.slots[self.shapes[i, j, k]]
                    for a in range(TERMS):
                        for b in range(TERMS):
                            for c in range(TERMS):
                                if slots[a, b, c] >= 0:
                                    out[start + slots[a, b, c]] += self.term(i, j, k, a, b, c)
        return start + self.size

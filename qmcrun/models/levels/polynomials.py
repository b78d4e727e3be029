"""Smooth functions that are symmetric in identical particles, to multiply a wave function by.

Each particle has some variables: functions of its position, means over its partners, and scalar
products of vectors of both sorts. A function is a product of a few variables, summed over the
particles of one species, as in the atomic cluster expansion: Drautz, Phys. Rev. B 99, 014104
(2019). All are flat where two particles meet and at Coulomb centres, so they keep the cusps.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, combinations_with_replacement

import numpy as np

from qmcrun.models.levels.tape import ONE, Program, Tape
from qmcrun.models.systems.base import System
from qmcrun.models.systems.one_particle import coulomb_centres, levels_off

Vector = list[int]  # the numbers of its components on a tape

RADIAL_FUNCTIONS = 7
CANDIDATES = 4  # for each function that is wanted
INDEPENDENT = 1e-5  # the least share of a candidate's spread that the earlier ones must leave
NOTHING = -1  # fills up the list of a function's variables


@dataclass
class Polynomials:
    """The functions of one set. The first is the constant, which has no row here."""

    pair_reaches: np.ndarray  # by channel
    anchor_reaches: np.ndarray  # (species, anchors)
    widths: np.ndarray  # (species, D): the unit of each coordinate
    factors: np.ndarray  # (functions, 1 + longest product): the species, and then its variables


def _anchors(system: System) -> np.ndarray:
    """The (anchors, D) points from which distances are measured."""
    if system.hamiltonian.is_free:
        return np.empty((0, system.dimensions))
    centres = coulomb_centres(system)
    is_needed = system.kept_momentum is not None and not len(centres)
    return np.zeros((1, system.dimensions)) if is_needed else centres


def _about(tape: Tape, z: Vector) -> tuple[list[int], list[Vector]]:
    """Functions of a separation z: radial ones, and vectors along it."""
    # s² times Chebyshev's polynomials in 2s − 1, with s = |z|/(1 + |z|)
    rest = tape.inverse(tape.sum(1.0, tape.root(tape.dot(z, z, 1e-200)), 1.0))
    s, t = tape.sum(-1.0, rest, 1.0), tape.sum(-2.0, rest, 1.0)
    radial = [first := tape.product(s, s), tape.product(first, t)]
    while len(radial) < RADIAL_FUNCTIONS:
        radial.append(tape.product(radial[-1], t, 2.0, -1.0, radial[-2]))
    fading = tape.inverse(tape.dot(z, z, 1.0))
    root = tape.root(fading)
    bounded = [tape.product(x, root) for x in z]
    return radial, [bounded, [tape.product(x, fading) for x in bounded]]


def _pair_classes(system: System) -> np.ndarray:
    """(N, N): the channel of each pair, and −1 on the diagonal."""
    return np.where(np.eye(system.particles), -1, system.groups.pair_classes)


def _variables(system: System, sizes: Polynomials, tape: Tape, i: int) -> list[tuple[int, float]]:
    """The variables of particle i, each with the degree that it counts for."""
    x, species = tape.coordinates[i], system.groups.species_labels[i]
    is_invariant = system.hamiltonian.is_free or system.kept_momentum is not None
    scalars: list[tuple[int, float]] = []
    vectors: list[tuple[Vector, float]] = []

    def add(radial: list[int], moments: list[Vector]) -> None:
        scalars.extend((each, 1.5 + 0.5 * k) for k, each in enumerate(radial))
        vectors.extend((each, 1.0 + k) for k, each in enumerate(moments))

    if not is_invariant:
        z = [tape.sum(1 / width, own) for own, width in zip(x, sizes.widths[species], strict=True)]
        add([], _about(tape, z)[1][:1])
        scalars += [(each, 1.0) for each in vectors[0][0]]
        # The coordinates themselves make Kohn's modes. Only a Gaussian tail can bear their growth,
        # and the degree 0 keeps them out of products.
        scalars += [(each, 0.0) for each in z if not levels_off(system)]
    for anchor, reach in zip(_anchors(system), sizes.anchor_reaches[species], strict=True):
        z = [tape.sum(1 / reach, a, -b / reach) for a, b in zip(x, anchor, strict=True)]
        add(*_about(tape, z))
    for kind, reach in enumerate(sizes.pair_reaches):
        means = [tape.sum(0.0, ONE)] * (RADIAL_FUNCTIONS + 2 * len(x))
        for j in (partners := np.flatnonzero(_pair_classes(system)[i] == kind).tolist()):
            ends = zip(x, tape.coordinates[j], strict=True)
            radial, moments = _about(tape, [tape.sum(1 / reach, a, -1 / reach, b) for a, b in ends])
            terms = zip(means, chain(radial, *moments), strict=True)
            means = [tape.sum(1.0, total, 1 / len(partners), term) for total, term in terms]
        moments = np.reshape(means[RADIAL_FUNCTIONS:], (2, -1)).tolist()
        add(means[:RADIAL_FUNCTIONS], moments)
        scalars += [(each, 2.0 + k) for k in (0, 1) for each in moments[k] if not is_invariant]
    products = combinations_with_replacement(vectors, 2)
    return scalars + [(tape.dot(a, b), first + second) for (a, first), (b, second) in products]


def polynomial_program(system: System, functions: Polynomials) -> Program:
    """The program whose outputs are the constant and all the functions."""
    tape = Tape(system.groups.masses, system.dimensions)
    rows = [
        (row[0], tuple(k for k in row[1:] if k != NOTHING)) for row in functions.factors.tolist()
    ]
    sums = [tape.sum(0.0, ONE)] * len(rows)
    for i, own in enumerate(system.groups.species_labels):
        variables = [number for number, _ in _variables(system, functions, tape, i)]
        known = {(k,): number for k, number in enumerate(variables)}
        for index, (species, chosen) in enumerate(rows):
            if species == own:
                for head in (chosen[:length] for length in range(2, len(chosen) + 1)):
                    if head not in known:
                        known[head] = tape.product(known[head[:-1]], variables[head[-1]])
                sums[index] = tape.sum(1.0, sums[index], 1.0, known[chosen])
    return tape.program([ONE, *sums])


def _products(degrees: list[float], limit: float, first: int = 0) -> Iterator[tuple[int, ...]]:
    """All products of the variables from `first` on, up to this degree."""
    for k in range(first, len(degrees)):
        if 0 < degrees[k] <= limit:
            yield (k,)
            yield from ((k, *rest) for rest in _products(degrees, limit - degrees[k], k))


def _sizes(system: System, points: np.ndarray, quantile: float) -> Polynomials:
    """Reaches below which this share of the distances lies, and no functions yet."""

    def reach(separations: np.ndarray) -> float:
        return float(np.quantile(np.linalg.norm(separations, axis=-2), quantile))

    labels = system.groups.species_labels
    each = [
        points[labels == k] if k in labels else points
        for k in range(len(system.groups.species_names))
    ]
    classes = _pair_classes(system)
    ends = (np.nonzero(classes == k) for k in range(classes.max() + 1))
    pairs = [reach(points[first] - points[second]) for first, second in ends]
    anchors = [[reach(own - x[:, np.newaxis]) for x in _anchors(system)] for own in each]
    shapes = np.array([np.sqrt(np.mean(own**2, axis=(0, 2))) for own in each])
    shapes = np.ones_like(shapes) if system.scales.is_isotropic else shapes
    widths = [
        2 * shape * reach(own / shape[:, np.newaxis])
        for own, shape in zip(each, shapes, strict=True)
    ]
    return Polynomials(np.array(pairs), np.array(anchors), np.array(widths), np.empty((0, 2), int))


def choose_polynomials(
    system: System,
    points: np.ndarray,
    count: int,
    quantile: float,
    disorder: float,
    random: np.random.Generator,
) -> Polynomials:
    """Up to `count` independent functions of low degree, to suit a sample of (N, D, points).

    Each degree is raised at random by up to `disorder`, so that another set brings other functions.
    """
    functions, counts = _sizes(system, points, quantile), system.groups.species_counts
    tape = Tape(system.groups.masses, system.dimensions)
    degrees = [degree for _, degree in _variables(system, functions, tape, 0)]
    limit, products = 1.0, list[tuple[int, ...]]()
    while len(products) < CANDIDATES * count and limit < 16:
        products = list(_products(degrees, limit := limit + 0.5))
    products += [(k,) for k, degree in enumerate(degrees) if not degree]
    rows = [(s, *each) for each in products for s in range(len(counts)) if counts[s]]
    # Single variables come early, since they carry most of any correction.
    ranks = [
        sum(degrees[k] for k in row[1:])
        * (0.6 if len(row) == 2 else 1 + disorder * random.random())
        for row in rows
    ]
    functions.factors = factors = np.full((len(rows), max(map(len, rows))), NOTHING)
    for padded, k in zip(factors, np.argsort(ranks, kind="stable"), strict=True):
        padded[: len(rows[k])] = rows[k]

    # Gram and Schmidt's process, twice over for its rounding.
    basis, kept = np.full((1, points.shape[-1]), points.shape[-1] ** -0.5), list[int]()
    for k, values in enumerate(polynomial_program(system, functions).at(points, False)[1:, 0]):
        rest = values - basis.T @ (basis @ values)
        rest -= basis.T @ (basis @ rest)
        floor = max(INDEPENDENT * np.linalg.norm(values), 1e-8)
        if (norm := np.linalg.norm(rest)) > floor and len(kept) < count - 1:
            basis = np.vstack([basis, rest / norm])
            kept.append(k)
    functions.factors = factors[kept]
    return functions

"""Occupied and empty orbitals of one species, in B-splines, for the excited configurations.

An orbital is g·S, where g carries the walls and the cusps at Coulomb centres. In a round potential
S is a spline in r times a solid harmonic, and otherwise a tensor product of splines.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
from scipy import sparse
from scipy.spatial import KDTree

from qmcrun.meanfield.splines.axis import SplineAxis
from qmcrun.meanfield.splines.domain import Domain
from qmcrun.meanfield.splines.spaces import CartesianSpace, RadialSpace, Space, ladder
from qmcrun.models.bases.splines.expansion import is_radial
from qmcrun.models.hamiltonian.survey import EDGE
from qmcrun.models.levels import jets
from qmcrun.models.levels.tape import ONE, Number, Tape
from qmcrun.models.scales import Well
from qmcrun.models.systems.base import System
from qmcrun.potentials.singularities import Singularities
from qmcrun.potentials.wells import highest_climb, separate_wells

# By the number of dimensions. These fill whole shells of an oscillator.
ORBITALS = {1: 32, 2: 55, 3: 56}
ORBITALS_IN_A_BOX = 20  # in three dimensions, where splines along three axes resolve no more
CLOUD = 2000  # points
CELLS_IN_A_BOX, DEGREE = 14, 5  # cubic splines would give a rough Laplacian


@dataclass
class Orbitals:
    """The orbitals, by rising energy. All fields are arrays, so that checkpoints can hold them."""

    axes: np.ndarray  # (axes, 6): the fields of each `SplineAxis`
    coefficients: np.ndarray  # (splines, shells)
    labels: np.ndarray  # (orbitals, 3): the shell, l and m. If not round, each is a shell, of l = 0
    energies: np.ndarray  # (orbitals,)
    origin: np.ndarray  # (D,): the species's own centre, from which all the rest is measured
    cloud: np.ndarray  # (points, D): a sample of their densities; empty in a round potential
    walls: np.ndarray  # the fields of `Singularities`
    middle: np.ndarray
    centres: np.ndarray
    strengths: np.ndarray

    def shells_at(self, points: np.ndarray, derivatives: bool) -> np.ndarray:
        """The (shells,) jets of g times the splines, at (D, points)."""
        points = points - self.origin[:, np.newaxis]
        axes = [SplineAxis._make([*row[:4], *map(int, row[4:])]) for row in self.axes.tolist()]
        if len(axes) == len(points):
            smooth = _splines(axes, self.coefficients, points, derivatives)
        else:
            r = jets.square_root(jets.square_length(jets.coordinates(points, derivatives)))
            smooth = _splines(axes, self.coefficients, r[:1], derivatives)
            if derivatives:
                smooth = jets.chain(r, smooth[:, 0], smooth[:, 2], smooth[:, 1])
        if not (len(self.walls) or len(self.centres)):
            return smooth
        singularities = Singularities(self.walls, self.middle, self.centres, self.strengths)
        g, gradient, laplacian = singularities.factor(points.T)
        ratios = np.vstack([np.ones_like(g), laplacian, gradient.T])
        return jets.product(smooth, g * ratios[: smooth.shape[-2]])

    def record(self, tape: Tape, i: int, shells: Sequence[int], is_real: bool) -> list[Number]:
        """The orbitals of particle i, from its `shells_at`. Real ones have cos mφ + sin mφ."""
        unit, orbitals = 1 / self.axes[0, 1], []
        ends = zip(tape.coordinates[i], self.origin, strict=True)
        x = [tape.sum(unit, own, -unit * origin) for own, origin in ends]
        harmonics = _solid_harmonics(tape, x, self.labels[:, 1].max())
        for shell, n, m in self.labels.tolist():
            angular = harmonics[n, abs(m)]
            if m < 0:  # the conjugate, times (−1)ᵐ
                angular = tape.sum((-1) ** m, angular[0]), tape.sum(-((-1) ** m), angular[1])
            if m and is_real:
                angular = (tape.sum(1.0, angular[0], 1.0, angular[1]),)
            orbitals.append(tape.add_product((), 1.0, (shells[shell],), angular))
        return orbitals


def _splines(
    axes: list[SplineAxis], coefficients: np.ndarray, points: np.ndarray, derivatives: bool
) -> np.ndarray:
    """The jets of tensor-product splines at (axes, points); zero beyond their ends."""
    count = points.shape[1]
    index, weights = np.zeros((1, count), int), None
    for axis, x in zip(axes, points, strict=True):
        orders = (0, 2, 1) if derivatives else (0,)
        cells, values = zip(*(axis.local(x, order) for order in orders), strict=True)
        own = np.transpose(values, (2, 0, 1)) * ((axis.ends[0] <= x) & (x <= axis.ends[1]))
        index = axis.size * index[:, np.newaxis] + np.add.outer(np.arange(len(own)), cells[0])
        index = index.reshape(-1, count)
        if weights is not None:
            earlier = np.repeat(weights, len(own), axis=0)
            own = jets.separable_product(earlier, np.tile(own, (len(weights), 1, 1)))
        weights = own
    assert weights is not None
    terms, components, _ = weights.shape
    matrix = sparse.csr_array(
        (
            weights.transpose(1, 2, 0).ravel(),
            np.tile(index.T.ravel(), components),
            terms * np.arange(components * count + 1),
        ),
        (components * count, len(coefficients)),
    )
    return np.ascontiguousarray((matrix @ coefficients).T).reshape(-1, components, count)


def _solid_harmonics(tape: Tape, x: list[int], highest: int) -> dict[tuple[int, int], Number]:
    """rˡ·Yₗₘ by (l, m ≥ 0), in Racah's norm and with Condon and Shortley's phase.

    In the plane they are (x + iy)ˡ.
    """
    table: dict[tuple[int, int], Number] = {(0, 0): (ONE,)}
    square = (tape.dot(x, x),)
    for n in range(highest):
        factor = -math.sqrt((2 * n + 1) / (2 * n + 2)) if len(x) == 3 else 1.0
        table[n + 1, n + 1] = tape.add_product((), factor, table[n, n], (x[0], x[1]))
        for m in range(n + 1) if len(x) == 3 else ():
            norm = math.sqrt((n + 1) ** 2 - m**2)
            total = tape.add_product((), (2 * n + 1) / norm, table[n, m], (x[2],))
            lower = table.get((n - 1, m), ())
            table[n + 1, m] = tape.add_product(total, -math.sqrt(n**2 - m**2) / norm, lower, square)
    return table


def _mean_field(alone: System, space: Space, sample: np.ndarray) -> np.ndarray:
    """Fermi and Amaldi's field of the other N − 1 particles, from their (points, D) positions.

    A parabola needs none: there the pair factor alone widens the cloud (Kohn's theorem).
    """
    trap, pair = alone.hamiltonian.typed_trap, alone.hamiltonian.levelled_interaction
    assert trap
    if trap.is_parabola or not pair or pair.pair_factor(alone.scales.frequency).shift <= 0:
        return np.zeros(len(space.points))
    if len(space.axes) < alone.dimensions:
        sample = np.linalg.norm(sample, axis=1, keepdims=True)
    counts = np.bincount(KDTree(space.points).query(sample)[1], minlength=len(space.points))
    density = space.symmetrised(counts.reshape(space.shape)).ravel() / len(sample)
    cell = float(np.min(space.volumes)) ** (1 / len(space.axes))
    matrix = space.interaction(pair.effective(alone.scales.frequency, cell))
    return np.asarray((alone.particles - 1) * matrix @ density)


def _wells(alone: System, levels: int) -> list[Well]:
    """The system's wells, with any distant ones that only an excited particle can afford."""
    scales, potentials = alone.scales, alone.hamiltonian.potentials
    assert potentials
    widths, fastest = scales.cloud.widths, scales.fastest_frequency
    climb = highest_climb(alone, potentials.pair, fastest, widths.min()) + levels * fastest
    found = separate_wells(potentials.external, EDGE * widths, climb)
    return [Well(x, size, size) for x, size in found] if len(found) > len(scales.wells) else []


def _cloud(space: Space, amplitudes: np.ndarray, needed: int) -> np.ndarray:
    """Evenly weighted points of the orbitals' summed density, in which the `needed` count most."""
    weights = 1 / (1 + (np.arange(amplitudes.shape[1]) / needed) ** 3)
    edges = np.cumsum(amplitudes**2 @ weights)
    cells = np.searchsorted(edges, (np.arange(CLOUD) + 0.5) * edges[-1] / CLOUD)
    return np.asarray(space.points[cells])


def solve_orbitals(
    alone: System,
    mass: float,
    centre: np.ndarray,
    sample: np.ndarray,
    occupied: int,
    levels_wanted: int,
) -> Orbitals:
    """The lowest orbitals of a species that is `alone` in a typed trap, scaled to unit mass.

    `sample` is (points, D) of its ground-state density, measured from `centre` as the walkers are.
    Beyond the `occupied` orbitals and one more, only those that the potential binds are kept.
    """
    trap, potentials = alone.hamiltonian.typed_trap, alone.hamiltonian.potentials
    assert trap and potentials
    origin, radial = alone.scales.centre - centre, is_radial(alone)
    domain = Domain(alone, radial, [] if radial else _wells(alone, levels_wanted))
    kind = RadialSpace if radial else CartesianSpace
    is_box = alone.dimensions == 3 and not radial
    needed = occupied + levels_wanted
    count = max(needed, ORBITALS_IN_A_BOX if is_box else ORBITALS[alone.dimensions])

    space: Space = kind(trap, domain.rough_axes())
    rough = ladder(space.levels(_mean_field(alone, space, sample - origin), count))[0]
    highest = rough[count - 1 if radial or not trap.levels_off else needed - 1]
    axes = domain.axes(min(highest, potentials.limit - 1e-3 * alone.scales.frequency))
    if is_box:
        share = CELLS_IN_A_BOX / math.prod(axis.cells for axis in axes) ** (1 / 3)
        axes = [a._replace(cells=2 * round(share * a.cells / 2), degree=DEGREE) for a in axes]
    space = kind(trap, axes)
    levels = space.levels(_mean_field(alone, space, sample - origin), count)

    energies, places = ladder(levels)
    count = max(occupied + 1, min(count, int(np.sum(energies < potentials.limit))))
    shells = list(dict.fromkeys(map(tuple, places[:count, :2].tolist())))
    labels = []
    for shell, (index, _) in enumerate(shells):
        n = levels[index].momentum
        values = range(-n, n + 1) if alone.dimensions == 3 else sorted({-n, n})
        labels += [(shell, n, m) for m in values]
    rows = np.array([levels[index].coefficients[row] for index, row in shells])
    own = np.array([levels[index].energies[row] for index, row in shells]) / mass
    table = np.array(labels)
    cloud = np.empty((0, alone.dimensions))
    if not radial:
        cloud = origin + _cloud(space, levels[0].amplitudes[:, :count], needed)
    parts = np.array(axes), rows.T.copy(), table, own[table[:, 0]], origin, cloud
    return Orbitals(*parts, *trap.singularities)

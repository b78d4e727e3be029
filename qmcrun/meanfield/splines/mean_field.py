"""The orbitals of particles that move in the mean field of each other.

Every particle feels the field of (N − 1)/N of the density (Fermi and Amaldi, 1934). For particles
that share one orbital this is Hartree's equation. It keeps the potential's symmetry, and gives an
atom's valence electron the right tail. Fermions in several wells localise, which takes exchange, so
their orbitals are then mixed by unrestricted Hartree-Fock.
"""

import math
from typing import Any

import numpy as np

from qmcrun.meanfield.hamiltonian import from_integrals
from qmcrun.meanfield.scf import lowest_determinant
from qmcrun.meanfield.splines.domain import Domain
from qmcrun.meanfield.splines.spaces import CartesianSpace, Levels, RadialSpace, Space, ladder

SPARE_ORBITALS = {1: 16, 2: 12, 3: 5}  # beyond the occupied ones, by the number of axes
UPDATES = {1: 4, 2: 2, 3: 1}  # of the orbitals on the fine mesh
MIXINGS = 100  # of the density, among the orbitals at hand, in each update
DEGENERATE = 1e-5  # in units of the system's frequency
STARTS, ITERATIONS = 12, 30  # of Hartree-Fock

# A mean field may leave a well empty that correlation would use. So each level of a shared orbital
# gets this weight, times a Boltzmann factor at the interaction's energy. The optimiser can remove it.
SEED_WEIGHT = 0.02
FLOOR = {
    1: 1e-8,
    2: 1e-7,
    3: 1e-5,
}  # of an orbital's largest value: above the ripples of its spline


class MeanField:
    """Of a `System` with a typed trap. Without nodes, all particles share one orbital."""

    def __init__(self, system: Any, is_radial: bool) -> None:
        self.system, self.limit = system, system.potentials.limit
        self.counts = [system.up, system.down] if system.has_nodes else [1]
        self.has_wells = not is_radial and len(system.wells) > 1
        self.tolerance = DEGENERATE * system.frequency
        self.shift = 0.0  # of one particle's energy by the others, were they all in one well
        self._frequency = system.fastest_frequency if self.has_wells else system.frequency
        if pair := system.typed_interaction:
            self.shift = (system.particles - 1) * pair.pair_factor(self._frequency).shift

        domain, kind = Domain(system, is_radial), RadialSpace if is_radial else CartesianSpace
        self._converge(kind(system.typed_trap, domain.rough_axes()), updates=1)
        self._converge(kind(system.typed_trap, domain.axes(self._highest_energy())))

    @property
    def energies(self) -> np.ndarray:
        """Of the orbitals, rising, with each as often as it is degenerate."""
        return ladder(self.levels)[0]

    def _highest_energy(self) -> float:
        """Of the orbitals that the splines must hold."""
        top = self.energies[max(self.counts) - 1]
        highest = top + self.system.frequency + abs(self.shift) * (2 if self.has_wells else 0.3)
        if self.limit == math.inf:
            return float(highest)
        binding = max(
            self.limit - top, 1e-2 * (self.limit - self.energies[0]), 1e-2 * self.system.frequency
        )
        return float(min(highest, self.limit - binding / 3))

    def _converge(self, space: Space, updates: int = 0) -> None:
        system, axes = self.system, len(space.axes)
        self.space, self.field = space, np.zeros(len(space.points))
        wanted = max(self.counts) + (2 * len(system.wells) if self.has_wells else 0)
        wanted += SPARE_ORBITALS[axes] if system.typed_interaction else SPARE_ORBITALS[3]
        self.levels = space.levels(self.field, wanted)
        self.bare_energies = self.energies
        if not system.typed_interaction:
            return
        cell = float(np.min(space.volumes)) ** (1 / axes)
        self.interaction = space.interaction(
            system.typed_interaction.effective(self._frequency, cell)
        )
        for _ in range((updates or UPDATES[axes]) * (self.shift > 0)):
            self.field = self._relaxed()[0]
            self.levels = space.levels(self.field, wanted)

    def _bare_hamiltonian(self, own: Levels) -> np.ndarray:
        """Kinetic and external energy among these orbitals."""
        return np.diag(own.energies) - (own.amplitudes.T * self.field) @ own.amplitudes

    def _occupations(self, levels: list[Levels]) -> list[np.ndarray]:
        """Of each row of each set of levels. Degenerate orbitals share their particles."""
        energies, labels = ladder(levels)
        filled = np.less.outer(np.arange(len(energies)), self.counts).sum(axis=1)
        are_equal = np.abs(np.subtract.outer(energies, energies)) <= self.tolerance
        shares = are_equal @ filled / are_equal.sum(axis=1)
        shares *= self.system.particles / shares.sum()
        return [
            np.bincount(labels[:, 1], shares * (labels[:, 0] == index))[: len(own.energies)]
            for index, own in enumerate(levels)
        ]

    def _relaxed(self) -> tuple[np.ndarray, np.ndarray]:
        """The self-consistent field among the present orbitals, and the weight of each in it.

        Ever smaller shares of each new density are mixed in (Frank and Wolfe, 1956). That also
        converges between distant wells, where the least change of the field moves a whole orbital.
        """
        bare = list(map(self._bare_hamiltonian, self.levels))
        field, weights = self.field, np.zeros(len(bare[0]))
        for step in range(MIXINGS):
            solved = [
                np.linalg.eigh(matrix + (own.amplitudes.T * field) @ own.amplitudes)
                for matrix, own in zip(bare, self.levels, strict=True)
            ]
            pairs = list(zip(self.levels, solved, strict=True))
            occupations = self._occupations([own._replace(energies=e) for own, (e, _) in pairs])
            density = sum(
                (own.amplitudes @ vectors) ** 2 @ filled
                for (own, (_, vectors)), filled in zip(pairs, occupations, strict=True)
            )
            density = self.space.symmetrised(np.reshape(density, self.space.shape)).ravel()
            share = 2 / (step + 2)
            field = field + share * (
                (1 - 1 / self.system.particles) * self.interaction @ density - field
            )
            weights += share * (solved[0][1] ** 2 @ occupations[0] - weights)
        return field, weights / weights.sum()

    def shared_orbital(self) -> tuple[np.ndarray, np.ndarray]:
        """The spline of ln S for particles without nodes, and their density on the coarse points."""
        (own,), galerkin = self.levels, self.space.galerkin
        gaps = own.energies - own.energies[0]
        weights = 1.0 * (gaps <= self.tolerance)
        if self.has_wells and self.shift:
            weights = self._relaxed()[1] if self.shift > 0 else weights / weights.sum()
            weights += SEED_WEIGHT * np.exp(-gaps / abs(self.shift))
            weights[1:] *= own.energies[1:] < self.limit
        used = weights > 1e-8
        values = galerkin.on_mesh(own.coefficients[used], galerkin.lines)
        size = np.sqrt(self.space.symmetrised(np.tensordot(weights[used], values**2, 1)))
        size = np.hypot(size / size.max(), FLOOR[len(galerkin.axes)])
        return galerkin.fit(np.log(size), size), own.amplitudes**2 @ weights

    def unrestricted(self) -> tuple[np.ndarray, np.ndarray]:
        """Each spin's occupied combinations of the orbitals, (orbitals, particles of that spin)."""
        (own,), system = self.levels, self.system
        p, q = np.tril_indices(len(own.energies))
        products = own.amplitudes[:, p] * own.amplitudes[:, q]
        place = np.empty((len(own.energies),) * 2, int)
        place[p, q] = place[q, p] = range(len(p))
        integrals = (products.T @ self.interaction @ products)[place[..., None, None], place]
        hamiltonian = from_integrals(self._bare_hamiltonian(own), integrals, system.up, system.down)
        up, down = lowest_determinant(hamiltonian, STARTS, ITERATIONS).occupied
        return up, down

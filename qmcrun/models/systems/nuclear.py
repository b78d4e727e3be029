"""What atoms and molecules share: electrons in the field of fixed point nuclei."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from qmcrun.models.systems.base import System, Well, coulomb_repulsion
from qmcrun.models.systems.elements import SHELL_OF_ORBITAL
from qmcrun.simd import Array, Lanes, compiled_methods, dot, rsqrt, vector_from

VALENCE = 1.3  # bohr: the rms width of a typical valence shell along one axis


class ElectronsAndNuclei(System):
    @property
    def nuclear_repulsion(self) -> float:
        return math.fsum(
            a.charge * b.charge / math.dist(a.position, b.position)
            for a, b in combinations(self.nuclei, 2)
        )

    @property
    def fastest_frequency(self) -> float:
        return self.largest_charge**1.5  # between the core's Z² and the valence shell's 1

    @property
    def pair_reach(self) -> float:
        return 1.0

    def potential_kernel(self) -> "NuclearField":
        positions, charges = self.nuclear_positions, self.nuclear_charges
        coulomb = self.interaction == "coulomb"
        return NuclearField(positions.ravel(), charges, self.nuclear_repulsion, coulomb)

    @property
    def wells(self) -> list[Well]:
        return [Well(np.array(place), 0.8 / charge, VALENCE) for place, charge in self.nuclei]

    def cloud(self) -> tuple[np.ndarray, np.ndarray]:
        """The electrons are dealt to the nuclei in turn, and fill hydrogen-like shells."""
        index = np.r_[np.arange(self.up), np.arange(self.down)]
        orbital, home = np.divmod(index, len(self.nuclei))
        shells = np.take(SHELL_OF_ORBITAL, orbital, mode="clip")
        widths = 0.8 * shells**2 / self.nuclear_charges[home]
        return self.nuclear_positions[home], widths[:, np.newaxis]

    def default_elements(self) -> list[str]:
        repelling = self.interaction == "coulomb" and self.particles > 1
        return ["slater", *["pade_jastrow"] * repelling]


@compiled_methods
class NuclearField(NamedTuple):
    """u = −Σ Z/|r − R|. The repulsion of the nuclei counts as external energy."""

    centres: Array  # (3·nuclei,)
    charges: Array
    nuclear_repulsion: float
    coulomb: bool

    def energies(self, positions: Array) -> tuple[Lanes, Lanes]:
        external = self.nuclear_repulsion
        for nucleus in range(len(self.charges)):
            centre = vector_from(positions[0], self.centres, 3 * nucleus)
            inverse_distances = 0.0
            for i in range(len(positions)):
                separation = positions[i] - centre
                inverse_distances += rsqrt(dot(separation, separation))
            external -= self.charges[nucleus] * inverse_distances
        return external, coulomb_repulsion(positions) if self.coulomb else 0.0

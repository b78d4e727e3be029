"""What atoms and molecules share: electrons in the field of fixed point nuclei."""

import math
from itertools import combinations
from typing import NamedTuple

import numpy as np

from qmcrun.models.systems.base import System, coulomb_repulsion
from qmcrun.models.systems.elements import SHELL_OF_ORBITAL, hund_spin
from qmcrun.simd import Array, Lanes, compiled_methods, dot, rsqrt, vector_from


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

    def cloud(self) -> tuple[np.ndarray, np.ndarray]:
        nuclei = self.nuclei
        electrons = _electrons_by_atom([nucleus.charge for nucleus in nuclei], self.particles)
        up = _up_by_atom(electrons, self.up)
        centres, widths = [], []
        for counts in (up, electrons - up):
            for nucleus, count in zip(nuclei, counts, strict=True):
                shells = (SHELL_OF_ORBITAL + SHELL_OF_ORBITAL[-1:] * count)[:count]
                centres += [nucleus.position] * count
                widths += [0.8 * shell**2 / nucleus.charge for shell in shells]
        return np.array(centres), np.array(widths)[:, np.newaxis]

    def default_elements(self) -> list[str]:
        repelling = self.interaction == "coulomb" and self.particles > 1
        return ["slater", *["pade_jastrow"] * repelling]


def _electrons_by_atom(charges: list[float], total: int) -> np.ndarray:
    """Neutral atoms, with a net charge spread over them, the heaviest first."""
    electrons = np.round(charges).astype(int)
    heaviest_first = np.argsort(-electrons, kind="stable")
    while missing := total - electrons.sum():
        able = heaviest_first[(electrons[heaviest_first] > 0) | (missing > 0)]
        electrons[able[: abs(missing)]] += np.sign(missing)
    return electrons


def _up_by_atom(electrons: np.ndarray, total: int) -> np.ndarray:
    """Hund's rule in each atom, with moments that alternate; then flips to reach the total."""
    up, moment = np.zeros_like(electrons), 0
    for atom, count in enumerate(electrons):
        unpaired = hund_spin(count) * (1 if moment <= 0 else -1)
        up[atom], moment = (count + unpaired) // 2, moment + unpaired
    while flip := np.sign(total - up.sum()):
        able = np.flatnonzero(up < electrons if flip > 0 else up > 0)
        up[able[np.argmin(flip * (2 * up - electrons)[able])]] += flip
    return up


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

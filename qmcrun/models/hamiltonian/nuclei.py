"""The attraction of fixed point nuclei."""

import math
from itertools import combinations
from typing import NamedTuple

from qmcrun.models.hamiltonian.base import Nuclei, Term
from qmcrun.simd import Array, Lanes, Vectors, compiled_methods, dot, rsqrt, vector_from


class NuclearAttraction(Term):
    """u = −Σ Z/|r − R|. The repulsion of the nuclei counts as external energy."""

    is_external = is_sharp = True
    nuclei: Nuclei

    def __init__(self, nuclei: Nuclei) -> None:
        self.nuclei, pairs = nuclei, combinations(nuclei.each, 2)
        self.repulsion = math.fsum(y * z / math.dist(a, b) for (a, y), (b, z) in pairs)

    def formula_text(self) -> str:
        return " ".join(
            f"- {charge:.17g}/sqrt((x - ({x:.17g}))^2 + (y - ({y:.17g}))^2 + (z - ({z:.17g}))^2)"
            for (x, y, z), charge in self.nuclei.each
        )

    def kernel(self, inverse_distances: Array) -> "NuclearKernel":
        return NuclearKernel(self.nuclei.positions.ravel(), self.nuclei.charges, self.repulsion)


@compiled_methods
class NuclearKernel(NamedTuple):
    """The kernel of `NuclearAttraction`."""

    centres: Array  # (3·nuclei,)
    charges: Array
    repulsion: float

    def energy(self, positions: Vectors) -> Lanes:
        total = self.repulsion
        for nucleus in range(len(self.charges)):
            centre = vector_from(positions[0], self.centres, 3 * nucleus)
            inverse_distances = 0.0
            for i in range(len(positions)):
                separation = positions[i] - centre
                inverse_distances += rsqrt(dot(separation, separation))
            total -= self.charges[nucleus] * inverse_distances
        return total

"""The Hartree-Fock orbitals of a dot or double dot."""

from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from qmcrun.common.errors import InputError
from qmcrun.meanfield.orbitals import (
    check_shells,
    default_shells,
    hartree_fock_orbitals,
    wells_out_of_reach,
)
from qmcrun.models.bases.expansion import ExpandedBasis
from qmcrun.models.systems.base import System


class HartreeFockBasis(ExpandedBasis):
    systems: ClassVar[tuple[str, ...]] = ("dot", "double_dot")

    kind: str = "hartree_fock"

    def default_shells(self, system: System) -> int:
        return default_shells(system)

    def problems(self, system: System) -> Iterator[str]:
        assert self.shells is not None
        yield from super().problems(system)
        try:
            check_shells(system, self.shells, key="shells")
        except InputError as error:
            yield str(error)

    def warnings(self, system: System) -> Iterator[str]:
        assert self.shells is not None
        yield from wells_out_of_reach(system, self.shells)

    def solve(self, system: System) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        assert self.shells is not None
        orbitals = hartree_fock_orbitals(system, self.shells)
        return orbitals.states, orbitals.up, orbitals.down

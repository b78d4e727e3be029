"""The Hartree-Fock orbitals of a dot or double dot."""

from collections.abc import Iterator
from typing import Any, ClassVar

from pydantic import Field

from qmcrun.common.errors import InputError
from qmcrun.common.settings import Count
from qmcrun.meanfield.orbitals import (
    check_shells,
    default_shells,
    hartree_fock_orbitals,
    wells_out_of_reach,
)
from qmcrun.models.bases.expansion import MOST_SHELLS, HermiteExpansion
from qmcrun.models.bases.solved import SolvedBasis
from qmcrun.models.bases.stored import Orbitals
from qmcrun.models.systems.base import System


class HartreeFockBasis(SolvedBasis):
    systems: ClassVar[tuple[str, ...]] = ("dot", "double_dot")

    kind: str = "hartree_fock"
    shells: Count | None = Field(default=None, ge=1, le=MOST_SHELLS)

    def defaults(self, system: System) -> dict[str, Any]:
        return {"shells": default_shells(system)}

    def obstacles(self, system: System) -> Iterator[str]:
        assert self.shells is not None
        try:
            check_shells(system, self.shells, key="shells")
        except InputError as error:
            yield str(error)

    def warnings(self, system: System) -> Iterator[str]:
        assert self.shells is not None
        yield from wells_out_of_reach(system, self.shells)

    def solve(self, system: System, solved_for: dict[str, Any]) -> Orbitals:
        assert self.shells is not None
        found = hartree_fock_orbitals(system, self.shells)
        keys = {"solved_for": solved_for, "energy": found.energy}
        return HermiteExpansion.of(found.states, found.up, found.down, (), **keys)

"""The Hartree-Fock orbitals of a dot or double dot."""

from collections.abc import Iterator
from typing import ClassVar, Self

from pydantic import Field

from qmcrun.common.errors import InputError
from qmcrun.common.settings import Count
from qmcrun.meanfield.orbitals import (
    check_shells,
    default_shells,
    hartree_fock_orbitals,
    wells_out_of_reach,
)
from qmcrun.models.bases.base import Basis, OrbitalBuilder
from qmcrun.models.bases.expansion import expansion
from qmcrun.models.systems.base import System


class HartreeFockBasis(Basis):
    systems: ClassVar[tuple[str, ...]] = ("dot", "double_dot")

    kind: str = "hartree_fock"
    shells: Count | None = Field(default=None, ge=1, le=200)

    def resolve(self, system: System) -> Self:
        return self.model_copy(update={"shells": self.shells or default_shells(system)})

    def problems(self, system: System) -> Iterator[str]:
        assert self.shells is not None
        try:
            check_shells(system, self.shells, key="shells")
        except InputError as error:
            yield str(error)

    def warnings(self, system: System) -> Iterator[str]:
        assert self.shells is not None
        yield from wells_out_of_reach(system, self.shells)

    def prepare(self, system: System) -> OrbitalBuilder:
        assert self.shells is not None
        orbitals = hartree_fock_orbitals(system, self.shells)
        return expansion(orbitals.states, system.frequency, orbitals.up, orbitals.down)

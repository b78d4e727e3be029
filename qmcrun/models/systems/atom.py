"""Atoms and ions with up to 18 electrons, around a fixed point nucleus."""

from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from qmcrun.common.counting import counted
from qmcrun.common.settings import ANY_CASE, Count
from qmcrun.models.hamiltonian.base import Nuclei
from qmcrun.models.systems.base import Defaults, check_spin
from qmcrun.models.systems.elements import (
    SHELL_OF_ORBITAL,
    SUBSHELLS,
    SYMBOLS,
    atomic_number,
    element_symbol,
    hund_spin,
)
from qmcrun.models.systems.nuclear import NUCLEAR_DEFAULTS, ElectronsAndNuclei


def _charge_of_element(keys: dict[str, Any]) -> float:
    return float(atomic_number(keys["element"])) if keys.get("element") else 0.0


class Atom(ElectronsAndNuclei):
    """One nucleus at the origin, with its electrons."""

    defaults: ClassVar[Defaults] = NUCLEAR_DEFAULTS._replace(basis="hydrogen")

    kind: str = "atom"
    element: Annotated[str, BeforeValidator(element_symbol)] | None = None
    charge: float = Field(default_factory=_charge_of_element, ge=0.5, le=120)
    particles: Count = Field(default_factory=lambda keys: round(keys.get("charge", 0)), ge=1, le=18)
    dimensions: Literal[3] = 3
    spin: Count = Field(default_factory=lambda keys: hund_spin(keys.get("particles", 0)))
    interaction: Annotated[Literal["coulomb", "none"], ANY_CASE] = "coulomb"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.charge:
            raise ValueError('an atom needs a nucleus. Add element = "Be" or charge = 4, say.')
        if self.element and self.charge != _charge_of_element({"element": self.element}):
            raise ValueError(f"{self.element} does not have charge {self.charge:g}. Keep one key.")
        if not 1 <= self.particles <= len(SYMBOLS):
            raise ValueError(f"an atom holds 1 to {len(SYMBOLS)} electrons. Set particles.")
        check_spin(self.spin, self.particles)
        if self.groups.largest > len(SHELL_OF_ORBITAL):
            raise ValueError(
                f"the orbitals up to 3p hold {len(SHELL_OF_ORBITAL)} electrons of each spin. "
                "Bring spin closer to 0."
            )
        if self.interaction == "coulomb" and self.particles > self.charge + 1:
            raise ValueError(
                f"charge {self.charge:g} cannot bind {self.particles} electrons. Lower particles."
            )
        return self

    def build_nuclei(self) -> Nuclei:
        return Nuclei(np.zeros((1, 3)), np.array([self.charge]))

    @property
    def kept_momentum(self) -> int | None:
        """An atom is in an S state if each spin fills whole subshells."""
        filled = np.cumsum([0, *(2 * momentum + 1 for _, momentum in SUBSHELLS)])
        return 0 if np.isin(self.groups.counts, filled).all() else None

    def describe(self) -> str:
        nucleus = self.element or f"charge {self.charge:g}"
        return f"{nucleus} with {counted(self.particles, 'electron')}"

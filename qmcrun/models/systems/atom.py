"""Atoms and ions with up to 18 electrons, around a fixed point nucleus."""

from typing import Annotated, Any, ClassVar, Literal, NamedTuple, Self

import numpy as np
from pydantic import BeforeValidator, Field, model_validator

from qmcrun.common.settings import ANY_CASE, Count
from qmcrun.models.systems.base import Nucleus, System, coulomb_repulsion, counted
from qmcrun.simd import Array, Lanes, compiled_methods, dot, rsqrt

SYMBOLS = (
    *("H", "He"),
    *("Li", "Be", "B", "C", "N", "O", "F", "Ne"),
    *("Na", "Mg", "Al", "Si", "P", "S", "Cl", "Ar"),
)
SUBSHELLS = ((1, 0), (2, 0), (2, 1), (3, 0), (3, 1))  # (n, l) in the order of filling
SHELL_OF_ORBITAL = [n for n, momentum in SUBSHELLS for _ in range(2 * momentum + 1)]


def hund_spin(electrons: int) -> int:
    """The number of unpaired electrons in the last subshell."""
    for _, momentum in SUBSHELLS:
        capacity = 2 * (2 * momentum + 1)
        if electrons <= capacity:
            return min(electrons, capacity - electrons)
        electrons -= capacity
    return electrons % 2


def _symbol(value: Any) -> str:
    symbol = value.strip().capitalize() if isinstance(value, str) else None
    if symbol not in SYMBOLS:
        raise ValueError(f"{value!r} is not known. Choose from {', '.join(SYMBOLS)}.")
    return symbol


def _charge_of_element(keys: dict[str, Any]) -> float:
    return SYMBOLS.index(keys["element"]) + 1.0 if keys.get("element") else 0.0


class Atom(System):
    default_basis: ClassVar[str | None] = "hydrogen"

    kind: str = "atom"
    element: Annotated[str, BeforeValidator(_symbol)] | None = None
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
        self.check_spin()
        if max(self.up, self.down) > len(SHELL_OF_ORBITAL):
            raise ValueError(
                f"the orbitals up to 3p hold {len(SHELL_OF_ORBITAL)} electrons of each spin. "
                "Bring spin closer to 0."
            )
        if self.interaction == "coulomb" and self.particles > self.charge + 1:
            raise ValueError(
                f"charge {self.charge:g} cannot bind {self.particles} electrons. Lower particles."
            )
        return self

    @property
    def fastest_frequency(self) -> float:
        return self.charge**1.5  # between the core's Z² and the valence shell's 1

    @property
    def nuclei(self) -> tuple[Nucleus, ...]:
        return (Nucleus((0.0, 0.0, 0.0), self.charge),)

    @property
    def pair_reach(self) -> float:
        return 1.0

    @property
    def cloud_reach(self) -> float:
        return 2 / self.charge**0.5

    def potential(self) -> "CentralField":
        return CentralField(self.charge, self.interaction == "coulomb")

    def cloud(self) -> tuple[np.ndarray, np.ndarray]:
        shells = np.array(SHELL_OF_ORBITAL[: self.up] + SHELL_OF_ORBITAL[: self.down])
        return np.array(0.0), (0.8 * shells**2 / self.charge)[:, np.newaxis]

    def default_elements(self) -> list[str]:
        repelling = self.interaction == "coulomb" and self.particles > 1
        return ["slater", *["pade_jastrow"] * repelling]

    def describe(self) -> str:
        nucleus = self.element or f"charge {self.charge:g}"
        return f"{nucleus} with {counted(self.particles, 'electron')}"


@compiled_methods
class CentralField(NamedTuple):
    """u = −Z/r."""

    charge: float
    coulomb: bool

    def energies(self, positions: Array) -> tuple[Lanes, Lanes]:
        inverse_radii = 0.0
        for i in range(len(positions)):
            inverse_radii += rsqrt(dot(positions[i], positions[i]))
        return -self.charge * inverse_radii, coulomb_repulsion(positions) if self.coulomb else 0.0

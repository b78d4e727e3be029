"""Electrons in an isotropic harmonic trap."""

import math
from typing import TYPE_CHECKING, Annotated, ClassVar, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from qmcrun.common.settings import ANY_CASE, Count
from qmcrun.models.systems.base import System, counted
from qmcrun.models.systems.trap import Trap, coulomb_width

Frequency = Annotated[float, Field(ge=1e-4, le=1e4)]

# Beyond this, Hermite polynomials at the edge of a one-dimensional cloud leave double precision.
MOST_IN_ONE_DIMENSION = 200


class TrappedElectrons(System):
    """What dots and double dots share."""

    if TYPE_CHECKING:
        separation: float

    particles: Count = Field(ge=1, le=1000)
    dimensions: Count = Field(default=2, ge=1, le=3)
    omega: Frequency = 1.0
    spin: Count = Field(default_factory=lambda keys: keys.get("particles", 0) % 2)
    interaction: Annotated[Literal["coulomb", "none"], ANY_CASE] = "coulomb"

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_spin()
        self.check_coulomb()
        if self.dimensions == 1 and max(self.up, self.down) > MOST_IN_ONE_DIMENSION:
            raise ValueError(
                f"one dimension holds at most {MOST_IN_ONE_DIMENSION} electrons of each spin. "
                "Lower particles."
            )
        return self

    @property
    def frequency(self) -> float:
        return self.omega

    @property
    def well_offset(self) -> float:
        return self.separation / 2

    def potential(self) -> Trap:
        return Trap(self.frequencies, self.well_offset, self.interaction == "coulomb")

    def cloud(self) -> tuple[np.ndarray, np.ndarray]:
        # The Fermi energy is about ω(D!·n)^(1/D), and ⟨x²⟩ follows from the virial theorem.
        per_spin = max(self.up, self.down)
        fermi_level = (math.factorial(self.dimensions) * per_spin) ** (1 / self.dimensions)
        width = math.sqrt(fermi_level / (self.dimensions + 1) / self.omega)
        if self.interaction == "coulomb":
            width = math.hypot(width, 0.8 * coulomb_width(self.particles, self.omega))
        centres = np.zeros((self.particles, self.dimensions))
        centres[:, 0] = self.well_offset * (-1.0) ** np.arange(self.particles)
        return centres, np.array(width)

    def default_elements(self) -> list[str]:
        repelling = self.interaction == "coulomb" and self.particles > 1
        return ["gaussian", "slater", *["pade_jastrow"] * repelling]

    def describe(self) -> str:
        return (
            f"{counted(self.particles, 'electron')} in a {self.dimensions}D "
            f"{self.kind.replace('_', ' ')}, omega = {self.omega:g}"
        )

    def exact_energy(self) -> float | None:
        if self.particles != 2 or self.interaction != "coulomb" or self.well_offset:
            return None
        from qmcrun.eigen.two_electrons import two_electron_energy

        return two_electron_energy(self.dimensions, self.omega, triplet=self.spin != 0)


class Dot(TrappedElectrons):
    default_basis: ClassVar[str | None] = "hermite"

    kind: str = "dot"
    separation: ClassVar[float] = 0.0  # type: ignore[misc]

"""Spinless bosons in a spherical or elliptical trap."""

from typing import Annotated, Literal, Self

import numpy as np
from pydantic import Field, model_validator

from qmcrun.common.counting import counted
from qmcrun.common.settings import ANY_CASE, Count, Positive
from qmcrun.models.systems.base import Potentials, System
from qmcrun.models.systems.dot import Frequency
from qmcrun.models.systems.trap import Trap, coulomb_width, trap_potentials

RUBIDIUM_DIAMETER = 0.0043  # the scattering length of ⁸⁷Rb in the usual textbook trap


class Bosons(System):
    kind: str = "bosons"
    particles: Count = Field(ge=1, le=2000)
    dimensions: Count = Field(default=3, ge=1, le=3)
    omega: Frequency = 1.0
    omega_z: Frequency | None = Field(
        default_factory=lambda keys: keys.get("omega") if keys.get("dimensions") == 3 else None
    )
    interaction: Annotated[Literal["hard_core", "coulomb", "none"], ANY_CASE] = "hard_core"
    diameter: Positive | None = Field(
        default_factory=lambda keys: (
            RUBIDIUM_DIAMETER if keys.get("interaction") == "hard_core" else None
        )
    )

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        self.check_coulomb()
        if self.omega_z is not None and self.dimensions < 3:
            raise ValueError("omega_z is unused below three dimensions. Remove it.")
        if self.diameter is not None and self.interaction != "hard_core":
            raise ValueError('diameter is unused unless interaction = "hard_core". Remove it.')
        return self

    @property
    def fermions(self) -> bool:
        return False

    @property
    def frequencies(self) -> np.ndarray:
        return np.array([self.omega, self.omega, self.omega_z or self.omega][: self.dimensions])

    @property
    def frequency(self) -> float:
        return self.omega

    @property
    def fastest_frequency(self) -> float:
        return float(self.frequencies.max())

    @property
    def core_radius(self) -> float:
        return self.diameter or 0.0

    @property
    def potentials(self) -> Potentials | None:
        return None if self.diameter else trap_potentials(self.potential_kernel(), self.particles)

    def potential_kernel(self) -> Trap:
        return Trap(self.frequencies, 0.0, 0.0, self.interaction == "coulomb")

    def cloud(self) -> tuple[np.ndarray, np.ndarray]:
        widths = np.sqrt(0.5 / self.frequencies)
        if self.interaction == "coulomb":
            widths = np.hypot(widths, coulomb_width(self.particles, self.omega))
        return np.array(0.0), widths

    def default_elements(self) -> list[str]:
        pairs = {"hard_core": ["hard_core"], "coulomb": ["pade_jastrow"] * (self.particles > 1)}
        return ["elliptical_gaussian", *pairs.get(self.interaction, [])]

    def describe(self) -> str:
        bosons = counted(self.particles, "boson")
        pairs = {"hard_core": f"diameter = {self.core_radius:g}", "coulomb": "v = 1/r"}
        interaction = f", {pairs.get(self.interaction, 'no interaction')}" * (self.particles > 1)
        return f"{bosons} in a {self.dimensions}D trap, omega = {self.omega:g}{interaction}"

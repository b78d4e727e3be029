"""Electrons in two harmonic wells that meet at x = 0."""

from typing import ClassVar

from pydantic import Field

from qmcrun.models.systems.dot import TrappedElectrons


class DoubleDot(TrappedElectrons):
    default_basis: ClassVar[str | None] = "double_well"
    has_two_wells: ClassVar[bool] = True

    kind: str = "double_dot"
    separation: float = Field(default=2.0, ge=0, le=1e4)

    def describe(self) -> str:
        return f"{super().describe()}, separation = {self.separation:g}"

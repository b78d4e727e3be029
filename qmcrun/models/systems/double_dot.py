"""Electrons in two harmonic wells that meet at x = 0."""

from typing import Annotated, ClassVar

from pydantic import Field

from qmcrun.models.systems.dot import TrappedElectrons
from qmcrun.models.systems.with_unit import A_LENGTH


class DoubleDot(TrappedElectrons):
    default_basis: ClassVar[str | None] = "double_well"
    has_two_wells: ClassVar[bool] = True

    kind: str = "double_dot"
    separation: Annotated[float, Field(ge=0, le=1e4), A_LENGTH] = 2.0

    def describe(self) -> str:
        return f"{super().describe()}, separation = {self.separation:g}"

"""What all optimisers share."""

from abc import abstractmethod
from collections.abc import Iterator
from typing import Annotated, ClassVar, Literal

import numpy as np
from pydantic import Field

from qmcrun.common.settings import ANY_CASE, Count, Settings
from qmcrun.montecarlo.optimizers.sample import Point
from qmcrun.montecarlo.vmc.engine import FEW_PARAMETERS

# What an optimiser remembers between iterations. It is checkpointed, and cleared after a bad step.
Memory = dict[str, np.ndarray]


class Optimizer(Settings):
    """The `[optimizer]` table."""

    trains: ClassVar[bool] = False  # takes many short steps on small samples; see `Training`

    kind: str

    @property
    def is_active(self) -> bool:
        """Whether it takes any steps."""
        return bool(getattr(self, "iterations", 0))


class NoOptimizer(Optimizer):
    """Leaves the parameters as the config gives them."""

    kind: str = "none"


class IterativeOptimizer(Optimizer):
    """The base of the optimisers that turn each sample into a change of the parameters."""

    default_iterations: ClassVar[int] = 100

    iterations: Count | None = Field(default=None, ge=0, le=10_000_000)
    tolerance: float = Field(default=1e-7, ge=0, le=1)
    objective: Annotated[Literal["energy", "variance"], ANY_CASE] = "energy"

    @property
    def has_own_schedule(self) -> bool:
        """Whether the user chose the step sizes, which then hold until the search has converged."""
        return getattr(self, "learning_rate", None) is not None

    @property
    def is_guarded(self) -> bool:
        """Whether steps are limited, shortened and undone as they need to be."""
        return getattr(self, "guards", None) is not False

    def problems(self, parameters: int) -> Iterator[str]:
        """Reasons why this table cannot optimise so many parameters, each with its fix."""
        if not (self.is_guarded or self.has_own_schedule):
            yield "guards = false takes plain steps of a given size. Add learning_rate."
        if self.objective == "variance" and parameters > FEW_PARAMETERS:
            yield (
                f"the variance can be minimised for up to {FEW_PARAMETERS} parameters, and there "
                f'are {parameters:,}. Use objective = "energy".'
            )

    @abstractmethod
    def step(self, point: Point, memory: Memory, iteration: int) -> np.ndarray:
        """The change of parameters that this sample suggests. The caller limits it."""

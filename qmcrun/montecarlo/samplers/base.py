"""What all samplers share.

A sampler's kernel object has one method, `sweep(wavefunction, positions, stream) -> Moves`, which
tries to move each particle once and leaves the wave function's memory in step with `positions`.
"""

from abc import abstractmethod
from collections.abc import Iterator, Sequence
from typing import Annotated, Any, ClassVar, Literal, NamedTuple

from pydantic import Field

from qmcrun.common.settings import ANY_CASE, Count, Settings
from qmcrun.models.systems.base import System
from qmcrun.models.wavefunctions.base import Element
from qmcrun.simd import Lanes

MOST_WALKERS = 65_536


class Moves(NamedTuple):
    """What came of one sweep."""

    accepted: Lanes  # how many of the moves
    mobility: Lanes  # the accepted share of the squared distance proposed


class Sampler(Settings):
    """The `[sampler]` table."""

    moves_all: ClassVar[bool] = False  # at once, for which the trial function must be `Whole`

    kind: str
    walkers: Count | None = Field(default=None, ge=1, le=MOST_WALKERS)
    start: Annotated[Literal["normal", "uniform"], ANY_CASE] = "normal"
    long_moves: bool | None = None

    def problems(self, system: System, elements: Sequence[Element]) -> Iterator[str]:
        """Reasons why this sampler cannot be right here, each with its fix."""
        return iter(())

    def first_step(self, system: System) -> float:
        """The step that the config gives, or else a guess from which tuning starts."""
        return 0.0

    def retuned(self, step: float, acceptance: float, system: System) -> float:
        """A better step, given the acceptance that this one had."""
        return step

    def step_key(self) -> str | None:
        """The config key that fixes the step, if there is a step."""
        return None

    @abstractmethod
    def build(self, step: float, system: System) -> Any:
        """The kernel object."""


class BestAcceptance(NamedTuple):
    """The acceptances that give the smallest error per cycle, from scans over fixed steps."""

    with_nodes: float  # long jumps pay, since they carry electrons out of their nodal pockets
    nodeless: float
    atoms: float  # short steps pay, since long ones leave core electrons stuck

    def odds_ratio(self, acceptance: float, system: System) -> float:
        """The odds of rejection that are wanted over those that were seen, held within reason."""
        target = self.with_nodes if system.has_nodes else self.nodeless
        if system.nuclei:
            target = self.atoms
        seen = (1.001 - acceptance) / (acceptance + 0.001)
        return min(4.0, max(0.1, (1 - target) / target / seen))

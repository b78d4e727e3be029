"""What a Slater determinant needs from its orbitals.

The kernel object that a basis builds has a lane array `row` and these methods:

`combine(x, spin, weights, count) -> (value, gradient, laplacian)`
    of Σⱼ weights[j]·φⱼ(x), over the first `count` orbitals of that spin (0 is up).
`fill_row(spin, count)`
    leaves in `row` each orbital's value at the point last combined.
`fill_hessian(x, spin, weights, count, rows)`
    writes the same sum's second derivatives to the D vectors `rows`, for backflow.
`add_derivatives(x, weights, count, out, start)`
    adds the sum's derivative by each of the `parameter_count()` parameters to out[start:].
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from typing import Any, ClassVar, Self

import numpy as np

from qmcrun.common.settings import Settings
from qmcrun.models.systems.base import System

# Makes the kernel object, with fresh scratch arrays, from the Slater element's values and `cusp`.
OrbitalBuilder = Callable[[dict[str, np.ndarray]], Any]


class Basis(Settings):
    """The `[basis]` table."""

    systems: ClassVar[tuple[str, ...]]  # the kinds of system that it suits

    kind: str

    def resolve(self, system: System) -> Self:
        """A copy with the defaults that depend on the system filled in."""
        return self

    def problems(self, system: System) -> Iterator[str]:
        """Reasons why this basis cannot serve the system."""
        return iter(())

    def warnings(self, system: System) -> Iterator[str]:
        return iter(())

    def is_constant(self, system: System) -> bool:
        """Whether the determinants are constant, and so need no computing."""
        return False

    def solved(self, system: System) -> Self:
        """A copy that holds whatever must be computed to define the orbitals.

        Processors round differently, and in an open shell then find different determinants. So a
        run does this once, on one rank, and stores the outcome in its config.
        """
        return self

    @abstractmethod
    def prepare(self, system: System) -> OrbitalBuilder:
        """Do the work that each process needs only once."""

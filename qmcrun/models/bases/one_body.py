"""The eigenstates of one particle in a typed potential, without their envelope."""

import math
from collections.abc import Iterator
from typing import Any, ClassVar

import numpy as np
from pydantic import Field

from qmcrun.common.errors import InputError
from qmcrun.common.progress import Progress
from qmcrun.common.settings import Count
from qmcrun.meanfield.potential import ritz
from qmcrun.meanfield.sizes import filled_shells
from qmcrun.models.bases import sines
from qmcrun.models.bases.expansion import HermiteExpansion
from qmcrun.models.bases.solved import SolvedBasis
from qmcrun.models.bases.stored import Orbitals
from qmcrun.models.systems.base import System
from qmcrun.models.systems.survey import Survey

MOST_OF_A_SPIN = {1: 30, 2: 105, 3: 56}
MOST_IN_FIELD = 30
# Of the mean level, in units of the fastest frequency. An interaction spreads the particles to
# where a long polynomial was never fitted, and it changes the best orbitals anyway.
TOLERANCE, TOLERANCE_WITH_PAIRS = 1e-5, 3e-3
DEGENERATE = 1e-5
NOISE = 1e-6  # coefficients that are smaller, beside an orbital's largest, are rounding


class OneBodyOrbitals(HermiteExpansion):
    momentum: int | None = None  # L of the determinants, in a round potential with a field


def _survey(system: System) -> Survey:
    assert system.one_body_problem
    return system.one_body_problem.survey


def _is_circular(system: System) -> bool:
    return bool(system.cyclotron) and _survey(system).is_round


def _simplified(coefficients: np.ndarray, system: System) -> np.ndarray:
    """The same determinants, without rounding noise, and of the bare states if they span them."""
    real, imaginary = coefficients.real, coefficients.imag
    kept = real * (abs(real) > NOISE) + 1j * imaginary * (abs(imaginary) > NOISE)
    if any(kept[n:, :n].any() for n in (system.up, system.down)):
        return kept
    return np.eye(*kept.shape)


class OneBodyBasis(SolvedBasis):
    systems: ClassVar[tuple[str, ...]] = ("custom",)
    takes_field: ClassVar[bool] = True

    kind: str = "one_body"
    extra_shells: Count | None = Field(default=None, ge=0, le=max(ritz.MOST_EXTRA.values()))
    orbitals: OneBodyOrbitals | None = None

    def obstacles(self, system: System) -> Iterator[str]:
        most = MOST_IN_FIELD if system.cyclotron else MOST_OF_A_SPIN[system.dimensions]
        if max(system.up, system.down) > most:
            yield f"it holds at most {most} fermions of each spin here. Lower system.particles."
        extra = ritz.MOST_RADIAL if _is_circular(system) else ritz.MOST_EXTRA[system.dimensions]
        if (self.extra_shells or 0) > extra:
            yield f"extra_shells can be {extra} at most here. Lower it."

    def warnings(self, system: System) -> Iterator[str]:
        yield from super().warnings(system)
        if _is_circular(system) and system.interaction != "none":
            yield (
                "L is that of the lowest levels of one particle, and the interaction may favour "
                "another. The energy is an upper bound."
            )

    def mean_field_remedy(self, system: System) -> str:
        fits = max(system.up, system.down) <= sines.MOST_OF_A_SPIN[system.dimensions]
        return "--set basis.kind=hartree_fock" if fits and not system.cyclotron else ""

    def is_constant(self, system: System) -> bool:
        is_real = not system.cyclotron or (_is_circular(system) and not _survey(system).winding)
        return is_real and not system.has_nodes

    def angular_momentum(self, system: System) -> int | None:
        return self.orbitals.momentum if self.orbitals else None

    def _levels(self, system: System) -> dict[int, ritz.Levels]:
        assert system.one_body_problem
        (u, found), count = system.one_body_problem, max(system.up, system.down)
        shells = filled_shells(system.dimensions, count)
        if _is_circular(system):
            shells = abs(found.winding) + count + ritz.MOST_RADIAL + 1
        elif not self.is_constant(system):
            shells += ritz.MOST_EXTRA[system.dimensions]
        matrices = ritz.Ritz(found.envelope(), u, system.frequencies, system.cyclotron, shells)
        if _is_circular(system):
            return ritz.circular_levels(matrices, count, found.winding)
        return ritz.cartesian_levels(matrices, count)

    def _chosen(self, system: System, levels: dict[int, ritz.Levels]) -> ritz.Levels:
        """The shortest polynomials that come close enough to the longest."""
        if self.extra_shells is not None:
            return levels[max((k for k in levels if k <= self.extra_shells), default=min(levels))]
        count = max(system.up, system.down)
        tolerance = TOLERANCE if system.interaction == "none" else TOLERANCE_WITH_PAIRS
        means = {extra: own.energies[:count].mean() for extra, own in levels.items()}
        enough = means[max(levels)] + tolerance * system.fastest_frequency
        return levels[min(extra for extra, mean in means.items() if mean <= enough)]

    def solve(self, system: System, solved_for: dict[str, Any], progress: Progress) -> Orbitals:
        levels = self._levels(system)
        energies, limit = [*levels[max(levels)].energies, math.inf], _survey(system).limit
        count = max(system.up, system.down)
        if limit is not None and energies[count - 1] >= limit:
            bound = sum(energy < limit for energy in energies)
            raise InputError(
                f"system.potential binds too little: {bound} of the {count} orbitals that one "
                "spin needs. Deepen the well, or lower system.particles."
            )
        warnings = [
            f"open shell: the spin-{spin} fermions fill part of a degenerate level as one "
            "determinant. It need not have the symmetry of the ground state."
            for spin, n in (("up", system.up), ("down", system.down))
            if n
            and not (system.seeks_state or system.cyclotron)
            and energies[n] - energies[n - 1] < DEGENERATE * system.frequency
        ]
        _, states, coefficients, momenta = self._chosen(system, levels)
        coefficients = _simplified(coefficients, system)
        return OneBodyOrbitals.of(
            states,
            coefficients[:, : system.up],
            coefficients[:, : system.down],
            solved_for=solved_for,
            warnings=warnings or None,
            momentum=sum(momenta[: system.up] + momenta[: system.down]) if momenta else None,
        )

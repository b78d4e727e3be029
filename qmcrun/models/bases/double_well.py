"""The eigenstates of one electron in a double dot, expanded in Hermite functions."""

import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from qmcrun.meanfield.orbitals import wells_out_of_reach
from qmcrun.meanfield.oscillator import one_body_matrix, oscillator_states
from qmcrun.meanfield.sizes import filled_shells
from qmcrun.models.bases.expansion import MOST_SHELLS, ExpandedBasis
from qmcrun.models.systems.base import System

DEGENERATE = 1e-9  # in units of ω


def _shells_needed(system: System, margin: float) -> int:
    """Enough to reach the wells: a state displaced by d has Poisson weights of mean ωd²/2."""
    mean = system.frequency * system.well_offset**2 / 2
    filled = filled_shells(system.dimensions, max(system.up, system.down))
    return filled + math.ceil(mean + margin * math.sqrt(mean * filled))


class DoubleWellBasis(ExpandedBasis):
    systems: ClassVar[tuple[str, ...]] = ("double_dot",)

    kind: str = "double_well"

    def default_shells(self, system: System) -> int:
        return min(MOST_SHELLS, 16 + _shells_needed(system, margin=6))

    def problems(self, system: System) -> Iterator[str]:
        assert self.shells is not None
        yield from super().problems(system)
        filled = filled_shells(system.dimensions, max(system.up, system.down))
        if _shells_needed(system, margin=0) > MOST_SHELLS:
            yield (
                f"the electrons would reach past {MOST_SHELLS} oscillator shells. "
                "Lower system.separation or system.particles."
            )
        elif self.shells < filled:
            yield f"shells = {self.shells} holds too few orbitals. Set it to {filled} or more."

    def warnings(self, system: System) -> Iterator[str]:
        assert self.shells is not None
        yield from wells_out_of_reach(system, self.shells)
        levels = [level for level, *_ in self._levels(system)] + [math.inf]
        for spin, count in (("up", system.up), ("down", system.down)):
            if count and levels[count] - levels[count - 1] < DEGENERATE:
                yield (
                    f"open shell: the spin-{spin} electrons fill part of a degenerate level as one "
                    "determinant. It need not have the symmetry of the ground state."
                )

    def _levels(self, system: System) -> list[tuple[float, tuple[int, ...], np.ndarray]]:
        """(energy/ω, quantum numbers across the x axis, coefficients along it), lowest first."""
        assert self.shells is not None
        line = oscillator_states(1, self.shells)
        along = one_body_matrix(line, system.frequency, 2 * system.well_offset)
        count = max(system.up, system.down)
        levels = []
        for shell in range(min(self.shells, filled_shells(system.dimensions, count) + 1)):
            states = oscillator_states(system.dimensions, shell + 1)
            across = states[(states[:, 0] == 0) & (states.sum(axis=1) == shell), 1:]
            size = self.shells - shell
            for parity in range(min(2, size)):  # apart, so that distant wells cannot mix them
                energies, vectors = np.linalg.eigh(along[parity:size:2, parity:size:2])
                full = np.zeros((len(energies), size))
                full[:, parity::2] = vectors.T
                levels += [
                    (energy / system.frequency + shell, tuple(numbers), vector)
                    for energy, vector in zip(energies, full, strict=True)
                    for numbers in across.tolist()
                ]
        return sorted(levels, key=lambda level: round(level[0] / DEGENERATE))

    def solve(self, system: System) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        occupied = self._levels(system)[: max(system.up, system.down)]
        entries = [
            ((degree, *across), orbital, coefficient)
            for orbital, (_, across, vector) in enumerate(occupied)
            for degree, coefficient in enumerate(vector)
        ]
        states, rows = np.unique([state for state, *_ in entries], axis=0, return_inverse=True)
        coefficients = np.zeros((len(states), len(occupied)))
        for row, (_, orbital, coefficient) in zip(rows.ravel(), entries, strict=True):
            coefficients[row, orbital] = coefficient
        return states, coefficients[:, : system.up], coefficients[:, : system.down]

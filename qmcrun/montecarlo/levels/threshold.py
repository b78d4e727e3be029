"""The energy above which a system can lose a particle, and so has no further bound level."""

import math
from typing import NamedTuple

from qmcrun.models.fragments import Breakup, name_of
from qmcrun.models.systems.one_particle import has_rydberg_series, typed_species
from qmcrun.montecarlo.checks.bounds import Method, upper_bounds
from qmcrun.montecarlo.levels.fitting import ENERGY, LevelFit

# Of the energy that removes a particle from a frozen mean field. The others relax, which lowers it.
RELAXED = 0.75


class Threshold(NamedTuple):
    """Where the continuum begins. A trap that confines the particles has none."""

    energy: float = math.inf
    error: float = 0.0
    name: str = ""  # of the fragments, if they were solved
    is_unknown: bool = False  # though there is one

    def warning(self) -> str:
        """What to say of a level that does not lie clearly below it."""
        if self.name:
            text = (
                f"not bound: it is not clearly below {self.energy:.7g}, the energy of {self.name}."
            )
        else:
            text = f"it may not be bound: a particle can leave at about {self.energy:.4g}."
        return f"{text} Such an energy belongs to no level, and only approaches that threshold."

    def doubts(self) -> list[str]:
        """A warning if levels could lie above it unnoticed."""
        text = (
            "the energy at which this system breaks up is not known well, and a level above it is "
            "not bound. Run it with one particle less, and compare."
        )
        return [text] * self.is_unknown


def find_threshold(fit: LevelFit, breakup: Breakup | None) -> Threshold:
    """From a cluster's solved fragments if there are any, and otherwise an estimate."""
    system = fit.system
    if breakup:
        return Threshold(breakup.energy, breakup.error, name_of(system, breakup.parts))
    if system.takes_species:
        energy = system.escape_energy()
        return Threshold(energy, is_unknown=energy < math.inf and system.particles > 2)
    alone = typed_species(system)[0]
    assert alone and alone.hamiltonian.potentials
    limit, orbitals = alone.hamiltonian.potentials.limit, next(iter(fit.functions.orbitals), None)
    if limit == math.inf or has_rydberg_series(system):
        return Threshold()
    found = [bound.energy for bound in upper_bounds(alone, None) if bound.method is Method.ESCAPE]
    if orbitals and not (found and system.particles == 2):  # that bound is exact for two
        highest = orbitals.energies[system.groups.largest - 1 if system.groups.fermions else 0]
        share = RELAXED if system.hamiltonian.interacts else 1.0
        found.append(fit.state.history[-1, ENERGY, 0] + share * max(0.0, limit - highest))
    return Threshold(min(found, default=math.inf), is_unknown=not orbitals)

"""Any system's external potential as a typed one, for which orbitals can be solved in splines."""

import numpy as np

from qmcrun.common.caching import once_per_table
from qmcrun.models.systems.base import System
from qmcrun.models.systems.custom import Custom
from qmcrun.models.systems.few_body import FewBody


@once_per_table
def typed_species(system: System) -> list[Custom | None]:
    """Each species alone in its trap, scaled to unit mass; None for one that no trap binds."""
    if isinstance(system, FewBody):
        return system.lone_species
    if isinstance(system, Custom):
        return [system]
    hamiltonian, groups = system.hamiltonian, system.groups
    keys = {
        "particles": system.particles,
        "dimensions": system.dimensions,
        "potential": hamiltonian.terms[0].formula_text(),
        "pair_potential": "1/r" if hamiltonian.has_pair_cusps else None,
    }
    keys |= {"spin": groups.spin} if groups.fermions else {"statistics": "bosons"}
    return [Custom.model_validate(keys)]


def levels_off(system: System) -> bool:
    """Whether particles can get far away at a finite cost, so that levels differ much in size."""
    trap = system.hamiltonian.typed_trap
    return system.scales.has_exponential_tails or bool(trap and trap.levels_off)


def has_rydberg_series(system: System) -> bool:
    """Whether nuclei still attract an electron that has left the others, and so bind any level."""
    others = (system.particles - 1) * system.hamiltonian.interacts
    return bool(system.hamiltonian.nuclei.charges.sum() > others)


@once_per_table
def coulomb_centres(system: System) -> np.ndarray:
    """The (centres, D) fixed points at which any species's potential goes as 1/r."""
    found = [system.hamiltonian.nuclei.positions]
    if isinstance(system, FewBody | Custom):
        for alone in filter(None, typed_species(system)):
            assert alone.hamiltonian.typed_trap
            shift = alone.scales.centre - system.scales.centre
            found.append(alone.hamiltonian.typed_trap.singularities.centres + shift)
    return np.unique(np.vstack(found).round(9), axis=0)

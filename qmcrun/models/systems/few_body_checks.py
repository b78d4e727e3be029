"""Interactions between species that leave no ground state, or none that sampling can find."""

import math
from itertools import permutations

import numpy as np

from qmcrun.formulas import Formula
from qmcrun.models.hamiltonian.species import SpeciesPairs
from qmcrun.models.hamiltonian.survey import HardCoreError, check_contact
from qmcrun.models.systems.base import System
from qmcrun.potentials.two_body import Interaction


@np.errstate(all="ignore")
def check_interactions(system: System, pairs: SpeciesPairs) -> None:
    """Raise ValueError for a pair that collapses, or whose potential is not a number."""
    names = system.groups.species_names
    for (a, b, _), law, channel in zip(
        system.groups.pair_kinds, pairs.laws, pairs.channels, strict=True
    ):
        if law.charges and system.dimensions == 1 and not channel.interaction.core:
            raise ValueError(
                "bare 1/r is not integrable in one dimension. Remove the charges, and soften "
                'their law in pair_potential, as in "1/sqrt(r^2 + 1)".'
            )
        if law.formula.result == 0:
            continue
        # In units that give the pair the reduced mass ½, as the checks of one species expect.
        own, factor = channel.interaction, 2 * channel.mass

        def v(r: np.ndarray, own: Interaction = own, factor: float = factor) -> np.ndarray:
            return factor * own.potential(r)

        scaled = Interaction(v, own.dimensions, factor * own.contact, own.core)
        size = channel.attraction[0] if channel.attraction else 1.0
        try:
            check_contact(scaled, system.particles, min(max(size, 1e-2), 1e4))
        except HardCoreError:  # the solved pair factor follows any high core
            continue
        except ValueError as error:
            raise ValueError(
                f"for {names[a]}-{names[b]}, " * (len(names) > 1) + str(error)
            ) from None


@np.errstate(all="ignore")
def check_triple_potential(formula: Formula, size: float) -> None:
    """Raise ValueError unless it is a symmetric, bounded function of triangles of this size."""
    corners = np.random.default_rng(0).normal(size=(3, 400, 2))
    corners *= size * np.geomspace(1e-2, 10, 400)[:, np.newaxis]
    sides = np.linalg.norm(corners - np.roll(corners, 1, axis=0), axis=-1)
    values = [formula(r12=a, r13=b, r23=c) for a, b, c in permutations(sides)]
    if not np.isfinite(values).all():
        raise ValueError("triple_potential is not a number for some triangles. Correct it.")
    if np.ptp(values, axis=0).max() > 1e-9 * np.abs(values).max():
        raise ValueError(
            "triple_potential changes when r12, r13 and r23 trade places. Write the sum over the "
            "three ways to choose the middle particle."
        )
    tiny, small, large, huge = formula(
        **dict.fromkeys(formula.variables, size * np.logspace(-9, 9, 4))
    )
    if tiny < 1e3 * small < 0 or huge < min(2 * large, 0) or huge == -math.inf:
        raise ValueError(
            "triple_potential falls without bound as three particles "
            f"{'meet' if tiny < 1e3 * small < 0 else 'part'}. Make it level off there."
        )

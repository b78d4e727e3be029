"""What the first round of the levels needs: orbitals, their configurations, and a pair factor."""

import math

import numpy as np

from qmcrun.models.levels.configurations import LARGEST_GROUP, lowest_configurations
from qmcrun.models.levels.orbitals import solve_orbitals
from qmcrun.models.systems.base import System
from qmcrun.models.systems.one_particle import levels_off, typed_species
from qmcrun.models.wavefunctions.base import Context
from qmcrun.models.wavefunctions.trial import TrialFunction
from qmcrun.montecarlo.levels.functions import Arrays, Factor, stored
from qmcrun.montecarlo.levels.sizes import Sizes
from qmcrun.montecarlo.mixture import Mixture, fit_mixture
from qmcrun.montecarlo.observables.pilot import PilotSample
from qmcrun.montecarlo.samplers.long_moves import covering_density
from qmcrun.montecarlo.vmc.engine import Engine

FEW_CONFIGURATIONS, PER_LEVEL = 400, 12  # limits on the number of CSFs; see `first_basis`
BROAD = 0.15  # the share of the cover that is not fitted to the orbitals


def pair_factor(engine: Engine) -> Engine:
    """The engine of those elements of a trial function that give it the pairs' cusps and cores."""
    context = engine.trial.context
    elements = [e for e in context.elements if e.has_cusp or e.vanishes_in_cores]
    system = context.system
    if system.momentum:  # two electrons then have the cusp of one relative motion, among several
        system = system.model_copy(update={"angular_momentum": None})
    trial = TrialFunction(elements, Context(system, context.basis, context.elements), seed=0)
    return Engine(trial, engine.sampler, engine.team)


def _pair_parameters(
    ground: TrialFunction, parameters: np.ndarray, pairs: TrialFunction
) -> np.ndarray:
    """Those of the pair factor, as the run has optimised them."""
    values = dict(zip((e.kind for e in ground.elements), ground.values(parameters), strict=True))
    flat = [value.ravel() for e in pairs.elements for value in values[e.kind].values()]
    return np.concatenate([np.empty(0), *flat])[pairs.free]


def _reach(system: System, points: np.ndarray) -> float:
    """The distance at which the ground state in a trap is cut off, from a sample of it.

    A network can rise again far beyond its samples, where VMC never goes but a long move would.
    """
    wells = [np.linalg.norm(well.position) + well.width for well in system.scales.wells]
    farthest = max(np.linalg.norm(points, axis=1).max(), *wells)
    return math.inf if levels_off(system) else 2 * float(farthest)


def _cover(system: System, cloud: np.ndarray) -> Mixture:
    """A density for one particle that reaches every well which an orbital lies in."""
    parts = fit_mixture(cloud), covering_density(system, system.scales.wells)
    weights, centres, widths = map(np.concatenate, zip(*parts, strict=True))
    weights *= np.repeat([1 - BROAD, BROAD], [len(part.weights) for part in parts])
    return Mixture(weights, centres, widths)


def first_basis(pilot: PilotSample, pairs: Engine, sizes: Sizes, dimension: int) -> Arrays:
    """The arrays of `LevelFunctions` before any round, with at most `dimension` CSFs."""
    engine, parameters, system = pilot.engine, pilot.trunk.parameters, pilot.engine.system
    points, groups = pilot.state.points.transpose(1, 2, 0), system.groups
    own = _pair_parameters(engine.trial, parameters, pairs.trial)
    logs = [Factor(*each).log_at(0, points).real for each in ((engine, parameters), (pairs, own))]
    arrays = {
        "pairs": own,
        "reach": np.array(_reach(system, points)),
        "offsets": np.median(logs, axis=1),
        "variance": np.var(engine.at_points(0, parameters, points)[0]),
    }
    species = typed_species(system)
    if groups.largest > LARGEST_GROUP or not all(species):
        return arrays

    orbitals = []
    for k, (alone, mass) in enumerate(zip(species, groups.species_masses, strict=True)):
        assert alone
        sample = pilot.state.points[:, groups.species_labels == k].reshape(-1, system.dimensions)
        occupied = alone.groups.largest if alone.groups.fermions else 1
        orbitals.append(
            solve_orbitals(alone, mass, system.scales.centre, sample, occupied, sizes.carried)
        )
    # Many configurations serve to move nodes. Those of weakly bound orbitals hardly do even that.
    if system.particles <= 2 or not groups.has_nodes:
        dimension = min(dimension, FEW_CONFIGURATIONS)
    if levels_off(system):
        dimension = min(dimension, PER_LEVEL * sizes.carried)
    if configurations := lowest_configurations(system, orbitals, dimension):
        arrays |= stored("configurations", configurations)
        for k, each in enumerate(orbitals):
            arrays |= stored(f"orbitals/{k}", each)
        if len(cloud := np.vstack([each.cloud for each in orbitals])):
            arrays["cover"] = np.column_stack(_cover(system, cloud))
    return arrays

"""Rough estimates of a run's time and memory, from its sizes alone.

The coefficients were fitted on one core with AVX2, and `python -m benchmarks estimates` compares
the outcome with real runs. No result depends on them.
"""

from typing import NamedTuple

from qmcrun.config.schema import MonteCarlo
from qmcrun.config.sizes import MANY_PARAMETERS, optimisation_cycles, stored_numbers
from qmcrun.montecarlo.dmc.settings import TimeScales
from qmcrun.montecarlo.levels.sizes import BLOCK, BLOCKS, level_sizes
from qmcrun.montecarlo.optimizers.base import IterativeOptimizer
from qmcrun.simd import WIDTH

OVERHEAD_SECONDS = 1.0  # imports, checks and files
OVERHEAD_BYTES = 150e6  # Python and its libraries
FURTHER_CORE = 0.7  # what each adds to the speed, as a share of the first
ANALYTIC_BASES = ("hermite", "hydrogen", "fock_darwin")  # the others sum many functions
USUAL_WEIGHTS = 1200  # of the network that was timed
# By then the optimiser has usually converged, with few parameters and with many.
USUAL_ITERATIONS = 20, 60
SETTLING_SNAPSHOTS = 6  # of a round of the levels
USUAL_STIFFNESS = 4.0  # the fastest scale over the slowest, in a typed Hamiltonian that interacts


class Costs(NamedTuple):
    """A run's estimated time and memory, without compiling, orbitals, searches or figures."""

    seconds: float  # of all that has a set length
    bytes: float
    cores: int  # that the walkers can keep busy
    # Of a million more cycles, if the run goes on until it reaches a target error.
    seconds_per_million: float | None


def _cycle_seconds(tables: MonteCarlo, parameters: int) -> float:
    """The time of one walker's cycle: a move of every particle, and a local energy."""
    system, basis = tables.system, tables.basis
    n, has_determinants = system.particles, tables.context.has_determinants
    if tables.has_network:  # its layers, its pairs, and the determinants' backflow
        layers = 0.5 * n * parameters / USUAL_WEIGHTS
        return 1e-6 * (layers + 0.08 * n**2 + 0.001 * n**3 * has_determinants)
    nanoseconds = 15 + 3.5 * n * system.hamiltonian.interacts + 0.05 * n**2 * has_determinants
    nanoseconds += min(parameters, 50) * (0.7 + 0.15 * n)
    if basis and basis.kind not in ANALYTIC_BASES:
        nanoseconds += 500 if system.defaults.basis_set else 120
    return 1e-9 * n * nanoseconds


def _optimisation_seconds(tables: MonteCarlo, parameters: int, cycle: float) -> float:
    optimizer, cycles = tables.optimizer, optimisation_cycles(tables)
    if not (isinstance(optimizer, IterativeOptimizer) and optimizer.iterations and parameters):
        return 0.0
    if optimizer.trains:  # it multiplies the derivatives of every two samples
        return cycles * (1.2 * cycle + 4e-11 * parameters * cycles / optimizer.iterations)
    share = min(1.0, USUAL_ITERATIONS[parameters > MANY_PARAMETERS] / optimizer.iterations)
    return share * cycles * (2.5 * cycle + 2e-7 + 1.2e-8 * parameters)


def _level_costs(tables: MonteCarlo, cores: int) -> tuple[float, float]:
    """The seconds and bytes of finding and measuring any levels."""
    if not tables.levels:
        return 0.0, 0.0
    sizes = level_sizes(tables.system, tables.levels, tables.cycles.production or 0)
    snapshots = sizes.rounds * (sizes.fit_snapshots + SETTLING_SNAPSHOTS)
    snapshots += 0 if tables.cycles.target_error else sizes.snapshots
    moves = (snapshots + 3 * SETTLING_SNAPSHOTS) * sizes.moves * BLOCKS * BLOCK
    speed = 1 + FURTHER_CORE * (min(cores, 2) - 1)  # Python's lock keeps further threads waiting
    matrices = 2 * 3 * BLOCKS * sizes.dimension(sizes.fit_snapshots) ** 2
    return 1.2e-5 * tables.system.particles**0.8 * moves / speed, 8 * matrices


def _scratch_bytes(tables: MonteCarlo) -> float:
    """What a thread holds for the block that it moves: matrices over the particles."""
    system = tables.system
    matrices = 1 + system.dimensions * tables.has_network
    return 8 * WIDTH * matrices * system.particles**2 * tables.context.has_determinants


def _usual_scales(tables: MonteCarlo) -> TimeScales:
    system = tables.system
    stiffness = USUAL_STIFFNESS if system.hamiltonian.interacts else 1.0
    return TimeScales(system.scales.fastest_frequency / stiffness, system.scales.fastest_frequency)


def estimate(tables: MonteCarlo, cores: int) -> Costs:
    """Estimate the time and memory of a run that has so many cores."""
    parameters = len(tables.trial_function(seed=0).start)
    cycle, lengths, dmc = _cycle_seconds(tables, parameters), tables.cycles, tables.dmc
    walkers = tables.sampler.walkers or WIDTH

    def speed(walkers: int) -> float:
        return 1 + FURTHER_CORE * (min(cores, walkers // WIDTH) - 1)

    optimising = _optimisation_seconds(tables, parameters, cycle)
    cycles = (lengths.equilibration or 0) * walkers * (2 if optimising else 1)
    cycles += 0 if lengths.target_error else lengths.production or 0
    seconds = OVERHEAD_SECONDS + (optimising + cycles * cycle) / speed(walkers)
    if dmc:
        if tables.measures_scales:  # they are not known yet, and only their ratio matters
            dmc = dmc.resolve(tables.system, tables.sampler.moves_all, _usual_scales(tables))
        time = (dmc.equilibration or 0) + (0 if dmc.target_error else dmc.duration or 0)
        steps = sum(time / step for step in dmc.time_steps or ())
        seconds += steps * dmc.walkers * cycle / speed(dmc.walkers)
        walkers = max(walkers, dmc.walkers)
    cores = min(cores, walkers // WIDTH)
    numbers = sum(stored_numbers(tables, parameters).values())
    is_open = lengths.target_error or (dmc and dmc.target_error)
    level_seconds, level_bytes = _level_costs(tables, cores)
    return Costs(
        seconds + level_seconds,
        OVERHEAD_BYTES + level_bytes + 8 * numbers + cores * _scratch_bytes(tables),
        cores,
        1e6 * cycle / speed(walkers) if is_open else None,
    )

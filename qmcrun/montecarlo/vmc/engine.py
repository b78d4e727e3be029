"""Running the VMC kernels on a team, in pieces short enough to interrupt."""

import threading
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np

from qmcrun.common.errors import CalculationError
from qmcrun.models.hamiltonian.masses import mass_kernel
from qmcrun.models.wavefunctions.trial import TrialFunction
from qmcrun.montecarlo.samplers.base import Sampler
from qmcrun.montecarlo.samplers.long_moves import NoLongMoves, are_far_apart, long_moves
from qmcrun.montecarlo.vmc import kernels
from qmcrun.montecarlo.vmc.walkers import Chain, configurations, to_blocks
from qmcrun.parallel.team import Team
from qmcrun.simd import (
    WIDTH,
    Array,
    bits_array,
    floats,
    has_feature,
    lane_array,
    vector_array,
    widened,
    with_scratch_of,
)
from qmcrun.simd.arrays import placeholders

# How much one call of a kernel may do, in estimated seconds on one core. The estimate is a formula
# and not a timing, because where the calls end affects rounding, and so the whole Markov chain.
SECONDS_PER_BLOCK = 0.01
SECONDS_PER_CALL = 0.2
WORTHWHILE_CYCLES = 32  # every call starts by recomputing the wave function
FEW_PARAMETERS = 400  # up to here, a matrix over them or an evaluation for each is bearable
# Two blocks at once are faster until they crowd the registers or the cache.
MOST_PARTICLES_IN_PAIRS = {"avx512f": 64, "avx2": 8}
# In fewer cycles VMC could not repay compiling for them. No run of default length has so many.
LONG_RUN = 12_000_000

# Called with (thread, blocks, trajectory), while those snapshots are still in the thread's cache.
Observer = Callable[[int, slice, np.ndarray], None]


class Walk(NamedTuple):
    """What some cycles of all walkers gave."""

    series: np.ndarray  # (cycles, 3) walker averages: E − chain.energy, external, interaction
    totals: np.ndarray  # (3, walkers): accepted moves, Σ(E − chain.energy), and Σ of its square
    acceptance: float


class Engine:
    """Moves and evaluates walkers with one trial function and sampler, on a team of threads."""

    def __init__(self, trial: TrialFunction, sampler: Sampler, team: Team, cycles: int = 0) -> None:
        """`cycles` is about how many the run will take. It has no say in any result."""
        self.trial, self.sampler, self.team = trial, sampler, team
        self.system = trial.context.system
        # Memory traffic limits work on many parameters, and their noise dwarfs the rounding.
        self.precision = np.float64 if len(trial.free) <= FEW_PARAMETERS else np.float32
        self._models: dict[tuple[int, int], tuple[np.ndarray, kernels.Model]] = {}
        self._latest: tuple[np.ndarray, kernels.Model] | None = None
        self._placeholders: dict[object, np.ndarray] = {}
        self._assembling = threading.Lock()
        self._trajectories: dict[int, np.ndarray] = {}
        self._derivatives: dict[int, np.ndarray] = {}
        # All of VMC moves and evaluates its walkers at one width, so that only one is compiled.
        blocks = (sampler.walkers or WIDTH) // WIDTH
        self.is_long = cycles >= LONG_RUN
        self.usual_width = self.width(blocks) if self.is_long or trial.has_network else 1
        self.wells, wanted = self.system.scales.wells, sampler.long_moves
        if wanted is None:
            # An exponential tail is too weak to keep a network from growing a lobe where it has no
            # samples. Walkers that find one while it is small let the optimiser remove it.
            wanted = are_far_apart(self.wells) or (
                self.system.scales.has_exponential_tails and trial.moves_all
            )
            wanted &= not self.system.hamiltonian.is_free
        self.has_long_moves = wanted
        self._long_moves = long_moves(self.system, self.wells) if wanted else NoLongMoves()

    def model(self, thread: int, parameters: np.ndarray, width: int = 1) -> kernels.Model:
        """That thread's own model for `width` blocks at once, rebuilt for new parameters."""
        key = thread, width
        if key not in self._models or self._models[key][0] is not parameters:
            if key in self._models:
                model = with_scratch_of(self._models[key][1], self._pattern(parameters))
            else:
                model = self._assemble(parameters)
                model = widened(model, width) if width > 1 else model
            self._models[key] = parameters, model
        return self._models[key][1]

    def _pattern(self, parameters: np.ndarray) -> kernels.Model:
        """A model that never runs, from which all threads take what depends on the parameters."""
        with self._assembling:
            if not self._latest or self._latest[0] is not parameters:
                with placeholders(self._placeholders):
                    self._latest = parameters, self._assemble(parameters)
            return self._latest[1]

    def _assemble(self, parameters: np.ndarray) -> kernels.Model:
        wavefunction, shared = self.trial.assemble(parameters, not self.is_long)
        hamiltonian = self.system.hamiltonian.kernel(shared.inverse_distances)
        masses = mass_kernel(self.system.groups, self.system.hamiltonian.is_free)
        scratch = self.vectors(), bits_array(4), self.vectors()
        return kernels.Model(wavefunction, shared, hamiltonian, masses, *scratch)

    def width(self, blocks: int) -> int:
        """How many of so many blocks a thread does best to move at once."""
        if not self.team.has_spare_blocks(blocks):
            return 1
        if self.trial.moves_all:  # a block in single precision fills only half of such a register
            is_single = self.trial.has_network and self.trial.context.has_single_precision_network
            return 2 if is_single and has_feature("avx512f") else 1
        most = (count for name, count in MOST_PARTICLES_IN_PAIRS.items() if has_feature(name))
        return 2 if self.system.particles <= next(most, 0) else 1

    def vectors(self, *shape: int) -> np.ndarray:
        """Zeros, (*shape, N), that can hold configurations."""
        return vector_array(*shape, self.system.particles, dimensions=self.system.dimensions)

    @cached_property
    def _seconds_per_cycle(self) -> float:
        """A rough estimate of the seconds that one cycle takes for eight walkers on one core."""
        system, parameters = self.system, self.trial.size
        per_move = 150 + 15 * system.particles + 0.15 * system.groups.fermions * system.particles**2
        per_move += 20 * min(parameters, 60) + 2 * min(parameters, 40) * system.particles
        seconds = 1e-9 * (system.particles * per_move + 10 * parameters)
        return seconds + sum(element.seconds(self.trial.context) for element in self.trial.elements)

    def cycles_per_call(self, blocks: int) -> int:
        """How many cycles of so many blocks fit into one call of a kernel."""
        seconds = self._seconds_per_cycle
        usual = min(SECONDS_PER_BLOCK, SECONDS_PER_CALL / blocks) / seconds
        return max(1, int(usual), min(WORTHWHILE_CYCLES, int(SECONDS_PER_CALL / seconds)))

    def _trajectory(self, thread: int, blocks: int, snapshots: int) -> np.ndarray:
        """Room for snapshots. It is reused, because fresh pages cost more than filling them."""
        if thread not in self._trajectories or len(self._trajectories[thread]) < blocks * snapshots:
            self._trajectories[thread] = self.vectors(blocks * snapshots)
        room = self._trajectories[thread][: blocks * snapshots]
        return room.reshape(blocks, snapshots, self.system.particles)

    def derivative_scratch(self, thread: int) -> np.ndarray:
        """That thread's room for ∂ ln ψ/∂θ at one configuration of each walker."""
        if thread not in self._derivatives:
            self._derivatives[thread] = widened(lane_array(self.trial.size), self.usual_width)
        return self._derivatives[thread]

    def walk(
        self,
        chain: Chain,
        cycles: int,
        measure: bool = True,
        observer: Observer | None = None,
        stride: int = 1,
    ) -> Walk:
        """Advance every walker in one kernel call; `observer` sees every `stride`-th cycle."""
        blocks, width = len(chain.positions), self.usual_width
        series, totals = np.empty((blocks, cycles * measure, 3)), lane_array(blocks, 3)
        sampler = self.sampler.build(chain.step, self.system)

        def task(thread: int, part: slice) -> None:
            trajectory = self._trajectory(
                thread, part.stop - part.start, cycles // stride if observer else 0
            )
            kernels.walk(
                self.model(thread, chain.parameters, width),
                sampler,
                self._long_moves,
                chain.positions[part],
                chain.streams[part],
                cycles,
                chain.energy,
                series[part],
                totals[part],
                stride,
                trajectory,
            )
            if observer:
                observer(thread, part, trajectory)

        outputs = chain.positions, chain.streams, series, totals
        self.team.run(task, blocks, outputs, width, returns_soon=True)
        by_walker = floats(totals).transpose(1, 0, 2).reshape(3, -1)
        if not np.isfinite(by_walker).all():
            raise self.failure(chain.parameters, chain.positions)
        acceptance = float(by_walker[0].mean()) / max(1, cycles * self.system.particles)
        return Walk(series.sum(axis=0) / (blocks * WIDTH), by_walker, acceptance)

    def record(self, chain: Chain, snapshots: int) -> tuple[np.ndarray, float]:
        """This rank's share of (blocks, snapshots, N) configurations, and the acceptance."""
        configurations = self.vectors(len(chain.positions), snapshots)
        per_call, acceptance = self.cycles_per_call(len(chain.positions)), 0.0
        for first in range(0, snapshots, per_call):
            window = configurations[:, first : first + per_call]

            def keep(
                thread: int, part: slice, trajectory: np.ndarray, into: np.ndarray = window
            ) -> None:
                into[part] = trajectory

            cycles = window.shape[1]
            acceptance += self.walk(chain, cycles, False, keep).acceptance * cycles / snapshots
        return configurations, acceptance

    def _evaluate(
        self,
        thread: int,
        parameters: np.ndarray,
        points: Array,
        log_psi: Array,
        energies: Array,
        gradients: Array | None = None,
    ) -> Array:
        """Fill the last three, as `kernels.evaluate` does, and give its angles."""
        angles, nothing = lane_array(*points.shape[:2], 3), widened(lane_array(0), self.usual_width)
        no_derivatives = self.trial.free[:0], np.empty((0, 0, 0), self.precision)
        model = self.model(thread, parameters, self.usual_width)
        outputs = log_psi, energies, angles, self.vectors(0, 0) if gradients is None else gradients
        kernels.evaluate(model, points, *outputs, nothing, *no_derivatives)
        return angles

    def at_points(
        self, thread: int, parameters: np.ndarray, points: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Hψ/ψ and (∇ + iA)ψ/ψ at (N, D, points) numbers, complex if ψ or the field makes them."""
        blocks, parts = to_blocks(points.transpose(2, 0, 1))[:, np.newaxis], []
        expansion, field = self.trial.context.expansion, self.system.hamiltonian.cyclotron
        shared = self.model(thread, parameters, self.usual_width).shared
        # Tilted, the kernel adds the imaginary parts to the real ones; see `DeterminantSum`.
        for tilt in (1, 0) if expansion and expansion.is_complex else (0,):
            logs, energies = lane_array(len(blocks), 1), lane_array(len(blocks), 1)
            shared.tilt[0], gradients = tilt, self.vectors(len(blocks), 1)
            self._evaluate(thread, parameters, blocks, logs, energies, gradients)
            parts.append((floats(energies).ravel(), configurations(gradients).transpose(1, 2, 0)))
        (tilted_energy, tilted_gradient), (energy, gradient) = parts[0], parts[-1]
        if len(parts) == 1 and not field:
            return energy, gradient
        potential = field / 2 * points[:, ::-1] * np.array([[1], [-1]])  # A
        imaginary = tilted_energy - energy - np.sum(potential * gradient, axis=(0, 1))
        return energy + 1j * imaginary, gradient + 1j * (tilted_gradient - gradient + potential)

    def amplitudes(self, thread: int, parameters: np.ndarray, configurations: Array) -> np.ndarray:
        """ln ψ, with its phase, as (blocks, snapshots, WIDTH) complex numbers."""
        log_psi, no_energies = (
            lane_array(*configurations.shape[:2]),
            lane_array(len(configurations), 0),
        )
        angles = floats(self._evaluate(thread, parameters, configurations, log_psi, no_energies))
        return floats(log_psi) + 1j * np.arctan2(angles[:, :, 1], angles[:, :, 0])

    def local_values(
        self, parameters: np.ndarray, configurations: Array, with_energies: bool
    ) -> list[np.ndarray]:
        """ln|ψ|, and perhaps the local energies, each (blocks, snapshots, WIDTH) on every rank."""
        blocks, snapshots = configurations.shape[:2]
        log_psi, energies = (
            lane_array(blocks, snapshots),
            lane_array(blocks, snapshots * with_energies),
        )

        def task(thread: int, part: slice) -> None:
            self._evaluate(thread, parameters, configurations[part], log_psi[part], energies[part])

        outputs = [log_psi, energies] if with_energies else [log_psi]
        self.team.run(task, blocks, outputs, self.usual_width)
        return list(map(floats, outputs))

    def settle(self, chain: Chain, cycles: int) -> None:
        """Advance every walker by so many cycles, without measuring."""
        per_call = self.cycles_per_call(len(chain.positions))
        for first in range(0, cycles, per_call):
            self.walk(chain, min(per_call, cycles - first), measure=False)

    def failure(self, parameters: np.ndarray, positions: np.ndarray) -> CalculationError:
        """Name the likeliest cause of a local energy that is not finite."""
        scalars = ", ".join(f"{k} = {v:.4g}" for k, v in self.trial.scalars(parameters).items())
        extent = np.abs(floats(positions)).max()
        if extent < 1e3 * float(self.system.scales.cloud.widths.max()):
            cause = "the trial function vanishes or overflows at a walker's position"
        else:
            cause = f"a walker has run off to a distance of {extent:.3g}"
        return CalculationError(
            f"the local energy is not finite: {cause} ({scalars or 'no parameters'}). "
            "Start from other parameters, or take a smaller step."
        )

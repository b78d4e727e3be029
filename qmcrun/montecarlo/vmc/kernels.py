"""The compiled loops of variational Monte Carlo. Arrays start with an axis over blocks."""

from typing import NamedTuple

from qmcrun.models.hamiltonian.base import HamiltonianKernel
from qmcrun.models.hamiltonian.masses import MassKernel
from qmcrun.models.wavefunctions.base import ElementKernel, Shared
from qmcrun.montecarlo.samplers.base import SamplerKernel
from qmcrun.montecarlo.samplers.long_moves import BetweenCycles
from qmcrun.simd import (
    WIDTH,
    Array,
    Lanes,
    Vectors,
    block_of,
    blocks_in,
    compiled_methods,
    dot,
    imaginary,
    join,
    lane,
    large_kernel,
    real,
    split,
    store_blocks,
    store_sums,
    zero_like,
)


@compiled_methods
class Model(NamedTuple):
    """A trial function in a Hamiltonian, with the scratch arrays of one thread."""

    wavefunction: ElementKernel
    shared: Shared
    hamiltonian: HamiltonianKernel
    masses: MassKernel
    walkers: Array  # (N,) vectors: the positions of the block or blocks that are moving
    stream: Array  # (4,): their random numbers
    gradients: Array  # (N,) vectors

    def take(self, positions: Vectors, streams: Array) -> None:
        """Copy the first block of walkers, or as many as this model is wide, into `walkers`."""
        join(self.walkers, positions)
        join(self.stream, streams)

    def give_back(self, positions: Vectors, streams: Array) -> None:
        """Copy the walkers and their random streams back to where `take` found them."""
        split(self.masses.centred(self.walkers, self.gradients), positions)
        split(self.stream, streams)

    def energies(self, positions: Vectors) -> tuple[Lanes, Lanes, Lanes]:
        """The local energy, with its external and interaction parts."""
        for i in range(len(positions)):
            self.gradients[i] = zero_like(positions[i])
        total = self.wavefunction.measure(positions, self.gradients)  # grows to Σ ∇²ψ/mψ
        for i in range(len(positions)):
            total += self.masses.over_mass(i, dot(self.gradients[i], self.gradients[i]))
        external = self.hamiltonian.external.energy(positions)
        interaction = self.hamiltonian.interaction.energy(positions)
        return external + interaction - 0.5 * total, external, zero_like(external) + interaction


@large_kernel
def walk(
    model: Model,
    sampler: SamplerKernel,
    long_moves: BetweenCycles,
    positions: Array,  # (blocks, N) vectors
    streams: Array,  # (blocks, 4)
    cycles: int,
    shift: float,  # near the energy, so that the variance suffers no cancellation
    series: Array,  # (blocks, cycles or 0, 3): Σ over lanes of E − shift, external, interaction
    totals: Array,  # (blocks, 3) lanes: accepted moves, Σ(E − shift), Σ(E − shift)²
    stride: int,
    trajectory: Array,  # (blocks, snapshots, N): the positions after every `stride` cycles
) -> None:
    """Advance each block of walkers by `cycles` sweeps, and record energies and snapshots."""
    walkers = model.walkers
    for block in range(0, len(positions), blocks_in(walkers[0])):
        model.take(positions[block:], streams[block:])
        accepted = first = second = zero_like(walkers[0][0])
        snapshots = 0
        for cycle in range(cycles):
            if long_moves.is_due(cycle):
                long_moves.refresh(
                    model.wavefunction, walkers, model.gradients, model.stream, cycles - cycle
                )
            accepted += sampler.sweep(model.wavefunction, walkers, model.stream).accepted
            if cycle < series.shape[1]:
                energy, external, interaction = model.energies(walkers)
                energy -= shift
                first += energy
                second += energy * energy
                store_sums(energy, series[block:, cycle, 0])
                store_sums(external, series[block:, cycle, 1])
                store_sums(interaction, series[block:, cycle, 2])
            if cycle + 1 == (snapshots + 1) * stride and snapshots < trajectory.shape[1]:
                split(model.masses.centred(walkers, model.gradients), trajectory[block:, snapshots])
                snapshots += 1
        model.give_back(positions[block:], streams[block:])
        store_blocks(accepted, totals[block:, 0])
        store_blocks(first, totals[block:, 1])
        store_blocks(second, totals[block:, 2])


@large_kernel
def evaluate(
    model: Model,
    configurations: Array,  # (blocks, snapshots, N) vectors
    log_psi: Array,  # (blocks, snapshots) lanes
    energies: Array,  # (blocks, snapshots or 0) lanes
    angles: Array,  # (blocks, snapshots, 3) lanes: cos φ, sin φ, and Σ x × ∇ ln|ψ| in the plane
    gradients: Array,  # (blocks, snapshots or 0, N) vectors: ∇ ln|ψ|, if there are energies
    scratch: Array,  # (all parameters,) lanes, as wide as the model
    free: Array,  # the indices of the parameters to differentiate by; may be empty
    derivatives: Array,  # (blocks, snapshots·WIDTH, len(free)): ∂ ln ψ/∂θ
) -> None:
    """Compute ln|ψ|, its phase, and any local energies and log-derivatives, at fixed points."""
    walkers, width = model.walkers, blocks_in(model.walkers[0])
    for block in range(0, len(configurations), width):
        for snapshot in range(configurations.shape[1]):
            join(walkers, configurations[block:, snapshot])
            store_blocks(model.wavefunction.refresh(walkers), log_psi[block:, snapshot])
            store_blocks(real(model.shared.sign[0]), angles[block:, snapshot, 0])
            store_blocks(imaginary(model.shared.sign[0]), angles[block:, snapshot, 1])
            if energies.shape[1]:
                store_blocks(model.energies(walkers)[0], energies[block:, snapshot])
                turning = zero_like(walkers[0][0])
                for i in range(len(walkers)):
                    x, gradient = walkers[i], model.gradients[i]
                    turning += x[0] * gradient[1] - x[1] * gradient[0]
                store_blocks(turning, angles[block:, snapshot, 2])
                if gradients.shape[1]:
                    split(model.gradients, gradients[block:, snapshot])
            if len(free):
                model.wavefunction.derivatives(walkers, scratch, 0)
                for part in range(min(width, len(configurations) - block)):
                    rows = derivatives[block + part, snapshot * WIDTH :]
                    for k in range(len(free)):
                        column = block_of(scratch[free[k]], part)
                        for walker in range(WIDTH):
                            rows[walker, k] = lane(column, walker)

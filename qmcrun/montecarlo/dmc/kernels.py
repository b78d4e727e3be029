"""The compiled loops of diffusion Monte Carlo: between two branchings, and a branching."""

from typing import Any

from qmcrun.montecarlo.vmc.kernels import Model
from qmcrun.simd import WIDTH, Array, broadcast, exp, kernel, lane_sum, maximum, minimum


@kernel
def diffuse(
    model: Model,
    sampler: Any,  # DriftDiffusion or AllAtOnce
    positions: Array,  # (blocks, N) vectors
    streams: Array,  # (blocks, 4)
    steps: int,
    reference: float,
    cutoff: float,  # on |E_L − reference| in the weights only
    weights: Array,  # (blocks,) lanes: at the end, having started at 1
    sums: Array,  # (blocks, 3) over steps and lanes: w, w·(E_L − reference), accepted moves
) -> None:
    time_step = sampler.proposal.root_time_step**2
    for block in range(len(positions)):
        walkers = positions[block]
        model.wavefunction.refresh(walkers)
        before = maximum(minimum(model.energies(walkers)[0] - reference, cutoff), -cutoff)
        log_weight = total_weight = total_energy = accepted = broadcast(0.0)
        for _ in range(steps):
            moves = sampler.sweep(model.wavefunction, walkers, streams[block])
            excess = model.energies(walkers)[0] - reference
            after = maximum(minimum(excess, cutoff), -cutoff)
            # Time passes only as far as the walker diffused, so a stuck one cannot multiply.
            log_weight -= time_step * moves.mobility * 0.5 * (before + after)
            weight = exp(log_weight)
            total_weight += weight
            total_energy += weight * excess
            accepted += moves.accepted
            before = after
        weights[block] = exp(log_weight)
        sums[block, 0] = lane_sum(total_weight)
        sums[block, 1] = lane_sum(total_energy)
        sums[block, 2] = lane_sum(accepted)


@kernel
def branch(
    positions: Array,  # (blocks, N·D, WIDTH) numbers
    weights: Array,  # (walkers,)
    offset: float,  # uniform
    copies: Array,  # as `positions`
) -> tuple[float, float]:
    """Systematic resampling: each walker's expected number of copies is its relative weight.

    Gives the mean weight, and the effective share of the population.
    """
    count, total, squares = len(weights), 0.0, 0.0
    for weight in weights:
        total += weight
        squares += weight * weight
    parent, edge = 0, weights[0]
    for child in range(count):
        while edge < (child + offset) * (total / count) and parent < count - 1:
            parent += 1
            edge += weights[parent]
        for k in range(positions.shape[1]):
            copies[child // WIDTH, k, child % WIDTH] = positions[parent // WIDTH, k, parent % WIDTH]
    return total / count, total * total / (count * squares)

"""The compiled loop of diffusion Monte Carlo, between two branchings."""

from typing import Any

from qmcrun.montecarlo.vmc.kernels import Model
from qmcrun.simd import Array, broadcast, exp, kernel, lane_sum, maximum, minimum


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

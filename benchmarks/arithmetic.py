"""How far a move is from what the core could do."""

import time

from benchmarks.cases import fixed_dot
from benchmarks.harness import Effort, one_core
from benchmarks.product import Sampling
from benchmarks.report import figure, paragraph, row, table
from qmcrun.simd import WIDTH, Array, kernel, lane_array

CHAINS = 12  # independent multiply-adds, enough to fill the pipelines


def operations(particles: int) -> dict[str, int]:
    """Vector operations in one move of a 2D dot and its share of the measurement.

    They are counted from the source, for AVX-512. A fused multiply-add is one, and loads, stores
    and index arithmetic are left out.
    """
    orbitals = particles // 2 if particles > 2 else 0
    return {
        # Three random numbers 39, Box-Muller 49, exp 24, drifts and Green's functions 33,
        # Gaussian and trap 22, accepting 8.
        "fixed": 175,
        # 25 a pair at the old position and at the new; half of 43 for the local energy.
        "pairs": 72 * (particles - 1),
        # 20 an orbital for three evaluations; two multiply-adds an entry of the inverse.
        "determinant": 20 * orbitals + 2 * orbitals * (orbitals - 1),
    }


@kernel
def multiply_adds(values: Array, rounds: int) -> None:
    a, b, c, d = values[0], values[1], values[2], values[3]
    e, f, g, h = values[4], values[5], values[6], values[7]
    i, j, k, m = values[8], values[9], values[10], values[11]
    for _ in range(rounds):
        a, b, c, d = 0.9 * a + 1.0, 0.9 * b + 1.0, 0.9 * c + 1.0, 0.9 * d + 1.0
        e, f, g, h = 0.9 * e + 1.0, 0.9 * f + 1.0, 0.9 * g + 1.0, 0.9 * h + 1.0
        i, j, k, m = 0.9 * i + 1.0, 0.9 * j + 1.0, 0.9 * k + 1.0, 0.9 * m + 1.0
    values[0] = a + b + c + d + e + f + g + h + i + j + k + m


def seconds_per_operation(rounds: int = 20_000_000) -> float:
    values = lane_array(CHAINS)
    multiply_adds(values, 1)
    started = time.process_time()
    multiply_adds(values, rounds)
    return (time.process_time() - started) / (rounds * CHAINS)


def report(effort: Effort) -> None:
    with one_core():
        fastest = min(seconds_per_operation() for _ in range(effort.repeats))
        paragraph(
            f"One core does {figure(1e-9 / fastest)} multiply-adds on {WIDTH} walkers per "
            "nanosecond. The floor is a move's operations at that rate."
        )
        table("N", *operations(2), "floor ns/move", "ns/move", "share of peak")
        for particles in (2, 6) if effort.quick else (2, 6, 20, 56, 200):
            sampling, counts = Sampling(fixed_dot(particles)), operations(particles)
            floor = sum(counts.values()) * fastest / WIDTH
            move = sampling.seconds_per_cycle(effort.length) / particles
            times = figure(1e9 * floor), figure(1e9 * move)
            row(particles, *counts.values(), *times, f"{100 * floor / move:.0f} %")

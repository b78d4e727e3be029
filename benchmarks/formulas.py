"""The cost of a parabolic dot that is typed as formulas, beside the built-in one."""

import statistics
from functools import partial

from benchmarks.cases import Config, fixed_dot
from benchmarks.efficiency import require_agreement
from benchmarks.harness import Effort, interleaved, median_ratio, one_core
from benchmarks.product import Sampling
from benchmarks.report import figure, paragraph, row, table

SIZES = (2, 6, 20, 56)
SECONDS = 0.5
TYPED_KINDS = {"gaussian": "envelope", "pade_jastrow": "pair_jastrow"}


def typed_dot(particles: int) -> Config:
    """The Hamiltonian and the trial function of `fixed_dot`."""
    built_in = fixed_dot(particles)
    system = {"kind": "custom", "particles": particles, "dimensions": 2, "constants": {"w": 1.0}}
    return built_in | {
        "system": system | {"potential": "0.5 * w^2 * r^2", "pair_potential": "1 / r"},
        "wavefunction": [
            keys | {"kind": TYPED_KINDS.get(keys["kind"], keys["kind"])}
            for keys in built_in["wavefunction"]
        ],
    }


def report(effort: Effort) -> None:
    paragraph(
        "CPU time of importance sampling with a local energy after every cycle, on one core. "
        "Both sides have the same trial function, and their energies must agree."
    )
    table("N", "dot, ns/move", "custom, ns/move", "custom / dot")
    seconds = SECONDS * effort.length
    with one_core():
        for particles in SIZES[:2] if effort.quick else SIZES:
            sides = Sampling(fixed_dot(particles)), Sampling(typed_dot(particles))
            timers = [partial(side.seconds_per_cycle, seconds) for side in sides]
            built_in, typed = interleaved(timers, effort.repeats)
            per_move = (1e9 * statistics.median(times) / particles for times in (built_in, typed))
            row(particles, *map(figure, per_move), figure(median_ratio(typed, built_in)))
            require_agreement(f"N = {particles}", *(side.noise(seconds) for side in sides))

"""qmcrun's other wave functions, systems and methods."""

from statistics import median

from benchmarks.cases import Config, atom, bosons, dot, fixed_dot
from benchmarks.efficiency import Noise
from benchmarks.harness import Effort, one_core
from benchmarks.product import Sampling, diffuse, optimised
from benchmarks.report import figure, paragraph, row, table

# Without a cusp, the local energy has a finite variance only in three dimensions.
ROOT_RBM = {
    "system": {"kind": "dot", "particles": 2, "dimensions": 3},
    "wavefunction": [{"kind": "rbm", "root": True}],
}
# With the sampler and the number of particles.
VMC_CASES: dict[str, tuple[Config, str, int]] = {
    "dot, Padé": (fixed_dot(6), "importance", 6),
    "dot, Padé, Metropolis": (fixed_dot(6), "metropolis", 6),
    "dot, flexible Jastrow": (
        dot(6, "gaussian", "slater", "pade_jastrow", "flexible_jastrow"),
        "importance",
        6,
    ),
    "dot, RBM × Padé": (dot(2, "rbm", "pade_jastrow"), "importance", 2),
    "dot, RBM × Slater × Padé": (dot(6, "rbm", "slater", "pade_jastrow"), "importance", 6),
    "3D dot, RBM, Gibbs": (ROOT_RBM, "gibbs", 2),
    "bosons, few": (bosons(10), "importance", 10),
    "bosons, many": (bosons(50), "importance", 50),
    "He": (atom("He"), "importance", 2),
    "Ne": (atom("Ne"), "importance", 10),
}
# With the number of particles, the time step and the duration in imaginary time.
DMC_CASES: dict[str, tuple[Config, int, float, float]] = {
    "DMC, small dot": (fixed_dot(2), 2, 0.02, 8000),
    "DMC, dot": (fixed_dot(6), 6, 0.02, 3000),
    "DMC, He": (atom("He"), 2, 0.01, 3000),
}
DMC_WALKERS = 128


def show(name: str, particles: int, noise: Noise, seconds_per_cycle: float) -> None:
    per_move = figure(1e9 * seconds_per_cycle / particles)
    row(name, particles, noise.shown_energy(), per_move, noise.shown_efficiency(seconds_per_cycle))


def report(effort: Effort) -> None:
    paragraph(
        "One core, with optimised parameters and tuned steps; dots have ω = 1, and are 2D unless "
        "marked. The time per move includes the local energy. Efficiency is 1/(error² × CPU "
        "seconds). DMC is at one time step (0.02 for dots, 0.01 for He), so its energies hold "
        "that step's bias; it is timed with 1024 walkers, and its error comes from a longer run "
        f"of {DMC_WALKERS}."
    )
    table("path", "N", "energy", "ns/move", "efficiency")
    repeats = range(min(3, effort.repeats))
    with one_core():
        for name, (config, sampler, particles) in VMC_CASES.items():
            sampling = Sampling(optimised(config, effort), sampler)
            seconds = median(sampling.seconds_per_cycle(0.1 * effort.length) for _ in repeats)
            show(name, particles, sampling.noise(effort.length), seconds)
        for name, (config, particles, step, duration) in DMC_CASES.items():
            fixed = optimised(config, effort)
            noise, _ = diffuse(fixed, step, duration * effort.length, DMC_WALKERS)
            seconds = median(diffuse(fixed, step, 10.0, 1024)[1] for _ in repeats)
            show(name, particles, noise, seconds)

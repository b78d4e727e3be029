"""Dots beside NetKet, on the same trial function."""

from statistics import median

from benchmarks.cases import fixed_dot
from benchmarks.efficiency import gain, require_agreement
from benchmarks.harness import Effort, interleaved, median_ratio, one_core
from benchmarks.product import Sampling
from benchmarks.report import figure, paragraph, row, table, versions


def compare(particles: int, effort: Effort) -> None:
    from benchmarks.netket_dot import BEST, NetKetDot  # JAX sizes its thread pool on loading

    ours, theirs = Sampling(fixed_dot(particles)), NetKetDot(particles, BEST[particles])
    our_times, their_times = interleaved(
        [
            lambda: ours.seconds_per_cycle(0.3 * effort.length),
            lambda: theirs.seconds_per_cycle(0.6 * effort.length),
        ],
        effort.repeats,
    )
    our_noise, their_noise = ours.noise(effort.length), theirs.noise()
    require_agreement(f"N = {particles}", our_noise, their_noise)
    for name, noise, times, ratio in [
        (f"NetKet ({theirs.settings})", their_noise, their_times, ""),
        (
            "qmcrun (defaults)",
            our_noise,
            our_times,
            gain(our_noise, their_noise, median_ratio(their_times, our_times)),
        ),
    ]:
        seconds = median(times)
        efficiency = noise.shown_efficiency(seconds)
        row(particles, name, noise.shown_energy(), figure(1e9 * seconds), efficiency, ratio)


def report(effort: Effort) -> None:
    paragraph(
        f"{versions('netket', 'jax')}, in float64. Both sides have one core, and compilation is "
        "excluded. NetKet has closed-form determinants, its own automatic Laplacian, and the "
        "settings that the section `netket_search` found best. It moves all electrons at once, "
        "so the time is per local energy. Efficiency is 1/(error² × CPU seconds)."
    )
    table("N", "program", "energy", "ns/sample", "efficiency", "ratio")
    with one_core():
        for particles in (2, 6):
            compare(particles, effort)

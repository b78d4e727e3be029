"""Check that NetKet is compared at its best: change its settings one at a time."""

from benchmarks.efficiency import gain
from benchmarks.harness import Effort, interleaved, median_ratio, one_core
from benchmarks.report import paragraph, row, table

# For each other rule, a good (step, sweep size) at two and at six electrons.
OTHER_RULES = {
    2: {"limited Langevin": (0.3, 1), "Gaussian": (0.8, 2)},
    6: {"Langevin": (0.05, 4), "Gaussian": (0.35, 10)},
}


def search(particles: int, effort: Effort) -> None:
    from benchmarks.netket_dot import BEST, NetKetDot  # JAX sizes its thread pool on loading

    best = BEST[particles]
    rivals = [
        *(best._replace(step=best.step * factor) for factor in (0.7, 1.4)),
        *(best._replace(sweep_size=best.sweep_size + d) for d in (-1, 1) if best.sweep_size + d),
        *(best._replace(chains=n) for n in (best.chains // 4, best.chains * 4)),
        *(best._replace(chunk_size=n) for n in (best.chunk_size // 4, best.chunk_size * 4)),
        *(
            best._replace(sampler=rule, step=step, sweep_size=sweep_size)
            for rule, (step, sweep_size) in OTHER_RULES[particles].items()
        ),
    ]
    seconds = 0.2 * effort.length
    chosen = NetKetDot(particles, best)
    for settings in rivals:
        rival = NetKetDot(particles, settings)
        times = interleaved(
            [lambda side=side: side.seconds_per_cycle(seconds) for side in (chosen, rival)],
            effort.repeats,
        )
        noise = rival.noise()
        ratio = gain(noise, chosen.noise(), median_ratio(*times))
        row(particles, settings, noise.shown_energy(), ratio)


def report(effort: Effort) -> None:
    paragraph(
        "NetKet's efficiency with other settings, over that with the ones in use. If a ratio is "
        "clearly above 1, change `BEST` in netket_dot.py."
    )
    table("N", "settings", "energy", "ratio")
    with one_core():
        for particles in OTHER_RULES:
            search(particles, effort)

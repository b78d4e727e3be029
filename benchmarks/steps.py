"""The step that qmcrun tunes, against the best fixed one."""

from collections.abc import Callable, Sequence

import numpy as np

from benchmarks.cases import Config, atom, bosons, dot, fixed_dot
from benchmarks.efficiency import gain, require_agreement
from benchmarks.harness import Effort, one_core
from benchmarks.product import Sampling, optimised
from benchmarks.report import figure, paragraph, row, table

# With the seconds of the series that gives each error.
CASES: dict[str, tuple[Config, float]] = {
    "dot, N = 2": (fixed_dot(2), 0.3),
    "dot, N = 6": (fixed_dot(6), 1.0),
    "dot, N = 20": (fixed_dot(20), 2.5),
    "dot, N = 6, ω = 0.01": (dot(6, omega=0.01), 1.0),
    "He": (atom("He"), 0.4),
    "Ne": (atom("Ne"), 2.5),
    "bosons, N = 10": (bosons(10), 1.5),
    "RBM × Padé, N = 2": (dot(2, "rbm", "pade_jastrow"), 0.5),
}
# Multiples of the tuned step. A time step is the square of a length, so it needs a wider range.
FACTORS = {"importance": np.geomspace(1 / 4, 4, 7), "metropolis": np.geomspace(1 / 2.5, 2.5, 7)}


def best_step(steps: Sequence[float], efficiency: Callable[[float], float]) -> float:
    """The peak of a parabola through the best of a rough scan and its neighbours.

    The highest of noisy values is biased high, so measure the step afresh before quoting it.
    """
    x, y = np.log(steps), np.log([efficiency(float(step)) for step in steps])
    near = slice(max(0, y.argmax() - 2), y.argmax() + 3)
    grid = np.linspace(x[near][0], x[near][-1], 41)
    return float(np.exp(grid[np.polyval(np.polyfit(x[near], y[near], 2), grid).argmax()]))


def compare(name: str, config: Config, sampler: str, seconds: float) -> None:
    sampling = Sampling(config, sampler)
    assert sampling.tuned_step
    steps = (sampling.tuned_step * FACTORS[sampler]).tolist()
    best = best_step(steps, lambda step: 1 / sampling.noise(seconds / 5, step).per_cycle)
    tuned, fixed = sampling.noise(seconds), sampling.noise(seconds, best)
    at_edge = np.isclose(best, [steps[0], steps[-1]]).any()
    row(
        name,
        sampler,
        figure(sampling.tuned_step),
        f"{sampling.acceptance:.2f}",
        figure(best) + " (end of range)" * bool(at_edge),
        gain(tuned, fixed),
    )
    require_agreement(f"{name}, {sampler}", tuned, fixed)


def report(effort: Effort) -> None:
    paragraph(
        "Efficiency at the tuned step over that at the best fixed one. A scan of seven steps "
        "finds the best, and fresh runs then measure both, so chance can put the ratio above 1. "
        "A cycle takes the same time at any step, so this compares error² at equal cycles."
    )
    table("system", "sampler", "tuned step", "acceptance", "best step", "tuned / best")
    with one_core():
        for name, (config, seconds) in CASES.items():
            fixed = optimised(config, effort)
            for sampler in FACTORS:
                compare(name, fixed, sampler, seconds * effort.length)

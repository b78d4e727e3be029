"""The search against a run of every plausible state, in dots that did not set its margins."""

import itertools
import math
from collections import Counter

import pytest
from problems import dot, optimise

NETWORK = {
    "wavefunction": "neural",
    "optimizer": {"iterations": 250},
    "sampler": {"walkers": 256},
    "cycles": {"equilibration": 50, "optimization": 256, "production": 32_768},
}
BRIEF = {"optimizer": {"kind": "none"}, "cycles": {"production": 6400}}


def states_of_the_open_shell(particles):
    """Every (L ≥ 0, 2S) that the electrons outside the closed shells can couple to."""
    shell = next(n for n in itertools.count() if (n + 1) * (n + 2) > particles)
    spin_orbitals = itertools.product(range(-shell, shell + 1, 2), (1, -1))
    fillings = itertools.combinations(spin_orbitals, particles - shell * (shell + 1))
    counts = Counter(tuple(map(sum, zip(*filling, strict=True))) for filling in fillings)
    return sorted(
        (momentum, spin)
        for momentum, spin in counts
        if min(momentum, spin) >= 0 and counts[momentum, spin] > counts[momentum, spin + 2]
    )


def test_two_electrons_in_the_third_shell_have_five_states():
    assert states_of_the_open_shell(8) == [(0, 0), (0, 2), (2, 0), (2, 2), (4, 0)]


@pytest.mark.slow
@pytest.mark.parametrize("particles", [8, 9, 10, 14, 16])
def test_the_search_finds_the_lowest_state_or_names_it(particles, omega=0.28):
    searched = optimise(dot(particles, omega, state="lowest"), **BRIEF).summary
    chosen = searched["state"]["angular_momentum"], searched["state"]["spin"]
    print(f"\n{particles} electrons: chose {chosen}", *searched["warnings"], sep="\n")
    print(*searched["state"]["candidates"], sep="\n")
    runs = {}
    for momentum, spin in {chosen, *states_of_the_open_shell(particles)}:
        system = dot(particles, omega, angular_momentum=momentum, spin=spin)
        run = runs[momentum, spin] = optimise(system, seed=2, **NETWORK)
        print(f"L = {momentum}, 2S = {spin}: {run.energy:.4f} ± {run.error:.4f}", flush=True)
    for (momentum, spin), run in runs.items():
        if run.energy < runs[chosen].energy - 3 * math.hypot(run.error, runs[chosen].error):
            name = f"(spin = {spin}, angular_momentum = {momentum}) are too close"
            assert any(name in warning for warning in searched["warnings"])

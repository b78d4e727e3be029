"""The estimates of `qmcrun check`. How near they come is for the benchmarks to say."""

import re

import pytest
from problems import dot

from qmcrun.config.costs import OVERHEAD_SECONDS, estimate
from qmcrun.config.loading import load_config
from qmcrun.config.sizes import optimisation_cycles
from qmcrun.montecarlo.vmc.engine import LONG_RUN


def costs(cores=1, **tables):
    return estimate(load_config({"system": dot(6)} | tables).monte_carlo, cores)


def test_the_time_follows_the_work_and_the_cores_that_the_walkers_can_use():
    bare = {"optimizer": {"kind": "none"}, "sampler": {"walkers": 16}}
    short, long = (
        costs(**bare, cycles={"production": cycles, "equilibration": 0}).seconds - OVERHEAD_SECONDS
        for cycles in (10**6, 10**8)
    )
    assert long == pytest.approx(100 * short)
    assert costs(64, **bare) == costs(2, **bare) and costs(64, **bare).cores == 2
    assert costs(2).seconds < costs().seconds < costs(dmc={}).seconds < costs(levels=2).seconds


def test_a_target_error_leaves_the_length_open():
    assert costs().seconds_per_million is None
    for tables in ({"cycles": {"target_error": 1e-4}}, {"dmc": {"target_error": 1e-4}}):
        assert costs(**tables).seconds < 10 and costs(**tables).seconds_per_million > 0


def test_check_warns_of_a_network_for_a_thousand_electrons(qmcrun):
    text = 'wavefunction = "neural"\n[system]\nkind = "dot"\nparticles = '
    small, large = (qmcrun("check", "-", input=f"{text}{n}").stderr for n in (6, 1000))
    assert re.fullmatch(
        r"note: the run should take about \d+ s on .*, and \d+ MB of memory.\n", small
    )
    assert re.search(r"warning: the run should take about \d+ (h|days) .* Consider fewer", large)


@pytest.mark.parametrize("wavefunction", ["textbook", "flexible"])
@pytest.mark.parametrize("particles", [2, 6, 30])
def test_no_run_of_default_length_is_long_enough_for_a_second_width(wavefunction, particles):
    tables = load_config({"system": dot(particles), "wavefunction": wavefunction}).monte_carlo
    assert tables.cycles.production + optimisation_cycles(tables) < LONG_RUN

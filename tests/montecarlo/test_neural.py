"""What the network reaches, and that its training is safe and repeatable."""

import json
import signal
import tomllib

import numpy as np
import pytest
from exact import HELIUM
from jobs.runs import Trigger, execute, numbers
from jobs.test_mpi import QMCRUN, needs_mpi, ranks
from problems import atom, bosons, config, dot, double_dot

import qmcrun as package
from qmcrun.config.loading import load_config
from qmcrun.jobs import job
from qmcrun.montecarlo.optimizers import spring

slow = pytest.mark.slow
FIXED_NODE = 20.15932  # six electrons, from Høgberget
BRIEF = {
    "sampler.walkers": 40,
    "optimizer.iterations": 25,
    "cycles": {"equilibration": 10, "optimization": 160, "production": 2000},
    "dmc": {"walkers": 24, "time_steps": [0.05], "equilibration": 1, "duration": 2},
}


def neural(system, overrides=None, seed=1, **options):
    document = config(system, seed=seed) | {"wavefunction": "neural"}
    return package.run(document, overrides, plots=False, **options)


@pytest.fixture(scope="module")
def trained(tmp_path_factory):
    out = tmp_path_factory.mktemp("trained")
    lengths = {"optimizer.iterations": 200, "cycles.production": 131_072}
    return out, neural(dot(6), lengths, out=out)


def test_six_electrons_go_below_the_fixed_node_energy(trained):
    result = trained[1]
    assert 20.153 < result.energy < FIXED_NODE - 10 * result.error
    assert result.summary["vmc"]["variance"] < 0.02


def test_the_weights_stand_only_in_the_optimised_config(trained, qmcrun):
    out, result = trained
    assert result.summary["parameters"]["neural"] == {"weights": "1,193 values"}
    assert len(qmcrun("check", out / "optimized.toml").stdout) < 1500
    shown = json.loads(qmcrun("check", out / "optimized.toml", "--json").stdout)
    stored = tomllib.loads((out / "optimized.toml").read_text())
    assert (shown["wavefunction"][2]["weights"], len(stored["wavefunction"][2]["weights"])) == (
        "1,193 values",
        1193,
    )
    again = package.run(out / "optimized.toml", {"seed": 99, "cycles.production": 32_768})
    assert abs(again.energy - result.energy) < 4 * np.hypot(again.error, result.error)


def test_a_trained_network_gives_a_like_dot_a_head_start(trained):
    short = {"optimizer.iterations": 3, "cycles.production": 8192, "cycles.equilibration": 30}
    cold, warm = (neural(dot(6, 0.5), short | start) for start in ({}, {"start": trained[0]}))
    assert -4 * warm.error < warm.energy - 11.781 < 0.75 * (cold.energy - 11.781)


def test_a_trained_network_can_start_twice_the_electrons(trained):
    """It need not beat a fresh start, but must soon pass the flexible factor's 65.743."""
    short = {"optimizer.iterations": 60, "cycles.production": 8192, "cycles.equilibration": 30}
    result = neural(dot(12), short | {"start": trained[0]})
    assert 65.686 - 4 * result.error < result.energy < 65.743


def test_a_start_is_scaled_and_cut_to_fit_but_yields_to_given_keys(trained):
    document = {"system": dot(2, 0.25), "wavefunction": "neural", "start": trained[0]}
    gaussian, _, pade, network = load_config(
        document, ["wavefunction.gaussian.alpha=0.7"]
    ).monte_carlo.wavefunction
    beta = trained[1].summary["parameters"]["pade_jastrow"]["beta"]
    assert (gaussian.alpha, pade.beta, len(network.weights)) == (0.7, beta / 2, 1061)


@pytest.mark.parametrize("harm", [np.nan, 1e3, "creep"])
def test_bad_steps_do_not_lose_the_run(monkeypatch, harm):
    honest = spring.Spring.step

    def sabotaged(self, point, memory, iteration):
        step = honest(self, point, memory, iteration)
        if harm == "creep":  # no step stands out from the noise, but a window of them does
            return 0.02 * (np.arange(len(step)) == 1) if iteration >= 80 else step
        return harm * np.sin(np.arange(len(step))) if iteration in (30, 31, 99) else step

    monkeypatch.setattr(spring.Spring, "step", sabotaged)
    result = neural(dot(6), {"optimizer.iterations": 100, "cycles.production": 32_768})
    # Below DMC; or, after a wrecked last step, below the best that ψ without a network can do.
    assert 20.152 < result.energy < (20.17 if harm == 1e3 else 20.1593)


@needs_mpi
def test_threads_ranks_and_a_resume_give_the_same_numbers(tmp_path):
    neural(dot(6), BRIEF, out=tmp_path / "one", threads=1)
    resolved = load_config(tmp_path / "one/config.toml")
    trigger = Trigger("Optimising", lambda: signal.raise_signal(signal.SIGTERM))
    with pytest.raises(package.Interrupted):
        job.start(resolved, tmp_path / "two", False, job.Options(3, False, 0.0, trigger))
    execute(*ranks(2), *QMCRUN, "resume", tmp_path / "two", "--threads", 2)
    assert numbers(tmp_path / "two") == numbers(tmp_path / "one")


@slow
@pytest.mark.parametrize("seed", range(5))
def test_six_electrons(seed):
    result = neural(dot(6), seed=seed)
    assert 20.1537 < result.energy < 20.1545
    assert result.error < 1e-4


@slow
@pytest.mark.parametrize(("dimensions", "omega"), [(2, 1.0), (2, 0.1), (3, 0.5)])
def test_two_electrons(dimensions, omega):
    result = neural(dot(2, omega, dimensions))
    assert -4 * result.error < result.energy - result.summary["exact_energy"] < 1e-5


@slow
@pytest.mark.parametrize(
    ("system", "floor", "ceiling"),
    [
        (dot(6, 0.1), 3.551776 - 2e-4, 3.5518),  # Olsen's FCI, less twice its uncertainty
        (double_dot(2), 2.3496 - 2e-4, 2.3500),
        (atom("He"), HELIUM, -2.9037),
        (atom("Li"), -7.47806, -7.4778),
        (bosons(10, diameter=0.433), 26.196 - 0.002, 26.196 + 0.01),  # qmcrun's DMC
    ],
    ids=lambda value: value["kind"] if isinstance(value, dict) else "",
)
def test_other_systems(system, floor, ceiling):
    result = neural(system)
    print(system, result.energy, result.error, result.summary["warnings"])
    assert floor - 4 * result.error < result.energy < ceiling
    assert result.summary["vmc"]["reliable"]


@slow
def test_dmc_on_the_network_is_no_higher():
    result = neural(dot(6), {"dmc": {}})
    vmc = result.summary["vmc"]
    print(vmc["energy"], vmc["error"], result.energy, result.error, result.summary["warnings"])
    assert -1e-3 < result.energy - vmc["energy"] < 2 * np.hypot(result.error, vmc["error"])

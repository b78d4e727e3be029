"""Every sampler against quadrature and published energies, at small and very large steps."""

import numpy as np
import pytest
from problems import (
    assert_agrees,
    atom,
    bosons,
    config,
    dot,
    double_dot,
    element,
    optimise,
    sample,
    textbook,
)
from scipy import special, stats

import qmcrun
from qmcrun.config.loading import load_system
from qmcrun.meanfield.orbitals import hartree_fock_orbitals
from qmcrun.montecarlo.vmc import series
from qmcrun.montecarlo.vmc.starting import starting_positions
from qmcrun.simd import floats

TWO_ELECTRONS = 3.0784963  # at α = 0.9 and β = 0.2, by quadrature

SAMPLERS = [
    {"kind": "importance", "time_step": 0.02},
    {"kind": "importance", "time_step": 5.0},
    {"kind": "metropolis", "step": 0.6},
    {"kind": "metropolis", "step": 9.0},
]
every_sampler = pytest.mark.parametrize("sampler", SAMPLERS, ids=lambda keys: str([*keys.values()]))


def at_fixed_step(system, elements, sampler, cycles):
    lengths = {"equilibration": 2000, "production": cycles}
    return optimise(system, elements, sampler=sampler, optimizer={"kind": "none"}, cycles=lengths)


@every_sampler
def test_two_electrons(sampler):
    result = at_fixed_step(dot(2), textbook(0.9, 0.2), sampler, 20_000_000)
    assert_agrees(result, TWO_ELECTRONS, within=3e-3)


@every_sampler
def test_six_electrons(sampler):
    result = at_fixed_step(dot(6), textbook(0.924, 0.557), sampler, 4_000_000)
    assert_agrees(result, 20.1905, 0.0004, within=5e-3)


@pytest.mark.parametrize("time_step", [0.02, 0.4])
def test_moves_of_all_particles_at_once(time_step):
    sampler = {"kind": "langevin", "time_step": time_step}
    result = at_fixed_step(dot(6), textbook(0.924, 0.557), sampler, 1_000_000)
    assert_agrees(result, 20.1905, 0.0004, within=6e-3)


@every_sampler
def test_twenty_electrons(sampler):
    result = at_fixed_step(dot(20), textbook(0.836, 0.733), sampler, 500_000)
    assert_agrees(result, 156.061, 0.003, within=0.04)


@pytest.mark.slow
@every_sampler
def test_fifty_six_electrons(sampler):
    result = at_fixed_step(dot(56), textbook(0.760, 0.887), sampler, 400_000)
    assert_agrees(result, 879.98, 0.02, within=0.15)


@pytest.mark.parametrize("sampler", [{}, {"kind": "langevin", "moves": 1}], ids=str)
@pytest.mark.parametrize("time_step", [0.15, 3.0])
def test_steps_that_shrink_near_a_nucleus_leave_no_bias(time_step, sampler):
    sampler = sampler | {"time_step": time_step}
    result = at_fixed_step(atom("H"), [element("slater", alpha=0.7)], sampler, 20_000_000)
    assert_agrees(result, 0.7**2 / 2 - 0.7, within=1.5e-3)


@pytest.mark.parametrize("kind", ["importance", pytest.param("metropolis", marks=pytest.mark.slow)])
def test_error_bars_cover_the_exact_value_as_often_as_they_should(kind):
    runs = [
        sample(dot(2), textbook(0.9, 0.2), cycles=200_000, seed=seed, sampler={"kind": kind})
        for seed in range(200)
    ]
    pulls = np.array([(run.energy - TWO_ELECTRONS) / run.error for run in runs])
    assert np.mean(abs(pulls) < 2) >= 0.9  # chance gives fewer once in 3000 times
    assert 0.8 < pulls.std() < 1.2
    assert abs(pulls.mean()) < 4 / np.sqrt(len(pulls))
    assert np.mean([run.summary["vmc"]["reliable"] for run in runs]) > 0.97


@pytest.mark.parametrize(
    ("particles", "energy", "error"),
    [(10, 24.3988, 0.0003), (50, 127.299, 0.006), (100, 266.37, 0.02)],
)
def test_hard_sphere_bosons(particles, energy, error):
    """The values are Winther-Larsen and Schøyen's."""
    system = bosons(particles, omega_z=2.82843, diameter=0.0043)
    assert_agrees(
        sample(system, cycles=3_000_000 // particles), energy, error, within=particles**2 * 2e-5
    )


@pytest.mark.parametrize("start", ["normal", "uniform"])
@pytest.mark.parametrize("dimensions", [1, 3])
def test_crowded_hard_spheres_start_apart(start, dimensions):
    system = load_system(config(bosons(60, dimensions=dimensions, diameter=0.8)))
    points = floats(starting_positions(system, start, 1, 8))[0]
    distances = np.linalg.norm(points[:, np.newaxis] - points, axis=2)
    assert distances[np.triu_indices(60, 1)].min() > 0.8


MACHINE = {
    "sigma": 0.8,
    "a": [0.2, -0.1, 0.3, 0.0],
    "b": [0.4, -0.7],
    "w": [[0.9, -0.3], [0.2, 0.6], [-0.8, 0.1], [0.3, -0.5]],
}


def machine_energy_by_quadrature():
    """∫(½|∇ψ|² + ½r²ψ²)/∫ψ², which needs no Laplacian, on a four-dimensional Hermite grid."""
    sigma, a, b, w = (np.array(value) for value in MACHINE.values())
    nodes, weights = special.roots_hermitenorm(26)
    indices = np.indices([len(nodes)] * 4).reshape(4, -1).T
    x = a + sigma * nodes[indices]
    f = b + x @ w / sigma**2
    probability = weights[indices].prod(1) * (1 + np.exp(f)).prod(1)
    gradient = (a - x + special.expit(f) @ w.T) / (2 * sigma**2)
    return np.average((gradient**2 + x**2).sum(1) / 2, weights=probability)


@pytest.mark.parametrize("sampler", [{"kind": "gibbs"}, *SAMPLERS[1::2], {}], ids=str)
def test_one_machine_under_every_sampler(sampler):
    machine = element("rbm", root=True, **MACHINE)
    result = at_fixed_step(dot(2, interaction="none"), [machine], sampler, 10_000_000)
    assert_agrees(result, machine_energy_by_quadrature(), within=8e-3)


@pytest.mark.parametrize("system", [dot(6), dot(3, 0.5), double_dot(4)], ids=str)
def test_the_bare_hartree_fock_determinant_has_the_hartree_fock_energy(system):
    expected = hartree_fock_orbitals(load_system(config(system)), 6).energy
    basis = {"kind": "hartree_fock", "shells": 6}
    result = sample(system, ["gaussian", "slater"], cycles=3_000_000, basis=basis)
    assert_agrees(result, expected, within=0.02)


def test_electrons_hop_between_distant_wells():
    """Each is in either well half of the time, whatever the other does."""
    result = sample(double_dot(2, separation=10.0), ["gaussian", "slater"], density={"pair": True})
    same_well, opposite_wells = np.sqrt(np.pi / 2), stats.rice(10.0).mean()
    vmc = result.summary["vmc"]
    expected = (same_well + opposite_wells) / 2
    assert abs(vmc["pair_distance"] - expected) < 4 * vmc["pair_distance_error"] < 0.1


def test_a_frozen_sampler_is_not_taken_for_zero_variance():
    result = sample(dot(2), cycles=20_000, sampler={"kind": "metropolis", "step": 1e4})
    assert not result.summary["vmc"]["reliable"]
    assert any("frozen" in warning for warning in result.summary["warnings"])


def test_a_short_run_with_tiny_steps_is_unreliable():
    result = sample(dot(2), cycles=20_000, sampler={"time_step": 1e-4})
    assert not result.summary["vmc"]["reliable"]
    assert result.summary["vmc"]["r_hat"] > 1.5


def test_an_energy_that_is_not_finite_stops_the_run_with_its_cause():
    with pytest.raises(qmcrun.CalculationError, match="not finite: the trial function vanishes"):
        sample(atom("Li"), [element("slater", alpha=1e6)], cycles=1000)


def test_the_target_error_ends_the_run_and_the_cap_is_reported():
    reached = optimise(dot(2), cycles={"target_error": 2e-5})
    assert 1.4e-5 < reached.error <= 2e-5
    assert not reached.summary["warnings"]
    capped = optimise(dot(2), cycles={"target_error": 2e-5, "production": 128_000})
    assert capped.summary["vmc"]["cycles"] == 128_000
    assert "times as many cycles" in capped.summary["warnings"][0]


def test_a_series_stays_bounded_and_keeps_every_step(monkeypatch):
    monkeypatch.setattr(series, "MOST_ROWS", 16)
    random = np.random.default_rng(0)
    steps, stored = random.normal(size=(1024, 2)), series.Series.empty(2)
    for piece in np.split(steps, np.sort(random.integers(1024, size=60))):
        stored.extend(piece)
        assert len(stored.rows) <= 16
    assert (stored.steps, stored.stride, stored.missing) == (1024, 64, 0)
    np.testing.assert_allclose(stored.rows, steps.reshape(16, 64, 2).mean(axis=1))

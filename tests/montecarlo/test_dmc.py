"""Diffusion Monte Carlo against exact energies and densities."""

import numpy as np
import plain_dmc
import pytest
from exact import HELIUM, TRIPLET, two_hard_cores
from problems import (
    assert_agrees,
    atom,
    bosons,
    dot,
    double_dot,
    element,
    optimise,
    sample,
    textbook,
)

from qmcrun.montecarlo.dmc.extrapolation import fit_matrix, systematic_error
from qmcrun.montecarlo.dmc.kernels import branch
from qmcrun.stats import estimate

slow = pytest.mark.slow
COARSE = [0.1, 0.05, 0.025]


def test_an_empty_table_gives_the_exact_singlet():
    result = optimise(dot(2), dmc={})
    assert_agrees(result, 3.0, within=5e-4)
    assert result.summary["dmc"]["reliable"]
    assert not result.summary["warnings"]
    for number, step in enumerate(result.summary["dmc"]["steps"], 1):
        columns = result.tables[f"dmc_{number}"]
        again = estimate(columns["energy"], columns["weight"])
        assert (again.mean, again.error) == (step["energy"], step["error"])


def test_a_poor_trial_function_is_projected_out():
    result = sample(dot(2), textbook(0.9, 0.2), dmc={"duration": 400.0})
    assert result.summary["vmc"]["energy"] > 3.07
    assert_agrees(result, 3.0, within=4e-3)


def test_the_triplet_keeps_its_node():
    result = sample(dot(2, spin=2), textbook(0.9, 0.1), dmc={"duration": 900.0})
    assert result.summary["vmc"]["energy"] > TRIPLET + 0.01
    assert_agrees(result, TRIPLET, within=2e-3)


@slow
def test_six_electrons():
    assert_agrees(optimise(dot(6), dmc={}), 20.15932, 8e-5, within=4e-3)


@slow
@plain_dmc.needs_compiler
def test_a_separate_program_is_exact_for_two_electrons_in_a_weak_trap():
    energy, error = plain_dmc.extrapolated((0.2, 0.1, 0.05), 10_000, 2, (0.1, 0.95, 0.18))
    print(f"{energy:.6f} ± {error:.6f}")
    assert abs(energy - 0.4407919) < 3 * error < 6e-5  # from the radial equation


@slow
@plain_dmc.needs_compiler
def test_six_electrons_in_a_weak_trap_agree_with_a_separate_program():
    energy, error = plain_dmc.extrapolated((0.2, 0.1, 0.05), 20_000, 6, (0.1, 0.81, 0.22))
    ours = optimise(dot(6, 0.1), wavefunction="flexible", dmc={"target_error": 3e-5})
    print(f"{energy:.6f} ± {error:.6f}, and qmcrun {ours.energy:.6f} ± {ours.error:.6f}")
    assert_agrees(ours, energy, error, within=2e-4)
    assert energy + 3 * np.hypot(error, 5e-5) < 3.55385  # Høgberget's energy, and its error


def test_hydrogen_from_the_wrong_exponent():
    result = sample(atom("H"), [element("slater", alpha=0.9)], dmc={"duration": 400.0})
    assert_agrees(result, -0.5, within=2e-3)


def test_the_references_for_hard_cores():
    from scipy import optimize, special

    order = optimize.brentq(lambda nu: special.pbdv(nu, 0.5)[0], 1, 2.5)  # u = D_ν(r), ε = ν + ½
    assert two_hard_cores(1, 0.5) == pytest.approx(order + 1, abs=1e-9)
    assert two_hard_cores(3, 0.5) == pytest.approx(order + 2, abs=1e-9)


@pytest.mark.parametrize("dimensions", [1, 2])
def test_two_hard_cores(dimensions):
    exact = two_hard_cores(dimensions, 0.433)
    system = bosons(2, dimensions=dimensions, diameter=0.433)
    result = optimise(system, cycles={"production": 640_000}, dmc={"walkers": 256})
    assert exact + 0.003 < result.summary["vmc"]["energy"] < exact + 0.015
    assert_agrees(result, exact, within=4e-3)


def test_the_factor_of_spheres_is_marked_below_three_dimensions():
    elements = ["elliptical_gaussian", element("hard_core", form="spheres")]
    table = {"walkers": 64, "duration": 10.0}
    summary = sample(bosons(2, dimensions=2, diameter=0.433), elements, 64_000, dmc=table).summary
    assert not summary["dmc"]["reliable"]
    assert any("misses part of DMC's bias" in warning for warning in summary["warnings"])


@slow
def test_coarse_steps_widen_the_error_of_helium():
    result = optimise(
        atom("He"), dmc={"time_steps": COARSE, "duration": 1000.0, "nuclear_moves": False}
    )
    dmc = result.summary["dmc"]
    assert result.energy - HELIUM > 1e-3  # it is 2e-3, and the line's own error 2.5e-4
    assert abs(result.energy - HELIUM) < 3 * result.error < 0.025
    assert dmc["fit_error"] > 0.7 * dmc["error"]


def test_nuclear_moves_serve_at_long_steps():
    table = {"time_steps": [0.2], "duration": 300.0}
    nuclear, plain = (
        optimise(atom("He"), cycles={"production": 64_000}, dmc=table | keys).energy - HELIUM
        for keys in ({}, {"nuclear_moves": False})
    )
    assert abs(nuclear) < 0.01 < 0.03 < abs(plain)


def test_the_doubt_about_a_fit_is_the_spread_of_its_bias():
    """Draw curves from the prior and add noise: the doubt must be the right size, case by case."""
    random, steps, errors = np.random.default_rng(0), np.array(COARSE), np.array([2e-4, 3e-4, 4e-4])
    intercept, pulls = fit_matrix(COARSE, errors)[0], []
    for curvature in 0.4 * random.normal(size=2000):
        bias = 0.05 * steps + curvature * steps**1.5
        doubt = systematic_error(steps, bias + errors * random.normal(size=3), errors, 0.1, 0.4)
        pulls.append(intercept @ bias / doubt)
    assert np.mean(np.square(pulls)) == pytest.approx(1, abs=0.1)


def test_dmc_with_moves_of_all_particles_keeps_the_node():
    table = {"duration": 400.0, "walkers": 512}
    result = sample(dot(2, spin=2), textbook(0.9, 0.1), sampler={"kind": "langevin"}, dmc=table)
    assert_agrees(result, TRIPLET, within=4e-3)


def test_the_correction_removes_the_bias_of_a_small_population():
    def at(walkers, duration):
        table = {"walkers": walkers, "time_steps": [0.02], "duration": duration}
        return sample(dot(2, interaction="none"), [element("gaussian", alpha=1.5)], dmc=table)

    small, large = at(8, 30_000.0), at(2048, 500.0)
    (step,) = small.summary["dmc"]["steps"]
    (unbiased,) = large.summary["dmc"]["steps"]
    difference, noise = (
        step["energy"] - unbiased["energy"],
        np.hypot(step["error"], unbiased["error"]),
    )
    assert difference - step["population_correction"] > 6 * noise
    assert abs(difference) < 4 * noise < 0.02
    assert any("dmc.walkers" in warning for warning in small.summary["warnings"])


def test_mixed_and_extrapolated_densities():
    alpha, table = 1.2, {"duration": 1000.0, "time_steps": [0.02]}
    result = sample(dot(2, interaction="none"), [element("gaussian", alpha=alpha)], dmc=table)
    r, mixed, mixed_error, extrapolated, _ = result.tables["dmc_density"].values()

    def density(a):
        return 2 * a / np.pi * np.exp(-a * r**2)

    pulls = (mixed - density((1 + alpha) / 2))[5:50] / mixed_error[5:50]
    assert 0.5 < np.mean(pulls**2) < 2
    assert abs(extrapolated - density(1)) @ r < 0.3 * abs(mixed - density(1)) @ r
    dmc = result.summary["dmc"]
    assert (
        abs(dmc["radius_squared"] - (4 / (1 + alpha) - 1 / alpha)) < 4 * dmc["radius_squared_error"]
    )


@pytest.mark.parametrize(
    ("table", "advice"),
    [
        ({"equilibration": 0.5, "duration": 30.0}, "dmc.equilibration is too short"),
        ({"duration": 2.0}, "Make dmc.duration"),
        ({"time_steps": [2.0, 1.0, 0.1], "duration": 500.0}, "not linear"),
    ],
)
def test_an_inadequate_run_is_marked(table, advice):
    summary = sample(dot(2), textbook(0.9, 0.2), dmc=table).summary
    assert not summary["dmc"]["reliable"]
    assert any(advice in warning for warning in summary["warnings"])


def test_a_missing_cusp_is_marked():
    summary = sample(dot(2), ["gaussian"], dmc={"duration": 30.0}).summary
    assert not summary["dmc"]["reliable"]
    assert any("without a cusp" in warning for warning in summary["warnings"])


def test_the_comb_copies_in_proportion_to_weight():
    weights = np.random.default_rng(0).exponential(size=40)
    labels = np.arange(40.0).reshape(5, 1, 8)

    def counts(offset):
        branch(labels, weights, offset, parents := np.empty_like(labels))
        return np.bincount(parents.astype(int).ravel(), minlength=40)

    copies = np.array([counts(offset) for offset in np.arange(0.0005, 1, 0.001)])
    np.testing.assert_allclose(copies.mean(axis=0), weights / weights.mean(), atol=2e-3)
    assert np.ptp(copies, axis=0).max() == 1


def test_the_fit_matches_numpy():
    steps, energies, errors = np.array(
        [[4, 2, 1, 0.5], [3.1, 2.9, 2.95, 2.7], [0.1, 0.2, 0.1, 0.3]]
    )
    line, covariance = np.polyfit(steps, energies, 1, w=1 / errors, cov="unscaled")
    matrix = fit_matrix(list(steps), errors)
    np.testing.assert_allclose(matrix @ energies, line[::-1])
    np.testing.assert_allclose(np.sum((matrix * errors) ** 2, axis=1), np.diag(covariance)[::-1])


@slow
@pytest.mark.parametrize(("spin", "exact"), [(0, 3.0), (2, TRIPLET)])
def test_two_electrons_to_high_precision(spin, exact):
    result = optimise(dot(2, spin=spin), dmc={"target_error": 2e-5})
    assert result.error <= 2.1e-5
    assert_agrees(result, exact, within=9e-5)


@slow
def test_helium():
    elements = ["slater", "pade_jastrow", "flexible_jastrow"]
    result = optimise(atom("He"), elements, dmc={"target_error": 7e-5})
    assert_agrees(result, HELIUM, within=3e-4)


@slow
def test_the_double_dot():
    assert_agrees(optimise(double_dot(2), dmc={"target_error": 1e-4}), 2.3496, 1e-4, within=6e-4)

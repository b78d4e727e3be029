"""Systems whose energy and density are known in closed form."""

import math

import numpy as np
import pytest
from problems import assert_agrees, atom, bosons, dot, double_dot, element, optimise, sample
from scipy import integrate, special

import qmcrun
from qmcrun.models.systems.elements import SYMBOLS, hund_spin

FREE = {"interaction": "none"}


def oscillator_energy(per_spin, dimensions):
    shells = [n for n in range(per_spin) for _ in range(math.comb(n + dimensions - 1, n))]
    return sum(shells[:per_spin]) + per_spin * dimensions / 2


def assert_exact(result, energy):
    vmc = result.summary["vmc"]
    assert vmc["energy"] == pytest.approx(energy, rel=1e-11)
    assert vmc["variance"] < (1e-10 * energy) ** 2
    assert vmc["acceptance"] > 0.3
    assert vmc["reliable"]


@pytest.mark.parametrize(
    ("dimensions", "particles"),
    [(2, n) for n in (2, 6, 12, 20, 30, 42, 56, 72)]
    + [(3, n) for n in (8, 20, 40, 70)]
    + [(1, 30)],
)
def test_closed_shells_without_interaction(dimensions, particles):
    result = sample(dot(particles, 0.7, dimensions, **FREE), cycles=2000)
    assert_exact(result, 0.7 * 2 * oscillator_energy(particles // 2, dimensions))


@pytest.mark.parametrize(("particles", "spin"), [(1, 1), (5, 1), (7, -3), (4, 4), (200, 0)])
def test_open_shells_without_interaction(particles, spin):
    cycles = {"equilibration": 50, "production": 640}
    result = optimise(dot(particles, spin=spin, **FREE), cycles=cycles, optimizer={"kind": "none"})
    counts = (particles + spin) // 2, (particles - spin) // 2
    expected = sum(oscillator_energy(count, 2) for count in counts)
    assert result.energy == pytest.approx(expected, rel=1e-11)
    assert any("open shell" in text for text in result.summary["warnings"]) == (particles > 1)


@pytest.mark.parametrize("alpha", [0.6, 1.3])
def test_a_gaussian_of_the_wrong_width(alpha):
    result = sample(dot(6, **FREE), [element("gaussian", alpha=alpha), "slater"])
    assert_agrees(result, 10 * (alpha + 1 / alpha) / 2, within=0.02)
    vmc = result.summary["vmc"]
    assert abs(vmc["kinetic"] - 5 * alpha) < 4 * vmc["kinetic_error"]
    assert abs(vmc["external"] - 5 / alpha) < 4 * vmc["external_error"]
    assert abs(vmc["radius_squared"] - 10 / 6 / alpha) < 4 * vmc["radius_squared_error"]
    # Σr² follows a gamma distribution of shape 10 and scale 1/α.
    assert vmc["variance"] == pytest.approx(10 * ((1 - alpha**2) / (2 * alpha)) ** 2, rel=0.02)


def assert_matches_in_every_bin(values, errors, expected):
    well_sampled = errors < 0.1 * values
    assert well_sampled.sum() > 40
    pulls = (values - expected)[well_sampled] / errors[well_sampled]
    assert abs(pulls).max() < 5
    assert 0.5 < np.mean(pulls**2) < 1.8


def shell_averages(function, r, dimensions):
    half = (r[1] - r[0]) / 2
    return np.array(
        [
            integrate.quad(lambda x: function(x) * x ** (dimensions - 1), c - half, c + half)[0]
            * dimensions
            / ((c + half) ** dimensions - (c - half) ** dimensions)
            for c in r
        ]
    )


@pytest.mark.parametrize(
    ("dimensions", "shells"), [(1, 4), (2, 2), (2, 8), (3, 2), (3, 5)], ids=str
)
def test_the_density_is_the_sum_over_orbitals(dimensions, shells):
    states = [s for s in np.ndindex(*[shells] * dimensions) if sum(s) < shells]

    def squared(n, x):
        return (
            special.eval_hermite(n, x) ** 2
            * np.exp(-x * x)
            / (2**n * math.factorial(n) * np.pi**0.5)
        )

    def density(r):
        return 2 * sum(squared(s[0], r) * math.prod(squared(n, 0.0) for n in s[1:]) for s in states)

    result = sample(dot(2 * len(states), 1.0, dimensions, **FREE), cycles=1_000_000 // len(states))
    r, values, errors = result.tables["density"].values()
    assert_matches_in_every_bin(values, errors, shell_averages(density, r, dimensions))


def test_pair_densities_and_the_map_of_two_free_electrons():
    result = sample(dot(2, **FREE), density={"pair": True, "map": True, "rmax": 4.0, "bins": 80})
    vmc, tables = result.summary["vmc"], result.tables
    assert abs(vmc["radius"] - np.sqrt(np.pi) / 2) < 4 * vmc["radius_error"]
    assert abs(vmc["pair_distance"] - np.sqrt(np.pi / 2)) < 4 * vmc["pair_distance_error"]

    r, values, errors = tables["pair_distance"].values()
    expected = shell_averages(lambda x: x * np.exp(-x * x / 2), r, 1)
    assert abs((values - expected)[:35] / errors[:35]).max() < 4.5

    r1, r2, density = tables["pair_density"].values()
    cells = (2 * np.pi * 0.05) ** 2 * r1 * r2
    assert density @ cells == pytest.approx(2, abs=1e-4)
    assert abs(density - 2 * np.exp(-(r1**2) - r2**2) / np.pi**2) @ cells < 0.1

    x, y, density = tables["density_map"].values()
    assert density.sum() * 0.1**2 == pytest.approx(2, abs=1e-4)
    assert abs(density - 2 * np.exp(-(x**2) - y**2) / np.pi).sum() * 0.1**2 < 0.1


def test_a_density_range_that_is_too_small_is_reported():
    result = sample(dot(2, **FREE), cycles=100_000, density={"rmax": 1.0})
    (warning,) = result.summary["warnings"]
    assert float(warning.split("%")[0]) == pytest.approx(100 / np.e, abs=1)


@pytest.mark.parametrize("alpha", [0.7, 0.9, 1.2])
def test_hydrogen(alpha):
    result = sample(atom("H"), [element("slater", alpha=alpha)], cycles=4_000_000)
    assert_agrees(result, alpha**2 / 2 - alpha, within=1.5e-3)


@pytest.mark.parametrize("alpha", [1.4, 27 / 16, 2.0])
def test_helium_without_correlation(alpha):
    result = sample(atom("He"), [element("slater", alpha=alpha)], cycles=4_000_000)
    assert_agrees(result, alpha**2 - 2 * alpha * (2 - 5 / 16), within=6e-3)


@pytest.mark.parametrize("charge", range(1, 19))
def test_atoms_without_interaction(charge):
    shells = [1] * 2 + [2] * 8 + [3] * 8
    result = sample(atom(SYMBOLS[charge - 1], **FREE), cycles=10_000)
    assert_exact(result, -sum(charge**2 / (2 * n**2) for n in shells[:charge]))


def test_hunds_rule():
    assert [hund_spin(n) for n in range(1, 19)] == [1, 0] + [1, 0, 1, 2, 3, 2, 1, 0] * 2


@pytest.mark.parametrize("particles", [1, 500])
def test_bosons_without_interaction(particles):
    result = sample(bosons(particles, omega=0.5, omega_z=3.0, **FREE), cycles=2000)
    assert_exact(result, particles * (0.5 + 1.5))


@pytest.mark.parametrize("particles", [1, 4])
def test_the_double_dot_converges_to_the_levels_of_the_eigen_solver(particles):
    table = {"potential": "double-well", "separation": 2.0, "extrapolate": True}
    levels = np.array(qmcrun.run({"eigen": table}).summary["eigenvalues"]) + 0.5
    exact = levels[0] if particles == 1 else 2 * levels[:2].sum()
    system = double_dot(particles, **FREE)
    small, large = (sample(system, basis={"shells": n}, cycles=2_000_000) for n in (3, 30))
    assert small.energy - exact > 10 * small.error
    assert_agrees(large, exact, within=1e-3)

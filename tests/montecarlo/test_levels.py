"""Excited levels, against closed forms and grids."""

import math
import tomllib
from pathlib import Path

import numpy as np
import pytest
from grids import few_body, levels_of_two_on_a_line, random_interaction, random_wells
from problems import atom, dot, optimise
from seeds import SHIFT
from typed import custom

from literature.levels import KOHN_LEVELS, LEVELS
from qmcrun.output.best import best_energy, energy_bias, is_swamped_by

EXCHANGE = tomllib.loads((Path(__file__).parents[2] / "configs/exchange.toml").read_text("utf-8"))


def quick(system, levels, cycles=130_000, **tables):
    keys = {"cycles": {"production": cycles}, "optimizer": {"iterations": 10}} | tables
    return optimise(system, levels=levels, wavefunction="textbook", **keys)


def column(result, key):
    return np.array([level[key] for level in result.summary["levels"]])


def assert_levels(result, energies, within):
    """Two-sided, at four errors or the bias that a level admits to. These must lie `within`."""
    tolerance = 4 * column(result, "error") + 3 * column(result, "bias") + 1e-6
    assert tolerance.max() < within
    assert (np.abs(column(result, "energy") - energies) < tolerance).all(), result.summary["levels"]


def random_pair(seed):
    """A system of two fermions in wells on a line, and its three lowest levels."""
    random = np.random.default_rng(seed + SHIFT)
    wells, pair, spin = random_wells(random), random_interaction(random), 2 * (seed % 2)
    return custom(2, 1, wells, pair, spin=spin), levels_of_two_on_a_line(wells, pair, not spin, 3)


def test_two_electrons_have_kohns_modes_with_their_dipoles_and_densities():
    result = quick(dot(2), 3)
    assert_levels(result, [3, 4, 4], within=2e-3)
    assert column(result, "degeneracy").tolist() == [1, 2, 2]
    assert column(result, "reliable").all() and column(result, "overlap").max() < 0.1
    assert np.abs(column(result, "spin_squared")).max() < 1e-9
    # |⟨0|Σx|1⟩|² = N/2ω, and a quantum of the centre of mass adds 1/ω to ⟨Σr²⟩.
    assert (np.abs(column(result, "dipole") - 1) < 4 * column(result, "dipole_error"))[1:].all()
    table = result.tables["level_density"]
    volumes = 4 * math.pi * table["r"] * table["r"][0]
    moments = [table[f"density_{k}"] * volumes @ np.vander(table["r"], 3) for k in range(3)]
    squares, _, norms = np.transpose(moments)
    assert norms == pytest.approx(2, abs=2e-3)
    assert squares[1:] - squares[0] == pytest.approx(1, abs=0.1)


def test_a_field_splits_kohns_modes():
    result = quick(dot(2, field=3.0, spin=2), 2)
    level = result.summary["levels"][1]
    assert level["gap_error"] < 1e-3
    assert abs(level["gap"] - (math.hypot(1, 1.5) - 1.5)) < 4 * level["gap_error"] + 1e-4


def test_wells_that_no_short_move_joins_keep_all_their_levels():
    result = quick(custom(2, 1, "min(0.5*(x + 20)^2, 0.5*(x - 20)^2 + 2.3)"), 5)
    assert_levels(result, [1, 2, 3, 3, 3.3], within=1e-3)


def test_hydrogens_s_levels_have_their_sizes():
    """Only the densities can show a fault in the moves: exact states have exact energies."""
    result = quick(atom("H"), 2, density={"rmax": 30.0, "bins": 600})
    assert column(result, "energy") == pytest.approx([-1 / 2, -1 / 8], abs=1e-5)
    table = result.tables["level_density"]
    weights = 8 * math.pi * table["r"] ** 3 * table["r"][0]
    assert [table[f"density_{k}"] @ weights for k in (0, 1)] == pytest.approx([1.5, 6], rel=0.025)


def test_a_level_beyond_the_last_bound_one_is_flagged():
    """The well −λ(λ + 1)/(2·cosh²x) binds at −(λ − n)²/2 for n < λ (Pöschl and Teller)."""
    result = quick(custom(1, 1, "-1.875/cosh(x)^2"), 3)
    assert column(result, "energy")[:2] == pytest.approx([-1.125, -0.125], abs=1e-4)
    assert column(result, "reliable").tolist() == [True, True, False]
    assert any(w.startswith("level 2: it may not be bound") for w in result.summary["warnings"])


def test_a_pair_with_no_trap_has_its_even_levels_up_to_the_threshold():
    """With the reduced mass ½, −λ(λ + 1)/cosh²r binds at −(λ − n)²."""
    system = {"kind": "custom", "particles": 2, "dimensions": 1, "statistics": "bosons"}
    result = quick(system | {"pair_potential": "-8.75/cosh(r)^2"}, 3)
    assert column(result, "energy")[:2] == pytest.approx([-6.25, -0.25], abs=1e-3)
    assert column(result, "reliable").tolist() == [True, True, False]
    assert any(w.startswith("level 2: not bound") for w in result.summary["warnings"])


@pytest.mark.slow
@pytest.mark.parametrize("name", LEVELS)
def test_known_levels(name):
    system, energies, tolerance, _ = LEVELS[name]
    result = optimise(system, levels=len(energies), seed=2)
    assert column(result, "energy") == pytest.approx(energies, abs=tolerance)
    assert column(result, "reliable").all()


@pytest.mark.slow
@pytest.mark.parametrize("omega", KOHN_LEVELS)
def test_six_electrons_have_kohns_modes(omega):
    result = optimise(dot(6, omega), levels=KOHN_LEVELS[omega], seed=2)
    brightest = np.argsort(column(result, "dipole"))[-2:]
    assert column(result, "gap")[brightest] == pytest.approx(omega, abs=2e-3)


@pytest.mark.slow
def test_twenty_random_pairs_are_right_or_flagged():
    right = 0
    for seed in range(20):
        system, energies = random_pair(seed)
        result = optimise(system, levels=3, seed=seed)
        misses = column(result, "energy") - energies
        print(seed, misses, column(result, "error"), result.summary["warnings"], flush=True)
        right += (is_right := np.abs(misses).max() < 2e-4)
        assert is_right or not column(result, "reliable").all()
    assert right >= 19


def splitting(**tables):
    """Of the example, with its error, and whether the variances put it in doubt."""
    runs = [
        optimise(EXCHANGE["system"] | {"spin": spin}, seed=1 + spin, **tables).summary
        for spin in (0, 2)
    ]
    singlet, triplet = map(best_energy, runs)
    value = triplet["energy"] - singlet["energy"]
    is_doubted = is_swamped_by(max(map(energy_bias, runs)), value)
    return value, math.hypot(singlet["error"], triplet["error"]), is_doubted


@pytest.mark.slow
def test_the_exchange_splitting_is_that_of_a_grid_or_is_doubted():
    system = EXCHANGE["system"]
    potential = system["potential"].replace("detuning", "0")
    potential = potential.replace("a", str(system["constants"]["a"]))
    singlet, triplet = (
        few_body(potential, system["pair_potential"], 2, up, (6.3, 4.0)) for up in (0, 2)
    )
    exact = triplet - singlet
    value, error, is_doubted = splitting(levels=EXCHANGE["levels"])
    print(f"{value} ± {error}, for {exact}")
    assert 5e-4 < exact < 2e-3 and not is_doubted
    assert max(abs(value - exact), 2 * error) < 0.05 * exact
    value, _, is_doubted = splitting()
    print(f"plain VMC: {value}")
    assert is_doubted or abs(value - exact) < 0.3 * exact

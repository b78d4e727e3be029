"""A wrong energy is marked, with its reason, and following the advice gives the right one.

The bad trial functions are spelt out, so that these tests hold whatever the defaults are.
"""

import shlex

import grids
import numpy as np
import pytest
from problems import assert_agrees, config, dot, sample, textbook
from typed import custom, typed_bosons

import qmcrun
from qmcrun.config.overrides import parse_overrides

slow = pytest.mark.slow
BRIEF = {"cycles.production": 400_000, "dmc.walkers": 128}
SOFT_COULOMB = "1/sqrt(r^2 + 1)"
TILTED = "0.5*min((x - 4)^2, (x + 4)^2) + 0.3*x/8"
VOLKOV = "(144.86*exp(-(r/0.82)^2) - 83.34*exp(-(r/1.6)^2))/41.47"

# Each: the system, and its energy with an uncertainty. The energies are from
# grids, the radial equation, full configuration interaction and correlated Gaussians.
MISSED_WELLS = {
    "tilted": (custom(2, 1, TILTED, SOFT_COULOMB), 1.124322, 1e-6),
    "tilted, bosons": (typed_bosons(2, 1, TILTED, SOFT_COULOMB), 1.124322, 1e-6),
    "tilted, 2D": (
        custom(2, 2, "0.5*min((x - 3)^2, (x + 3)^2) + 0.5*y^2 + 0.3*x/6", "1/r"),
        2.1658,
        5e-5,
    ),
    "distant": (custom(3, 1, "min(x^2/2, 1.2 + (x - 40)^2/2)", spin=3), 3.7, 1e-6),
    "lattice": (custom(4, 1, "0.02*x^2 + 10*sin(pi*x/2)^2", spin=4), 13.13662, 5e-6),
}
NARROW = {
    "Tonks": (
        typed_bosons(3, 1, "x^2/2", "50*exp(-r^2/(2*0.05^2))/(0.05*sqrt(2*pi))"),
        4.56709,
        5e-6,
    ),
    "Calogero": (typed_bosons(3, 1, "x^2/2", "2/(r^2 + 1e-4)"), 7.49975, 5e-6),
    "dipoles": (typed_bosons(2, 2, "r^2/2", "(r^2 + 0.01)^-1.5"), 2.96982, 5e-6),
    "disc": (custom(1, 2, "0 if r < 1 else 200"), 2.62219, 5e-6),
}


def run(system, overrides):
    """With the fixed forms, unless the overrides choose another trial function."""
    kinds = ["envelope", *["slater"] * ("statistics" not in system)]
    return qmcrun.run(
        config(system, kinds + ["pair_jastrow"] * ("pair_potential" in system)), overrides
    )


def advice(result):
    """The `--set` flags of the last warning that has any."""
    warning = [text for text in result.summary["warnings"] if "--set" in text][-1]
    words = shlex.split(warning[warning.index("--set") :].removesuffix("."))
    return parse_overrides(words[1::2])


def followed(system, overrides, result, most=2):
    """The run that the advice leads to."""
    for _ in range(most):
        if not result.summary["dmc"]["reliable"]:
            overrides = overrides | advice(result)
            result = run(system, overrides)
    assert result.summary["dmc"]["reliable"], result.summary["warnings"]
    return result


def assert_marked(result, method, words):
    assert not result.summary[method]["reliable"]
    assert any(words in warning for warning in result.summary["warnings"]), result.summary[
        "warnings"
    ]


def test_vmc_in_the_wrong_well_is_marked():
    system, energy, _ = MISSED_WELLS["tilted, bosons"]
    result = run(system, {"cycles.production": 64_000, "optimizer.iterations": 20})
    assert_marked(result, "vmc", "well above an upper bound")
    assert result.summary["upper_bound"] == pytest.approx(energy, abs=1e-4)


def test_a_narrow_repulsion_is_marked_in_vmc_and_in_dmc():
    result = run(NARROW["Tonks"][0], BRIEF | {"dmc.duration": 40.0})
    assert_marked(result, "vmc", "does not follow the interaction")
    assert_marked(result, "dmc", "do not resolve")


def test_a_core_that_no_sample_meets_is_found():
    """It raises the energy by a half, and a run this short has no pair within its range."""
    core = "1e5*exp(-(r/1e-5)^2)"
    keys = {
        "optimizer.kind": "none",
        "cycles.production": 6400,
        "dmc.walkers": 8,
        "dmc.duration": 5.0,
    }
    result = run(typed_bosons(2, 1, "x^2/2", core), keys)
    assert result.energy == pytest.approx(1.0)
    assert_marked(result, "dmc", "do not resolve")


def test_fixed_parameters_get_the_warning_but_keep_their_energy():
    summary = sample(dot(2), textbook(3.0, 0.4), cycles=64_000).summary
    assert summary["vmc"]["reliable"]
    assert "well above an upper bound" in summary["warnings"][0]


def test_steps_longer_than_the_trial_function_is_wide_are_marked():
    table = {"time_steps": [4.0, 2.0, 1.0], "walkers": 64, "duration": 4000.0}
    result = sample(dot(2), textbook(1.0, 0.4), cycles=64_000, dmc=table)
    assert_marked(result, "dmc", "even the shortest has only")
    keys = {"optimizer.kind": "none", "cycles.production": 64_000} | advice(result)
    again = qmcrun.run(config(dot(2), textbook(1.0, 0.4), dmc=table), keys)
    assert again.summary["dmc"]["reliable"]
    assert_agrees(again, 3.0, within=3e-3)


def test_long_steps_near_nodes_are_marked():
    table = {"time_steps": [0.16, 0.08, 0.04], "walkers": 32, "duration": 40.0}
    result = sample(dot(6), cycles=32_000, dmc=table)
    assert_marked(
        result, "dmc", 'may not cover. Run with --set "dmc.time_steps=[0.04, 0.02, 0.01]"'
    )


@slow
@pytest.mark.parametrize("case", MISSED_WELLS)
def test_a_missed_well_is_marked_and_mended(case):
    system, energy, uncertainty = MISSED_WELLS[case]
    keys = BRIEF | {"dmc.duration": 400.0}
    result = run(system, keys)
    assert_marked(result, "dmc", "above an upper bound")
    assert_agrees(followed(system, keys, result), energy, uncertainty, within=5e-3)


@slow
@pytest.mark.parametrize("case", NARROW)
def test_a_narrow_feature_is_marked_and_mended(case):
    system, energy, uncertainty = NARROW[case]
    result = run(system, {"dmc": {}})
    assert_marked(result, "dmc", "do not resolve")
    assert_agrees(followed(system, {"dmc": {}}, result), energy, uncertainty, within=1e-3)


@slow
def test_a_tight_cluster_in_a_wide_trap_is_marked_and_mended():
    system = typed_bosons(4, 3, "0.001^2*r^2/2", VOLKOV)
    result = run(system, {"dmc.walkers": 128})
    assert_marked(result, "vmc", "a Gaussian cluster")
    assert_agrees(followed(system, {"dmc.walkers": 128}, result), -0.73198, 5e-5, within=1e-3)


@slow
def test_an_electron_too_many_is_called_unbound():
    result = run(custom(2, 3, "-2*exp(-r^2)", "1/r"), {"dmc.walkers": 256})
    assert_marked(result, "dmc", "A particle is not bound")
    assert not any("equilibration" in warning for warning in result.summary["warnings"])


def assert_right_or_marked(result, energy):
    dmc = result.summary["dmc"]
    print(f"{dmc['energy']:.5f} ± {dmc['error']:.5f} for {energy:.5f}, reliable: {dmc['reliable']}")
    assert not dmc["reliable"] or abs(dmc["energy"] - energy) < 4 * dmc["error"] + 2e-4


@slow
@pytest.mark.parametrize("seed", range(10))
def test_two_fermions_in_random_wells_are_right_or_marked(seed):
    random = np.random.default_rng(seed)
    u, v, spin = grids.random_wells(random), grids.random_interaction(random), 2 * (seed % 2)
    result = run(custom(2, 1, u, v, spin=spin), BRIEF)
    assert_right_or_marked(result, grids.two_on_a_line(u, v, symmetric=not spin))


@slow
@pytest.mark.parametrize("seed", range(12))
def test_two_bosons_with_a_random_core_are_right_or_marked_and_mended(seed):
    v, dimensions = grids.random_core(np.random.default_rng(seed)), 1 + seed % 3
    system, energy = typed_bosons(2, dimensions, "r^2/2", v), grids.two_in_a_parabola(v, dimensions)
    assert_right_or_marked(run(system, BRIEF), energy)
    solved = run(system, BRIEF | {"wavefunction": "textbook"})
    assert solved.summary["vmc"]["energy"] == pytest.approx(energy, rel=2e-5)

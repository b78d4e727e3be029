"""What the optimisers reach with their defaults."""

import numpy as np
import pytest
from problems import (
    assert_agrees,
    atom,
    dot,
    double_dot,
    element,
    optimise,
    published,
    reference,
    textbook,
)
from scipy import integrate, optimize

from qmcrun.config.registry import OPTIMIZERS
from qmcrun.montecarlo.optimizers import loop, sr
from qmcrun.montecarlo.optimizers.sample import Point
from qmcrun.simd import WIDTH

KINDS = [kind for kind in OPTIMIZERS if kind not in ("none", "spring")]
POOR_STARTS = [(0.5, 1.5), (1.6, 0.05), (0.7, 3.0), (0.4, 0.1), (2.0, 1.0)]
FLEXIBLE = ["gaussian", "slater", "pade_jastrow", "flexible_jastrow"]
SHORT = {"production": 64_000}
slow = pytest.mark.slow


def pade_moments(alpha, beta):
    """The energy and variance of two electrons in 2D at ω = 1, from their relative motion."""
    r = np.linspace(1e-6, 20, 20_001)
    slope = 1 / (1 + beta * r) ** 2 - alpha * r / 2
    curvature = -2 * beta / (1 + beta * r) ** 3 - alpha / 2
    local = r**2 / 4 + 1 / r - curvature - slope / r - slope**2
    weight = r * np.exp(2 * r / (1 + beta * r) - alpha * r**2 / 2)
    mean, square = (
        integrate.simpson(weight * local**k) / integrate.simpson(weight) for k in (1, 2)
    )
    return mean + (alpha + 1 / alpha) / 2, square - mean**2 + ((1 / alpha - alpha) / 2) ** 2


def found(result):
    parameters = result.summary["parameters"]
    return parameters["gaussian"]["alpha"], parameters["pade_jastrow"]["beta"]


@pytest.mark.parametrize("kind", KINDS)
@pytest.mark.parametrize("seed", range(5))
def test_every_optimiser_finds_the_pade_minimum_from_a_poor_start(kind, seed):
    start = textbook(*POOR_STARTS[seed])
    result = optimise(dot(2), start, seed=seed, optimizer={"kind": kind}, cycles=SHORT)
    assert pade_moments(*found(result))[0] == pytest.approx(3.000343, abs=3e-6)
    assert result.summary["optimization"]["converged"]


@pytest.mark.parametrize("kind", KINDS)
def test_every_optimiser_finds_the_least_variance(kind):
    best = optimize.minimize(
        lambda p: pade_moments(*p)[1], [1, 0.4], method="Nelder-Mead", tol=1e-9
    )
    optimizer = {"kind": kind, "objective": "variance"}
    result = optimise(dot(2), textbook(0.8, 0.8), optimizer=optimizer, cycles=SHORT)
    assert pade_moments(*found(result))[1] == pytest.approx(best.fun, rel=3e-3)
    assert pade_moments(0.9885, 0.3986)[1] > 1.1 * best.fun


def test_spring_finds_the_pade_minimum_too():
    result = optimise(dot(2), textbook(0.7, 1.0), optimizer={"kind": "spring"}, cycles=SHORT)
    assert pade_moments(*found(result))[0] == pytest.approx(3.000343, abs=1e-5)


def test_a_given_learning_rate_takes_plain_gradient_steps():
    optimizer = {"kind": "gd", "learning_rate": 0.05, "iterations": 1}
    cycles = SHORT | {"optimization": 1_000_000}
    result = optimise(dot(2), textbook(0.9, 0.6), optimizer=optimizer, cycles=cycles)
    gradient = optimize.approx_fprime([0.9, 0.6], lambda p: pade_moments(*p)[0], 1e-6)
    np.testing.assert_allclose(np.subtract([0.9, 0.6], found(result)) / 0.05, gradient, atol=3e-3)
    assert "not converged" in result.summary["warnings"][0]


@pytest.mark.parametrize("alpha", [0.05, 10.0])
def test_beta_does_not_run_off_from_a_very_poor_start(alpha):
    result = optimise(dot(2), textbook(alpha, 0.4), cycles=SHORT)
    assert pade_moments(*found(result))[0] == pytest.approx(3.000343, abs=3e-6)


def test_tiny_steps_are_not_taken_for_convergence():
    optimizer = {"kind": "gd", "learning_rate": 1e-8}
    summary = optimise(dot(2), textbook(0.5, 0.4), optimizer=optimizer, cycles=SHORT).summary
    assert not summary["optimization"]["converged"]
    above, unconverged = summary["warnings"]
    assert "Let the optimiser converge" in above
    assert "learning_rate" in unconverged


def test_fixed_parameters_stay():
    elements = ["gaussian", element("pade_jastrow", beta=0.8, fixed=["beta"])]
    alpha, beta = found(optimise(dot(2), elements, cycles=SHORT))
    best = optimize.minimize_scalar(lambda a: pade_moments(a, 0.8)[0], (0.8, 1.0))
    assert (alpha, beta) == (pytest.approx(best.x, abs=5e-3), 0.8)


def test_a_wild_learning_rate_leaves_the_parameters_valid():
    result = optimise(dot(2), optimizer={"kind": "gd", "learning_rate": 1e4}, cycles=SHORT)
    history = result.tables["optimization"]
    assert min(history["gaussian.alpha"].min(), history["pade_jastrow.beta"].min()) > 0
    assert np.isfinite(history["energy"]).all()
    assert "not converged" in result.summary["warnings"][0]


def test_a_bad_step_is_undone(monkeypatch):
    honest = sr.StochasticReconfiguration.step

    def sabotaged(self, point, memory, iteration):
        return np.array([5.0, 0.0]) if iteration == 4 else honest(self, point, memory, iteration)

    monkeypatch.setattr(sr.StochasticReconfiguration, "step", sabotaged)
    result = optimise(dot(2), cycles=SHORT)
    history = result.tables["optimization"]
    assert np.flatnonzero(history["undone"]).tolist() == [5]
    assert history["gaussian.alpha"][6] == history["gaussian.alpha"][4]
    assert history["step"][4] == pytest.approx(loop.TRUST_RADIUS, rel=0.2)
    assert pade_moments(*found(result))[0] == pytest.approx(3.000343, abs=3e-6)


def test_a_last_step_that_is_bad_is_undone_too(monkeypatch):
    monkeypatch.setattr(sr.StochasticReconfiguration, "step", lambda *_: np.array([5.0, 0.0]))
    result = optimise(dot(2), textbook(1.0, 0.4), optimizer={"iterations": 1}, cycles=SHORT)
    assert found(result) == (1.0, 0.4)


def test_a_lobe_that_the_walkers_find_late_is_left(monkeypatch):
    """The parameters of samples 5 to 7 have a lobe, which one walker has entered by sample 7."""
    honest, drawn = loop.Optimisation._sample, []

    def sample(stage, configurations):
        new = honest(stage, configurations)
        if configurations.size:
            drawn.append(new.parameters.tolist())
        if len(drawn) > 7 and drawn[-1] in drawn[5:8]:
            evaluate = new.evaluate

            def spoilt(*arguments):
                log_psi, energies, derivatives = evaluate(*arguments)
                energies[0, ::WIDTH] += 100
                return log_psi, energies, derivatives

            new.evaluate = spoilt
        return new

    monkeypatch.setattr(loop.Optimisation, "_sample", sample)
    result = optimise(dot(2), textbook(0.5, 1.5), cycles=SHORT)
    assert np.flatnonzero(result.tables["optimization"]["undone"]).tolist() == [3, 4, 5, 6, 7, 8]
    assert (drawn[8], drawn[9]) == (drawn[6], drawn[2])
    assert pade_moments(*found(result))[0] == pytest.approx(3.000343, abs=3e-6)


def test_many_parameters_are_optimised_without_their_matrix(monkeypatch):
    monkeypatch.delattr(Point, "overlap")
    machine = element("rbm", hidden=100, sigma=1.3, init_scale=0.02)
    cycles = SHORT | {"optimization": 4000}
    result = optimise(
        dot(2, interaction="none"), [machine], optimizer={"iterations": 30}, cycles=cycles
    )
    assert result.tables["optimization"]["energy"][0] > 2.2
    assert result.energy == pytest.approx(2, abs=1e-3)


def two_electron_rows():
    return [
        pytest.param(row, id=f"{row['dimensions']}D-{row['omega']}")
        for row in reference("two_electrons")
    ]


@pytest.mark.parametrize("row", two_electron_rows())
def test_defaults_reach_the_best_pade_energy(row):
    result = optimise(dot(2, float(row["omega"]), int(row["dimensions"])))
    assert_agrees(result, float(row["best_pade"]), 5e-7, within=1.5e-4)
    assert result.summary["exact_energy"] == pytest.approx(float(row["singlet"]), abs=1e-6)


@pytest.mark.parametrize("row", two_electron_rows())
def test_the_flexible_factor_reaches_the_exact_energy(row):
    system = dot(2, float(row["omega"]), int(row["dimensions"]))
    result = optimise(system, FLEXIBLE, cycles={"production": 200_000})
    assert -4 * result.error - 1e-7 < result.energy - float(row["singlet"]) < 5e-6


@pytest.mark.parametrize(
    "row",
    [
        pytest.param(
            row,
            id=f"{row['particles']}-{row['omega']}",
            marks=[slow] * (row["particles"] != "6" and row["omega"] != "0.1"),
        )
        for row in reference("dots_qmc")
        if row["dimensions"] == "2" and row["particles"] in ("6", "12", "20")
    ],
)
def test_defaults_reach_the_published_pade_energy(row):
    result = optimise(dot(int(row["particles"]), float(row["omega"])))
    energy, error = published(row["pade_hogberget"])
    assert published(row["dmc"])[0] < result.energy < energy + 3 * np.hypot(error, result.error)


@pytest.mark.parametrize(
    ("omega", "limit", "dmc"), [(1.0, 20.176, 20.15932), (0.1, 3.560, 3.55385)]
)
def test_the_flexible_factor_for_six_electrons(omega, limit, dmc):
    assert dmc < optimise(dot(6, omega), FLEXIBLE).energy < limit


@slow
def test_the_flexible_factor_for_a_large_dot_in_a_weak_trap():
    """Here α and β are nearly redundant with its terms. The bounds are Høgberget's DMC and Padé."""
    cycles = SHORT | {"optimization": 4000, "equilibration": 250}
    result = optimise(dot(56, 0.28), FLEXIBLE, cycles=cycles, optimizer={"iterations": 40})
    assert 358.145 < result.energy < 358.594 - 0.2


@slow
@pytest.mark.parametrize("seed", [1, 5])
def test_a_very_weak_trap_does_not_end_in_a_lobe(seed):
    """The cloud must swell far, and on the way these seeds can raise a lobe outside it."""
    cycles = {"optimization": 4000, "equilibration": 250, "production": 16_000}
    pade = optimise(dot(42, 0.03), cycles=cycles, optimizer={"iterations": 20})
    result = optimise(
        dot(42, 0.03), FLEXIBLE, cycles=cycles, optimizer={"iterations": 50}, seed=seed
    )
    assert 0.99 * pade.energy < result.energy < pade.energy
    assert result.summary["vmc"]["variance"] < pade.summary["vmc"]["variance"]


@pytest.mark.parametrize(("symbol", "limit"), [("He", -2.889), ("Be", -14.48), ("Ne", -127.85)])
def test_atoms(symbol, limit):
    exact = next(float(row["exact"]) for row in reference("atoms") if row["element"] == symbol)
    assert exact < optimise(atom(symbol)).energy < limit


def test_the_double_dot():
    assert 2.349 < optimise(double_dot(2)).energy < 2.38


@pytest.mark.parametrize("seed", [1, *(pytest.param(seed, marks=slow) for seed in range(2, 6))])
@pytest.mark.parametrize(
    ("system", "elements", "exact", "limit"),
    [
        (dot(2, interaction="none"), ["rbm"], 2, 2.0001),
        (dot(2), ["rbm"], 3, 3.09),
        pytest.param(dot(2), ["rbm", "simple_jastrow"], 3, 3.03, marks=slow),
        (dot(2), ["rbm", "pade_jastrow"], 3, 3.001),
        (dot(2), ["partly_rbm"], 3, 3.065),  # the plain machine ends near 3.076
        pytest.param(dot(2), ["deep_rbm"], 3, 3.09, marks=slow),
        pytest.param(dot(6), ["rbm", "slater"], 20.15, 20.78, marks=slow),
        pytest.param(dot(6), ["rbm", "slater", "pade_jastrow"], 20.15, 20.195, marks=slow),
    ],
    ids=lambda value: "+".join(value) if isinstance(value, list) else "",
)
def test_boltzmann_machines_from_random_starts(system, elements, exact, limit, seed):
    result = optimise(system, elements, seed=seed)
    assert exact - 4 * result.error - 1e-12 < result.energy < limit


def test_a_deep_machine_can_beat_the_plain_one():
    """About one start in five stalls where the plain machine ends, so no single one shows it."""
    assert any(optimise(dot(2), ["deep_rbm"], seed=seed).energy < 3.068 for seed in range(10, 16))


@slow
def test_a_machine_with_ten_thousand_parameters():
    result = optimise(dot(72), ["rbm", "slater"], optimizer={"iterations": 40})
    assert sum(np.size(v) for v in result.summary["parameters"]["rbm"].values()) == 10_584 + 1
    assert 1335 < result.energy < 1360

from collections import Counter

import numpy as np
import pytest
from scipy.signal import lfilter

from qmcrun.stats import METHODS, count_interleaved, estimate
from qmcrun.stats.faults import find_frozen, find_placeholders


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def walks(rng, chains, n, phi=0.9):
    """Stationary AR(1) chains as rows, with mean 0 and variance 1."""
    noise = rng.standard_normal((chains, n))
    noise[:, 1:] *= np.sqrt(1 - phi**2)
    return lfilter([1], [1, -phi], noise)


def exact_error(chains, n, phi=0.9):
    lags = np.arange(1, n)
    return np.sqrt((1 + 2 * np.sum((1 - lags / n) * phi**lags)) / (n * chains))


def pooled(rows, **keys):
    """Interleaved, as a file would hold them."""
    return estimate(rows.T.ravel(), chains=np.arange(rows.size) % len(rows), **keys)


SIZES = [(4, 4000), (16, 1000), (64, 250), (256, 100)]


@pytest.mark.parametrize(("chains", "n"), SIZES)
def test_pooled_errors_match_the_exact_ones(rng, chains, n):
    results = [pooled(walks(rng, chains, n)) for _ in range(60)]
    errors = [result.error for result in results]
    assert np.mean(errors) == pytest.approx(exact_error(chains, n), rel=0.09)
    assert sum(result.reliable for result in results) >= 58


@pytest.mark.slow
@pytest.mark.parametrize(("chains", "n"), SIZES)
def test_pooled_chains_cover_the_mean(rng, chains, n):
    results = [pooled(walks(rng, chains, n)) for _ in range(3000)]
    covered = np.mean([abs(result.mean) < 2 * result.error for result in results])
    warnings = Counter(warning[:24] for result in results for warning in result.warnings)
    print(f"{chains} x {n}: {covered:.1%} covered, {dict(warnings)}")
    assert 0.93 < covered < 0.97 and warnings.total() < 30


@pytest.mark.parametrize("method", METHODS)
def test_weighted_chains_of_unequal_length(rng, method):
    lengths = rng.integers(200, 600, 40)
    labels = np.repeat(np.arange(40), lengths)
    weights = rng.uniform(0.5, 1.5, len(labels))
    series = [np.concatenate([walks(rng, 1, n, 0.5)[0] for n in lengths]) for _ in range(20)]
    results = [estimate(x, weights, method, chains=labels) for x in series]
    assert results[0].mean == pytest.approx(np.average(series[0], weights=weights))
    exact = np.sqrt((3 + weights.var()) / len(labels))
    assert np.mean([result.error for result in results]) == pytest.approx(exact, rel=0.1)


def test_r_hat_is_gelman_and_rubins(rng):
    rows = walks(rng, 5, 200)
    within, between = rows.var(axis=1, ddof=1).mean(), rows.mean(axis=1).var(ddof=1)
    assert pooled(rows).r_hat == pytest.approx(np.sqrt(199 / 200 + between / within))


@pytest.mark.parametrize(("chains", "n"), SIZES)
def test_unsound_chains_are_reported(rng, chains, n):
    rows = walks(rng, chains, n)
    apart = rows + 2.5 * (np.arange(chains) % 2)[:, None]
    assert "disagree" in " ".join(pooled(apart).warnings)
    assert pooled(rows + 6 * np.exp(-np.arange(n) / (n / 10))).drifting


def test_copies_of_a_chain_add_nothing(rng):
    (chain,) = walks(rng, 1, 8000, 0.5)
    result = pooled(np.tile(chain, (8, 1)))
    assert result.error == pytest.approx(estimate(chain).error) and not result.reliable


def test_constant_chains():
    same, apart = pooled(np.full((4, 50), 0.1)), pooled(np.repeat([[1.0], [2.0]], 50, axis=1))
    assert (same.error, same.r_hat, same.reliable) == (0, 1, True)
    assert "disagree" in " ".join(apart.warnings)


@pytest.mark.parametrize(("chains", "n"), [(1, 5000), (2, 2000), (7, 500), (256, 100)])
def test_interleaved_walkers_are_counted(rng, chains, n):
    assert count_interleaved(walks(rng, chains, n).T.ravel()) == chains
    assert count_interleaved(walks(rng, 1, 5000, -0.9)[0]) == 1


@pytest.mark.parametrize(
    ("places", "marks"),
    [([3, 104], [0, 0]), ([7], [-999]), ([7, 90], [12.345] * 2), ([1, 2], [3e29, -7e29])],
)
def test_placeholders_are_named(rng, places, marks):
    values = walks(rng, 1, 2000)[0] - 128
    values[places] = marks
    result = estimate(values, rows=range(11, 2011))
    assert ", ".join(str(place + 11) for place in places) in result.warnings[0]
    assert f"{np.delete(values, places).mean():.6g}" in result.warnings[0]
    weights = np.ones(2000)
    weights[places] = 0
    assert "placeholder" not in " ".join(estimate(values, weights).warnings)


def local_energies(rng, step, n=2000, walkers=300):
    """Single Metropolis walkers in hydrogen with a wrong cusp: a 1/r tail, and sticky there."""
    positions, energies = rng.standard_normal((walkers, 3)), []
    radii = np.linalg.norm(positions, axis=1)
    for _ in range(n + 200):
        trial = positions + rng.uniform(-step, step, (walkers, 3))
        new = np.linalg.norm(trial, axis=1)
        moved = rng.random(walkers) < np.exp(-1.6 * (new - radii))
        positions[moved], radii[moved] = trial[moved], new[moved]
        energies.append(-0.32 - 0.2 / radii)
    return np.array(energies[200:]).T


def has_fault(values):
    return len(find_placeholders(values)) > 0 or find_frozen(values, len(values) // 100) is not None


@pytest.mark.parametrize("step", [0.5, 1.5, 3])  # 80, 50 and 25 % of the moves are accepted
def test_rejected_moves_are_no_fault_but_a_frozen_stretch_is(rng, step):
    sound = local_energies(rng, step)
    assert sum(map(has_fault, sound)) <= 3
    sound[:, 1000:] = sound[:, 1000, None]
    assert np.mean([has_fault(values) for values in sound]) > 0.95


@pytest.mark.parametrize("walkers", [500, pytest.param(3000, marks=pytest.mark.slow)])
@pytest.mark.parametrize("step", [3, 5, 8])  # 24, 9 and 3 % of the moves are accepted
def test_low_acceptance_is_seldom_called_frozen(rng, step, walkers):
    sound = local_energies(rng, step, walkers=walkers)
    shares = [np.mean([has_fault(values[-n:]) for values in sound]) for n in (200, 500, 2000)]
    print(f"step {step}:", *(f"{share:.2%}" for share in shares))
    assert max(shares) < (0.01 if walkers > 500 else 0.02)


@pytest.mark.parametrize(
    "draw",
    [
        lambda rng: rng.standard_t(2, 2000).round(2),
        lambda rng: rng.lognormal(0, 2, 2000),
        lambda rng: rng.poisson(0.01, 2000).astype(float),
        lambda rng: walks(rng, 1, 2000, 0.999)[0].round(1),
        lambda rng: 10 + 2e-15 * rng.standard_t(1, 2000).round() * (np.arange(2000) > 500),
    ],
)
def test_tails_counts_and_rounding_are_no_fault(rng, draw):
    assert sum(has_fault(draw(rng)) for _ in range(400)) <= 4


def test_a_frozen_stretch_is_named(rng):
    values = rng.standard_normal(500)
    values[100:160] = 0.25
    assert "60 values in a row, points 101 to 160" in estimate(values).warnings[0]

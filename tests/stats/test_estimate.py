import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.signal import lfilter
from scipy.stats import sem

from qmcrun.common.errors import InputError
from qmcrun.stats import (
    METHODS,
    autocorrelation,
    equilibration_length,
    estimate,
    format_with_error,
)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def ar1(rng, n, phi):
    """Stationary, with mean 0, variance 1 and tau = (1 + phi) / (1 - phi)."""
    noise = rng.standard_normal(n)
    noise[1:] *= np.sqrt(1 - phi**2)
    return lfilter([1], [1, -phi], noise)


def exact_error(n, phi):
    lags = np.arange(1, n)
    return np.sqrt((1 + 2 * np.sum((1 - lags / n) * phi**lags)) / n)


def column(results, name):
    return np.array([getattr(result, name) for result in results])


def coverage(results):
    return np.mean(np.abs(column(results, "mean")) < 2 * column(results, "error"))


@pytest.mark.parametrize("method", METHODS)
def test_error_bars_are_honest_on_ar1(rng, method):
    results = [estimate(ar1(rng, 16384, 0.9), method=method) for _ in range(1000)]
    errors = column(results, "error")
    assert errors.mean() == pytest.approx(exact_error(16384, 0.9), rel=0.04)
    assert 0.93 <= coverage(results) <= 0.975
    assert column(results, "error_of_error").mean() == pytest.approx(errors.std(), rel=0.25)
    assert column(results, "reliable").mean() > 0.995
    # Negative control: the error that ignores correlation fails the same test.
    naive = np.array([result.levels[0].error for result in results])
    assert np.mean(np.abs(column(results, "mean")) < 2 * naive) < 0.45


@pytest.mark.parametrize(("n", "phi"), [(1000, 0.0), (1001, 0.8), (3000, 0.935), (2000, -0.5)])
def test_short_series_are_not_biased_low(rng, n, phi):
    # The shortest series cover 93.5 %, which takes this many to tell from 92 %.
    results = [estimate(ar1(rng, n, phi)) for _ in range(5000 if phi > 0.9 else 2000)]
    assert 0.96 < column(results, "error").mean() / exact_error(n, phi) < 1.08
    assert 0.92 < coverage(results) < 0.98
    assert column(results, "reliable").mean() > 0.993


def test_a_weak_slow_correlation_is_found(rng):
    n = 16384
    errors = [estimate(ar1(rng, n, 0.3) + 0.15 * ar1(rng, n, 0.99)).error for _ in range(200)]
    exact = np.hypot(exact_error(n, 0.3), 0.15 * exact_error(n, 0.99))
    assert np.mean(errors) == pytest.approx(exact, rel=0.1)


def test_heavy_tails_raise_no_alarm(rng):
    series = (lfilter([1], [1, -0.7], rng.standard_t(2.5, 2000)) for _ in range(1000))
    results = [estimate(x) for x in series]
    assert column(results, "reliable").mean() > 0.993
    assert 0.93 < coverage(results) < 0.98


@pytest.mark.parametrize("method", METHODS)
def test_weighted_errors_match_the_exact_ones(rng, method):
    n, phi = 3000, 0.8
    weights = np.exp(0.7 * ar1(rng, n, 0.9))
    shares = weights / weights.sum()
    exact = np.sqrt(shares @ phi ** np.abs(np.subtract.outer(range(n), range(n))) @ shares)
    series = [ar1(rng, n, phi) for _ in range(200)]
    results = [estimate(x, weights, method) for x in series]
    assert column(results, "mean") == pytest.approx(np.array(series) @ shares)
    assert column(results, "error").mean() == pytest.approx(exact, rel=0.06)


def test_equal_weights_change_nothing(rng):
    x = ar1(rng, 1234, 0.5)
    plain, weighted = estimate(x), estimate(x, np.full(len(x), 7.0))
    for name in ("mean", "error", "error_of_error", "variance", "tau"):
        assert getattr(weighted, name) == pytest.approx(getattr(plain, name))


def test_one_dominant_weight_is_unreliable(rng):
    weights = np.ones(1000)
    weights[500] = 1e5
    assert not estimate(rng.standard_normal(1000), weights).reliable


def test_levels_are_the_textbook_ones(rng):
    x = ar1(rng, 4096, 0.8)
    levels = estimate(x).levels
    assert [level.block_size for level in levels] == [2**k for k in range(12)]
    for level in levels:
        means = x.reshape(-1, level.block_size).mean(axis=1)
        assert level.error == pytest.approx(sem(means))
        assert level.error_of_error == pytest.approx(sem(means) / np.sqrt(2 * (len(means) - 1)))


@pytest.mark.filterwarnings("error")
@given(st.lists(st.floats(-1e100, 1e100), min_size=2, max_size=80), st.sampled_from(METHODS))
def test_any_series_keeps_the_identities(values, method):
    result = estimate(values, method=method)
    size = max(map(abs, values))
    assert result.mean == pytest.approx(np.mean(values), abs=1e-12 * size + 1e-300)
    assert result.error**2 == pytest.approx(result.tau * result.variance / result.n)
    assert result.reliable == (not result.warnings)


@pytest.mark.parametrize("scale", [1e-200, 1e200])
def test_extreme_sizes_scale(rng, scale):
    x = ar1(rng, 500, 0.5)
    assert estimate(scale * x).error / scale == pytest.approx(estimate(x).error)


@pytest.mark.parametrize("method", METHODS)
def test_a_constant_has_no_error(method):
    result = estimate(np.full(1000, 0.1), method=method)
    assert (result.mean, result.error, result.tau, result.reliable) == (0.1, 0, 1, True)


def test_rounding_noise_is_no_drift():
    result = estimate(3 + 3e-13 * np.linspace(0, 1, 2000))
    assert result.reliable and result.longer == 1 and result.error < 1e-12


def test_a_short_series_says_how_much_longer_to_run(rng):
    results = [estimate(ar1(rng, 500, 0.99)) for _ in range(100)]
    flagged = [result for result in results if "too short" in "".join(result.warnings)]
    assert len(flagged) >= 97
    longer = int(np.median(column(flagged, "longer")))
    assert 15 < longer < 100
    assert np.mean([estimate(ar1(rng, 500 * longer, 0.99)).reliable for _ in range(50)]) > 0.95


def test_a_single_point_has_no_error_bar():
    result = estimate([2.0])
    assert result.mean == 2 and np.isnan(result.error) and not result.reliable


@pytest.mark.parametrize(
    "drift",
    [lambda k: k / 4000, lambda k: 5 * np.exp(-k / 100), lambda k: 99 * np.exp(-k), np.sqrt],
)
def test_drift_is_reported(rng, drift):
    result = estimate(ar1(rng, 5000, 0.6) + drift(np.arange(5000)))
    assert result.drifting and not result.reliable and "drifts" in result.warnings[0]


@pytest.mark.parametrize("digits", [5, 15])
def test_a_running_average_is_recognised(rng, digits):
    running = (3 + ar1(rng, 5000, 0.6)).cumsum() / np.arange(1, 5001)
    result = estimate(running.round(digits))
    assert not result.reliable and "running average" in result.warnings[0]


@pytest.mark.parametrize("height", [0, 10])
def test_the_automatic_cut_leaves_honest_error_bars(rng, height):
    series = [ar1(rng, 5000, 0.6) + height * np.exp(-np.arange(5000) / 100) for _ in range(500)]
    cuts = [equilibration_length(x) for x in series]
    results = [estimate(x[cut:]) for x, cut in zip(series, cuts, strict=True)]
    assert 0.915 < coverage(results) < 0.975
    assert 400 < np.median(cuts) < 1000 if height else np.median(cuts) < 50


def test_autocorrelation_of_ar1(rng):
    rho = autocorrelation(5 + ar1(rng, 200_000, 0.8))
    assert rho[:20] == pytest.approx(0.8 ** np.arange(20), abs=0.015)


@pytest.mark.parametrize(
    "arguments",
    [([],), ([1, np.nan],), ([[1, 2]],), ([1, 2], [1]), ([1, 2], [1, -1]), ([1, 2], None, "x")],
)
def test_bad_arguments_are_refused(arguments):
    with pytest.raises(InputError):
        estimate(*arguments)


@pytest.mark.parametrize(
    ("value", "error", "text"),
    [
        (20.19023, 0.0004, "20.1902(4)"),
        (20.19023, 0.00014, "20.19023(14)"),
        (1, 0.00096, "1.0000(10)"),
        (-1e-5, 0.03, "0.00(3)"),
        (3, 0, "3.0(0)"),
        (3.0000000000001, 1e-15, "3.0(0)"),
        (12.34, 1.5, "12.3(1.5)"),
        (1234.6, 25, "1235(25)"),
        (1.2e-9, 3e-11, "1.20(3)e-09"),
        (4.56e12, 3e10, "4.56(3)e+12"),
        (1, float("nan"), "1.0(?)"),
    ],
)
def test_notation(value, error, text):
    assert format_with_error(value, error) == text


def test_the_jackknife_finds_the_bias_of_a_weighted_mean(rng):
    """With weights exp(x) the mean of a normal x is 1, and that of n points is low by e/n."""
    samples = rng.standard_normal((3000, 128))
    found = [estimate(x, weights=np.exp(x), method="jackknife") for x in samples]
    assert np.mean([each.bias for each in found]) == pytest.approx(-np.e / 128, rel=0.25)
    assert estimate(samples[0], method="jackknife").bias == 0


@pytest.mark.parametrize("phi", [0.7, 0.95])
def test_the_exponential_time_of_an_ar1_series(rng, phi):
    found = estimate(ar1(rng, 400_000, phi), method="autocorr").exponential_tau
    assert found == pytest.approx(-1 / np.log(phi), rel=0.06)


def test_noise_about_a_converging_curve_is_no_running_average(rng):
    steps = np.arange(200)
    found = estimate(3 + 2 * np.exp(-steps / 12) + 0.004 * rng.standard_normal(200))
    assert found.drifting and not any("running average" in text for text in found.warnings)


def test_zeros_are_placeholders_also_beside_a_long_tail(rng):
    series = -14 + 0.5 * rng.standard_normal(400)
    series[[10, 20, 30]], series[50::100] = (-9, -6, -20), 0
    assert "(51, 151, 251, 351) are 0" in estimate(series).warnings[0]

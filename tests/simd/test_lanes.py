"""Lane maths and random streams against numpy and scipy."""

import os
import subprocess
import sys

import numpy as np
import pytest
from scipy import special, stats
from seeds import SHIFT

from qmcrun.simd import (
    WIDTH,
    bits_array,
    dot,
    exp,
    floats,
    kernel,
    lane_array,
    lane_sum,
    log,
    normal_vector,
    reciprocal,
    rsqrt,
    seeded_streams,
    sigmoid,
    softplus,
    tanh,
    uniform,
    vector_array,
    where,
    widened,
)
from qmcrun.simd.maths import on_circle
from qmcrun.simd.random import random_bits


@kernel
def apply_functions(x, out):
    for k in range(len(x)):
        out[0, k] = exp(x[k])
        out[1, k] = log(x[k])
        out[2, k] = rsqrt(x[k])
        out[3, k] = reciprocal(x[k])
        out[4, k] = sigmoid(x[k])
        out[5, k] = softplus(x[k])
        out[6, k] = tanh(x[k])
        out[7, k], out[8, k] = on_circle(x[k])


SIGNED = np.concatenate([np.linspace(-700, 700, 40_000), np.linspace(-2, 2, 40_000)])
POSITIVE = np.concatenate([np.geomspace(1e-300, 1e300, 40_000), np.linspace(0.5, 4, 40_000)])
TURNS = np.linspace(-0.5, 0.5, 40_000)


def evaluate(row, points):
    x, out = lane_array(len(points) // WIDTH), lane_array(9, len(points) // WIDTH)
    floats(x).flat = points
    apply_functions(x, out)
    return floats(out)[row].ravel()


@pytest.mark.parametrize(
    ("row", "oracle", "points", "absolute"),
    [
        (0, np.exp, SIGNED, 0),
        (1, np.log, POSITIVE, 0),
        (2, lambda x: 1 / np.sqrt(x), np.clip(POSITIVE, 1e-37, 1e37), 0),
        (3, np.reciprocal, np.concatenate([POSITIVE, SIGNED]), 0),
        (4, special.expit, SIGNED, 0),
        (5, lambda x: np.logaddexp(0, x), SIGNED, 3e-16),
        (6, np.tanh, SIGNED, 5e-16),
        (7, lambda x: np.cos(2 * np.pi * x), TURNS, 2e-15),
        (8, lambda x: np.sin(2 * np.pi * x), TURNS, 2e-15),
    ],
)
def test_functions_match_numpy(row, oracle, points, absolute):
    np.testing.assert_allclose(evaluate(row, points), oracle(points), rtol=1e-15, atol=absolute)


def test_exp_saturates_and_keeps_nan():
    result = evaluate(0, [np.nan, np.inf, -np.inf, 1e5, -1e5, 0, 0, 0])
    expected = np.exp([np.nan, 708, -708, 708, -708, 0, 0, 0])
    np.testing.assert_allclose(result, expected, rtol=1e-15)


@kernel
def vector_algebra(v, out):
    out[0] = where(v[0][0] > 0.0, 2.0 * v[0] - v[1] * dot(v[0], v[1]), -v[1])
    return lane_sum(v[1][len(v[1]) - 1])


@pytest.mark.parametrize("dimensions", [1, 2, 3])
def test_vector_algebra(dimensions):
    v, out = vector_array(2, dimensions=dimensions), vector_array(1, dimensions=dimensions)
    a, b = floats(v)[...] = np.random.default_rng(1).normal(size=(2, dimensions, WIDTH))
    assert vector_algebra(v, out) == pytest.approx(b[-1].sum())
    np.testing.assert_allclose(floats(out)[0], np.where(a[0] > 0, 2 * a - b * (a * b).sum(0), -b))


@kernel
def draw(stream, words, uniforms, normals):
    for k in range(len(words)):
        words[k] = random_bits(stream)
    for k in range(len(uniforms)):
        uniforms[k] = uniform(stream)
        normals[k] = normal_vector(stream, normals[k])


def xoshiro256_plus_plus(s):
    """The published recurrence, in Python integers."""

    def rotate(x, k):
        return (x << k | x >> 64 - k) % 2**64

    while True:
        yield (rotate((s[0] + s[3]) % 2**64, 23) + s[0]) % 2**64
        t = (s[1] << 17) % 2**64
        for target, source in [(2, 0), (3, 1), (1, 2), (0, 3)]:
            s[target] ^= s[source]
        s[2] ^= t
        s[3] = rotate(s[3], 45)


def test_every_lane_follows_the_published_generator():
    stream, words = seeded_streams(1, (0,), 1)[0], bits_array(50)
    generators = [xoshiro256_plus_plus(state) for state in floats(stream).T.tolist()]
    draw(stream, words, lane_array(0), vector_array(0, dimensions=3))
    assert floats(words).tolist() == [[next(each) for each in generators] for _ in words]


def test_draws_have_the_right_distributions_and_are_independent():
    count = 100_000
    uniforms, normals = lane_array(count), vector_array(count, dimensions=3)
    draw(seeded_streams(1 + SHIFT, (0,), 1)[0], bits_array(0), uniforms, normals)
    assert stats.kstest(floats(uniforms).ravel(), "uniform").pvalue > 1e-3
    for axis in range(3):
        assert stats.kstest(floats(normals)[:, axis].ravel(), "norm").pvalue > 1e-3
    assert stats.kstest((floats(normals) ** 2).sum(1).ravel(), stats.chi2(3).cdf).pvalue > 1e-3

    columns = np.hstack([floats(uniforms), floats(normals).reshape(count, -1)])
    lagged = np.hstack([columns[1:], columns[:-1]])
    correlations = np.corrcoef(lagged.T) - np.eye(lagged.shape[1])
    assert abs(correlations).max() < 4.8 / np.sqrt(count)


def test_a_walkers_stream_depends_on_its_index_but_not_on_the_population():
    few, many = floats(seeded_streams(5, (0,), 1)), floats(seeded_streams(5, (0,), 4))
    np.testing.assert_array_equal(few[0], many[0])
    others = [many, floats(seeded_streams(6, (0,), 4)), floats(seeded_streams(5, (1,), 4))]
    assert len(np.unique(others)) == np.size(others)


def test_the_same_holds_on_a_processor_without_vector_extensions():
    command = [sys.executable, "-m", "pytest", "-q", __file__, "-k", "not vector_extensions"]
    environment = os.environ | {"QMCRUN_CPU_NAME": "generic"}
    done = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout


def test_widening_keeps_shared_arrays_shared_and_refuses_views():
    array = lane_array(2)
    floats(array)[1] = range(WIDTH)
    first, (second, plain) = widened((array, (array, 1.5)), 2)
    assert first is second
    assert (floats(first)[1].tolist(), plain) == ([*range(WIDTH)] * 2, 1.5)
    with pytest.raises(TypeError, match="view"):
        widened((array, array[1:]), 2)

"""The kernel of oscillator orbitals against NumPy's Hermite polynomials."""

import math

import numpy as np
import pytest
from combining import combined
from numpy.polynomial import Hermite

from qmcrun.models.bases.hermite import hermite_orbitals
from qmcrun.simd import WIDTH, floats

FREQUENCIES = np.array([0.7, 1.0, 2.3])


def orbital(state, points, orders):
    """Its derivative of these orders along the axes."""
    factors = (
        Hermite.basis(m).deriv(order)(omega**0.5 * x)
        * (omega**order / 2**m / math.factorial(m)) ** 0.5
        for m, order, omega, x in zip(state, orders, FREQUENCIES, points.T, strict=True)
    )
    return math.prod(factors)


@pytest.mark.parametrize(
    "names", ["000 100 010 001", "000 100 010 001 200 111", "000 100 001 030", "000 010 100"]
)
def test_any_leading_part_of_any_list_of_states_is_summed(names):
    states = np.array([list(map(int, name)) for name in names.split()])
    random, axes = np.random.default_rng(1), np.eye(3, dtype=int)
    points, weights = random.normal(size=(WIDTH, 3)), random.normal(size=len(states))
    values, *derivatives = (
        np.array([orbital(state, points, orders) for state in states])
        for orders in [(0, 0, 0), *axes, *(2 * axes)]
    )
    expected = np.array([values, *derivatives[:3], sum(derivatives[3:])])

    for count in range(1, len(states) + 1):
        orbitals = hermite_orbitals(states, FREQUENCIES)
        found = combined(orbitals, points, weights[:count])
        np.testing.assert_allclose(found, weights[:count] @ expected[:, :count], atol=1e-12)
        np.testing.assert_allclose(floats(orbitals.row)[:count], values[:count], atol=1e-12)
